package scheduler

import (
	"context"
	"time"
)

// Retention says how long finished jobs and their keys are kept.
type Retention struct {
	Done   time.Duration // succeeded and canceled jobs
	Failed time.Duration // failed and uncertain jobs, which need the operator's attention
}

// pruneBatch keeps each deletion short, because other writes wait for it.
const pruneBatch = 1000

// Prune deletes the jobs whose retention has ended.
func (r Retention) Prune(ctx context.Context, store Store, now time.Time) error {
	keep := map[State]time.Duration{Succeeded: r.Done, Canceled: r.Done, Failed: r.Failed, Uncertain: r.Failed}
	for state, retention := range keep {
		for {
			deleted, err := store.Prune(ctx, state, now.Add(-retention), pruneBatch)
			if err != nil {
				return err
			}
			if deleted != pruneBatch {
				break
			}
		}
	}
	return nil
}

// NotDeletable returns the ErrState of a store that was asked to delete a job that is not final.
func NotDeletable(id ID, state State) error {
	return stateErrorf("job %s is %s; cancel it, or wait until it ends, before you delete it", id, state)
}
