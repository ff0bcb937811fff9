package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	growthRate     = 2000 // jobs a second
	growthTick     = 100 * time.Millisecond
	growthReadings = 6
)

func (b *bench) growth(ctx context.Context, t *table) error {
	sb, err := startSandbox()
	if err != nil {
		return err
	}
	defer sb.close()
	app := sb.instantApp()
	app.extra = fmt.Sprintf("retention = %q", b.retention)
	d, err := b.startDaemon(ctx, app, 1)
	if err != nil {
		return err
	}
	defer d.close()
	if err := d.resume(ctx); err != nil {
		return err
	}
	t.method = sprintf("%d jobs a second, each with a key of its own, and a retention of %v.", growthRate, b.retention)

	var (
		submitted int
		sizes     []int64
	)
	next := func(int) apitypes.JobRequest {
		submitted++
		job := nthOrder(submitted).job(0, writeMethod)
		job.Key = fmt.Sprintf("memo-%d", submitted)
		return job
	}
	began := time.Now()
	due := began
	for range growthReadings {
		for range b.growthSpan / growthReadings / growthTick {
			due = due.Add(growthTick)
			if err := cmp.Or(d.load(ctx, int(growthRate*growthTick.Seconds()), next), sleep(ctx, time.Until(due))); err != nil {
				return err
			}
		}
		status, err := fetch[apitypes.Status](ctx, d, "/v1/status")
		if err != nil {
			return err
		}
		if status.Disk == nil {
			return errors.New("the status does not give the store's size")
		}
		sizes = append(sizes, status.Disk.StoreBytes)
		t.add(sprintf("After %v and %d jobs", time.Since(began).Round(time.Second), submitted),
			sprintf("%s, holding %d finished and %d unfinished", megabytes(float64(status.Disk.StoreBytes)),
				status.Jobs.Succeeded, status.Jobs.Queued+status.Jobs.Running))
	}
	if _, err := d.waitForJobs(ctx, func(c apitypes.JobCounts) bool { return c.Queued+c.Running == 0 }); err != nil {
		return err
	}
	grown := sizes[growthReadings-1] - sizes[growthReadings/2-1]
	t.addWithTarget("Growth in the second half", megabytes(float64(grown)), "none", grown <= 0)
	return nil
}
