package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/signpace/signpace/internal/apitypes"
)

const coldStarts = 9

// replies measures a store that holds large replies.
func (b *bench) replies(ctx context.Context, t *table) error {
	sb, err := startSandbox()
	if err != nil {
		return err
	}
	defer sb.close()
	largeApp := sb.instantApp()
	largeApp.endpoint = sb.url + ordersPath
	large, err := b.daemonWithReplies(ctx, largeApp)
	if err != nil {
		return err
	}
	defer large.close()
	tiny, err := b.daemonWithReplies(ctx, sb.instantApp())
	if err != nil {
		return err
	}
	defer tiny.close()

	replySize := len(orderPage(0))
	t.method = sprintf("%d jobs whose replies have %d orders and %d bytes each, in turns with a store of as many tiny replies. "+
		"Before each start, the store's file is removed from the page cache. Times are medians of %d.",
		b.largeReplies, ordersPerPage, replySize, coldStarts)
	file, err := os.Stat(large.storePath())
	if err != nil {
		return err
	}
	ratio := float64(file.Size()) / float64(b.largeReplies*replySize)
	t.addAtMost("The store's file ÷ the replies", ratio, megabytes(float64(file.Size())), 0.33, 0.2)

	for _, after := range stopEvents {
		coldStart := func(d *daemon) stopwatch {
			return func() (time.Duration, error) {
				if err := cmp.Or(after.stop(d, ctx), evictFromCache(d.storePath())); err != nil {
					return 0, err
				}
				return d.timeStart(ctx)
			}
		}
		ready, err := medians(coldStarts, coldStart(large), coldStart(tiny))
		if err != nil {
			return err
		}
		detail := duration(ready[0]) + " against " + duration(ready[1])
		t.addAtMost("From exec to /readyz, after "+after.name, float64(ready[0])/float64(ready[1]), detail, 2, 1.2)
	}
	return nil
}

// daemonWithReplies returns a daemon whose jobs have all succeeded.
func (b *bench) daemonWithReplies(ctx context.Context, app settings) (*daemon, error) {
	d, err := b.startDaemon(ctx, app, 1)
	if err != nil {
		return nil, err
	}
	err = cmp.Or(d.load(ctx, b.largeReplies, writes(0, readMethod)), d.resume(ctx))
	if err == nil {
		_, err = d.waitForJobs(ctx, func(c apitypes.JobCounts) bool { return c.Succeeded == b.largeReplies })
	}
	if err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (d *daemon) storePath() string { return filepath.Join(d.dir, "data", "signpace.db") }

// evictFromCache removes a file that no process has open from the page cache.
func evictFromCache(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := cmp.Or(file.Sync(), unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED)); err != nil {
		return fmt.Errorf("remove %s from the page cache: %w", path, err)
	}
	return nil
}
