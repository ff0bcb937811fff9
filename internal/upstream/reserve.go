package upstream

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

const (
	// refreshesPerSession is a day's scheduled refresh, and one retry.
	refreshesPerSession = 2
	// recountInterval makes a large import cost a few counts, not one for each session.
	recountInterval = time.Second
)

// sizeReserve keeps enough of the daily quota from jobs for all sessions to be refreshed.
func (u *Upstream) sizeReserve(ctx context.Context) error {
	app := u.settings.Load()
	if app.Limits.Reserve == 0 {
		return nil
	}
	counts, err := u.store.CountSessions(ctx, time.Unix(0, 0)) // only the total is needed
	if err == nil {
		u.limiter.ExpectUrgent(refreshesPerSession * counts[app.Name].Total)
	}
	return err
}

// followSessions sizes the reserve again after sessions or limits have changed.
func (u *Upstream) followSessions(ctx context.Context) {
	for u.recount.Wait(ctx) {
		if u.sizeReserve(ctx) != nil {
			u.recount.Notify() // health reports a failing store
		}
		wait.For(ctx, nil, recountInterval)
	}
}
