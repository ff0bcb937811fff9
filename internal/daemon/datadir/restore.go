package datadir

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// Restored is what Restore did.
type Restored struct {
	Store     string `json:"store"`
	Previous  string `json:"previous,omitempty"` // where the store that was there is kept
	Uncertain int    `json:"uncertain"`          // writes that may have run since the backup
}

// Restore makes a backup the directory's store. The daemon must be stopped.
// Unless replace is set, it refuses when there is a store already.
func Restore(ctx context.Context, cfg *config.Config, backup string, replace bool) (Restored, error) {
	result := Restored{Store: File(cfg)}
	if cfg.Store != "" {
		return result, notForPostgres("restore its dump with pg_restore; or restore this backup with store unset, and then use `signpace store copy`")
	}
	if err := storage.Verify(backup, nil); err != nil {
		return result, fmt.Errorf("the backup cannot be used, and nothing was changed: %w", err)
	}
	if Exists(cfg) {
		if err := storage.Unlocked(result.Store); err != nil {
			return result, err
		}
		if !replace {
			return result, fmt.Errorf("%s exists; add --force to replace it, which keeps it under another name", result.Store)
		}
		result.Previous = result.Store + ".replaced-" + time.Now().Format("20060102-150405.000")
	}
	keys, err := masterKeys(cfg, false)
	if err == nil {
		err = os.MkdirAll(cfg.DataDir, 0o700)
	}
	if err != nil {
		return result, err
	}
	err = storage.Restore(backup, result.Store, result.Previous, storage.Options{Keys: keys}, func(db *storage.DB) (err error) {
		result.Uncertain, err = markWritesUncertain(ctx, cfg, db)
		return err
	})
	return result, errors.Join(err, restoreOwner(cfg.DataDir))
}

// markWritesUncertain makes uncertain every write that the daemon may have sent after
// the backup was taken: any that is due by now.
func markWritesUncertain(ctx context.Context, cfg *config.Config, store scheduler.Store) (int, error) {
	clients := map[string]*client.Client{}
	for name, app := range cfg.Apps {
		var err error
		clients[name], err = client.New(app.Client)
		if err != nil {
			return 0, err
		}
	}
	idempotent := func(job scheduler.Job) bool {
		return job.IsIdempotent(func(method string) bool {
			c := clients[job.App]
			app := cfg.Apps[job.App]
			return c != nil && app.IsIdempotent(c, method)
		})
	}

	now := time.Now()
	marked := 0
	for _, state := range []scheduler.State{scheduler.Queued, scheduler.Running} {
		for filter := (scheduler.Filter{State: state, Limit: 2000}); ; {
			page, err := store.Jobs(ctx, filter)
			if err != nil {
				return 0, err
			}
			var changes errgroup.Group // concurrent changes share a commit
			for _, job := range page.Jobs {
				// Even an idempotent write must not follow a later write with its ordering key.
				canRepeat := idempotent(job) && job.OrderingKey == ""
				if canRepeat || job.Delayed && job.DueAt.After(now) {
					continue
				}
				marked++
				changes.Go(func() error {
					_, err := store.Amend(ctx, job.ID, func(j *scheduler.Job) error {
						j.Interrupt("the store was restored from a backup, and the call may have been made since that was taken", false, now)
						return nil
					})
					return err
				})
			}
			if err := changes.Wait(); err != nil {
				return 0, err
			}
			filter.Before = page.Next
			if page.Next == 0 {
				break
			}
		}
	}
	return marked, nil
}
