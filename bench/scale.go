package main

import (
	"cmp"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

const (
	heapLimit  = 100e6
	costGrowth = 1.5
	starts     = 3
	bursts     = 5
)

// A loadedDaemon is a daemon with many jobs, spread evenly over many sessions.
type loadedDaemon struct {
	*daemon
	jobs, sessions       int
	made                 int
	loading, dispatching memory
}

// next steps through the sessions by a prime number, so that the store is not written in order.
func (c *loadedDaemon) next(int) apitypes.JobRequest {
	c.made++
	return nthOrder(c.made).job(c.made*7919%c.sessions, writeMethod)
}

func (b *bench) scale(ctx context.Context, t *table) error {
	sb, err := startSandbox()
	if err != nil {
		return err
	}
	defer sb.close()
	large := &loadedDaemon{jobs: b.scaleJobs, sessions: b.scaleSessions}
	small := &loadedDaemon{jobs: b.scaleJobs / 10, sessions: b.scaleSessions / 10}
	for _, c := range []*loadedDaemon{large, small} {
		log.Print(sprintf("loading %d sessions and %d jobs", c.sessions, c.jobs))
		c.daemon, err = b.startDaemon(ctx, sb.instantApp(), c.sessions)
		if err != nil {
			return err
		}
		defer c.close()
		if err := c.loading.watch(ctx, c.daemon, func() error { return c.load(ctx, c.jobs, c.next) }); err != nil {
			return err
		}
	}
	t.method = sprintf("%d queued jobs over %d sessions, in turns with a daemon that has a tenth of each. Times are medians, "+
		"with the store in the page cache. The heap is the highest HeapInuse in ten samples a second, with no collection forced.",
		large.jobs, large.sessions)

	for _, after := range stopEvents {
		ready, err := medians(starts, func() (time.Duration, error) {
			if err := after.stop(large.daemon, ctx); err != nil {
				return 0, err
			}
			return large.timeStart(ctx)
		})
		if err != nil {
			return err
		}
		t.addWithTarget("From exec to /readyz, after "+after.name, duration(ready[0]), "within 2 s", ready[0] <= 2*time.Second)
	}
	if _, err := small.restart(ctx); err != nil { // so that both daemons are freshly started
		return err
	}
	if err := b.measureIdle(ctx, t, large); err != nil {
		return err
	}
	if err := b.compareCosts(ctx, t, large, small); err != nil {
		return err
	}
	t.addWithTarget("Heap while dispatching", large.dispatching.String(), "under 100 MB", large.dispatching.inUse < heapLimit)
	t.add("Heap while dispatching, at a tenth", small.dispatching.String())
	large.reportLoading(t)
	return nil
}

func (c *loadedDaemon) reportLoading(t *table) {
	figure := sprintf("Heap while loading batches of %d", apitypes.MaxBatch)
	t.addWithTarget(figure, c.loading.String(), "must stay under 150 MB", c.loading.inUse < 150e6)
	t.addWithTarget(figure, c.loading.String(), "aim for 100 MB", c.loading.inUse < heapLimit)
}

// measureIdle measures a daemon that has just started, with the app paused.
func (b *bench) measureIdle(ctx context.Context, t *table, c *loadedDaemon) error {
	var heap memory
	if err := heap.watch(ctx, c.daemon, func() error { return sleep(ctx, 3*time.Second) }); err != nil {
		return err
	}
	idle, cpuErr := c.cpuShare(ctx, b.idleSpan)
	app, err := c.app(ctx)
	if err := cmp.Or(cpuErr, err, heap.sample(ctx, c.daemon)); err != nil {
		return err
	}
	if app.Jobs.Queued != c.jobs || app.Sessions.Active != c.sessions {
		return fmt.Errorf("%d jobs are queued and %d sessions active, not %d and %d", app.Jobs.Queued, app.Sessions.Active, c.jobs, c.sessions)
	}
	t.addWithTarget(sprintf("CPU over %v, with the app paused", b.idleSpan), percent(idle)+" of a core", "under 1%", idle < 0.01)
	t.addWithTarget("Heap after a start", heap.String(), "under 100 MB", heap.inUse < heapLimit)
	return nil
}

func (b *bench) compareCosts(ctx context.Context, t *table, large, small *loadedDaemon) error {
	get := func(path string) func(*loadedDaemon) stopwatch {
		return func(c *loadedDaemon) stopwatch { return timed(func() error { return c.get(ctx, path) }) }
	}
	enqueue := func(c *loadedDaemon) stopwatch { return timed(func() error { return c.submit(ctx, c.next(0)) }) }
	dispatch := func(c *loadedDaemon) stopwatch {
		return func() (cost time.Duration, err error) {
			err = c.dispatching.watch(ctx, c.daemon, func() (err error) {
				cost, err = c.dispatch(ctx, small.jobs/(2*bursts))
				return err
			})
			return cost, err
		}
	}
	for _, op := range []struct {
		figure  string
		samples int
		watch   func(*loadedDaemon) stopwatch
	}{
		{"Enqueue one job", b.samples, enqueue},
		{"List 100 jobs", b.samples, get("/v1/jobs")},
		{"List 100 queued jobs", b.samples, get("/v1/jobs?state=queued&app=" + appName)},
		{"List 100 sessions", b.samples, get("/v1/sessions?limit=100")},
		{"Status", b.samples, get("/v1/status")},
		{"/healthz", b.samples, get("/healthz")},
		{"Dispatch, for each job", bursts, dispatch},
	} {
		cost, err := medians(op.samples, op.watch(large), op.watch(small))
		if err != nil {
			return fmt.Errorf("%s: %w", op.figure, err)
		}
		ratio := float64(cost[0]) / float64(cost[1])
		t.addWithTarget(op.figure, sprintf("%.2f×: %s against %s", ratio, duration(cost[0]), duration(cost[1])),
			sprintf("within %v× of a tenth", costGrowth), ratio <= costGrowth)
	}
	return nil
}

// dispatch runs at least count jobs, pauses again, and returns the time for each.
func (c *loadedDaemon) dispatch(ctx context.Context, count int) (time.Duration, error) {
	before, err := c.app(ctx)
	began := time.Now()
	if err := cmp.Or(err, c.resume(ctx)); err != nil {
		return 0, err
	}
	after, err := c.waitForJobs(ctx, func(now apitypes.JobCounts) bool { return now.Succeeded >= before.Jobs.Succeeded+count })
	took := time.Since(began)
	if err := cmp.Or(err, c.pause(ctx)); err != nil {
		return 0, err
	}
	_, err = c.waitForJobs(ctx, func(now apitypes.JobCounts) bool { return now.Running == 0 })
	return took / time.Duration(after.Succeeded-before.Jobs.Succeeded), err
}
