package daemon

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

const scrubInterval = 24 * time.Hour

// scrub checks the replies in the store's file, at the start and then daily. Health
// reports what it finds.
func (d *Daemon) scrub(ctx context.Context) {
	for {
		if err := d.dir.File.Scrub(ctx); err != nil && ctx.Err() == nil {
			d.log.Error("the check of the store failed", "error", err)
		}
		if damaged := d.dir.DamagedReplies(); len(damaged) > 0 {
			d.log.Error("stored replies are damaged", "first_jobs", damaged)
		}
		if !wait.For(ctx, nil, scrubInterval) {
			return
		}
	}
}
