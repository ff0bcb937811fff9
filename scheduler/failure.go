package scheduler

import (
	"context"
	"slices"
	"time"
)

// A failed job needs attention until it is retried, or one of these is its last action.
// An index of the PostgreSQL store knows their names.
const (
	ActionDismiss   = "dismiss"
	ActionSupersede = "supersede" // By is the ID of the later job that has set the value
)

// maxFailuresSearched is how many of the latest failures are compared with later jobs.
const maxFailuresSearched = 1000

// IsDismissal reports whether the action ends the need for attention.
func (a Action) IsDismissal() bool { return a.Name == ActionDismiss || a.Name == ActionSupersede }

// IsDismissed reports whether the job has failed, but needs no more attention.
func (j *Job) IsDismissed() bool {
	return j.State == Failed && len(j.Actions) > 0 && j.Actions[len(j.Actions)-1].IsDismissal()
}

// Dismiss records a dismissal. It returns ErrState unless the job is a failure that needs attention.
func (j *Job) Dismiss(dismissal Action) error {
	if j.State != Failed || j.IsDismissed() {
		return ErrState
	}
	j.Actions = append(slices.Clip(j.Actions), dismissal)
	return nil
}

// dismissOverwritten dismisses the failures that a later job has made good. It returns
// how many it has looked at.
func (w *Worker) dismissOverwritten(ctx context.Context) (seen int, err error) {
	failures, err := w.cfg.Store.RecentFailures(ctx, w.cfg.App, time.Unix(0, 0), maxFailuresSearched)
	if err != nil {
		return 0, err
	}
	for _, failure := range failures {
		if failure.Order == 0 {
			continue
		}
		// A list, unlike Store.Job, gives the payload without the reply, which may be large or damaged.
		page, err := w.cfg.Store.Jobs(ctx, Filter{App: w.cfg.App, State: Failed, Before: failure.ID + 1, Limit: 1, PayloadBytes: wholePayload})
		if err == nil && len(page.Jobs) > 0 && page.Jobs[0].ID == failure.ID {
			err = w.markIfOverwritten(ctx, &page.Jobs[0])
		}
		if err != nil {
			return 0, err
		}
	}
	return len(failures), nil
}
