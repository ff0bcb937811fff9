package daemon

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// A refresh cooldown is deleted when it has been unused for this long, and for
// longer than any app's interval.
const cooldownRetention = 24 * time.Hour

// prune deletes what has passed its retention, until ctx is done.
func (d *Daemon) prune(ctx context.Context) {
	cooldownsPrunedAt := time.Now()
	for {
		cfg := d.cfg.Load()
		retention := scheduler.Retention{Done: cfg.Retention, Failed: cfg.FailedRetention}
		err := retention.Prune(ctx, d.dir.Store, d.opts.Now())
		if err == nil && time.Since(cooldownsPrunedAt) >= cooldownRetention {
			unused := cooldownRetention
			for _, app := range cfg.Apps {
				unused = max(unused, app.Refresh.MinInterval)
			}
			cooldownsPrunedAt = time.Now()
			err = d.dir.Store.PruneCooldowns(ctx, unused)
		}
		if err != nil && ctx.Err() == nil {
			d.log.Warn("old records not deleted", "error", err)
		}
		if !wait.For(ctx, d.reloaded, min(max(cfg.Retention/10, time.Second), 15*time.Minute)) {
			return
		}
	}
}
