package scheduler

import (
	"context"
	"time"
)

// Retention says how long finished jobs, and with them their keys, are kept.
type Retention struct {
	Done   time.Duration // succeeded and canceled jobs
	Failed time.Duration // failed and uncertain jobs, which someone should see
}

// pruneBatch keeps each deletion short, since other writes wait behind it.
const pruneBatch = 1000

// Prune deletes the jobs whose time is up.
func (r Retention) Prune(ctx context.Context, store Store, now time.Time) error {
	keep := map[State]time.Duration{Succeeded: r.Done, Canceled: r.Done, Failed: r.Failed, Uncertain: r.Failed}
	for state, d := range keep {
		for n := pruneBatch; n == pruneBatch; {
			var err error
			if n, err = store.Prune(ctx, state, now.Add(-d), pruneBatch); err != nil {
				return err
			}
		}
	}
	return nil
}
