package daemon

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// A gate unused for this long, and longer than any app's interval, is forgotten.
const gateRetention = 24 * time.Hour

// tidy deletes what has passed its retention, until ctx is done.
func (d *Daemon) tidy(ctx context.Context) {
	gatesTidied := time.Now()
	for {
		cfg := d.cfg.Load()
		retention := scheduler.Retention{Done: cfg.Retention, Failed: cfg.FailedRetention}
		err := retention.Prune(ctx, d.dir.Store, d.opts.Now())
		if err == nil && time.Since(gatesTidied) >= gateRetention {
			unused := gateRetention
			for _, app := range cfg.Apps {
				unused = max(unused, app.Refresh.MinInterval)
			}
			gatesTidied, err = time.Now(), d.dir.Store.PruneGates(ctx, unused)
		}
		if err != nil && ctx.Err() == nil {
			d.log.Warn("old records not deleted", "error", err)
		}
		if !wait.For(ctx, d.reloaded, min(max(cfg.Retention/10, time.Second), 15*time.Minute)) {
			return
		}
	}
}
