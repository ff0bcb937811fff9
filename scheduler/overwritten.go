package scheduler

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
)

// An uncertain or failed write that sets a value needs no person once a later job has set that value.
// The job is marked, because the later one has a shorter retention.

const (
	codeOverwritten = "overwritten"
	// maxLaterJobs is how many of a sequence's latest successes are compared with an uncertain job.
	maxLaterJobs = 20
	// The pause between two searches grows with their cost.
	searchPause       = time.Second
	searchPausePerJob = 20 * time.Millisecond
)

// IsOverwritten reports whether the job is uncertain, but a later success has made that irrelevant.
func (j *Job) IsOverwritten() bool { return j.State == Uncertain && j.endsWith(codeOverwritten) }

// overwrite marks the job as overwritten by a later one that has succeeded.
func (j *Job) overwrite(later *Job) error {
	if j.State == Failed && later.Overtakes(j) {
		return j.Dismiss(Action{At: later.FinishedAt, Name: ActionSupersede, By: later.ID.String()})
	}
	if j.State != Uncertain || j.IsOverwritten() || !later.Overtakes(j) {
		return ErrState
	}
	j.SupersededBy = later.ID
	j.addNote(Attempt{
		At: j.FinishedAt, Outcome: platform.Unknown, Code: codeOverwritten,
		Message: message.New("job %v has set the value since, so nothing needs to be done", later.ID.String()).Store(),
	})
	return nil
}

// watchOverwrites marks overwritten jobs at the start, and after ordered jobs have succeeded.
func (w *Worker) watchOverwrites(ctx context.Context) {
	for {
		seen, err := retry.ForeverValue(ctx, w.markOverwritten, w.logStoreError)
		if err != nil {
			return
		}
		select {
		case <-ctx.Done():
		case <-time.After(searchPause + time.Duration(seen)*searchPausePerJob):
		}
		select {
		case <-ctx.Done():
			return
		case <-w.wakeOverwrites:
		}
	}
}

// markOverwritten returns how many jobs it has looked at.
func (w *Worker) markOverwritten(ctx context.Context) (seen int, err error) {
	filter := Filter{App: w.cfg.App, State: Uncertain, Limit: 100, PayloadBytes: wholePayload}
	for {
		page, err := w.cfg.Store.Jobs(ctx, filter)
		if err != nil {
			return 0, err
		}
		seen += len(page.Jobs)
		for i := range page.Jobs {
			if err := w.markIfOverwritten(ctx, &page.Jobs[i]); err != nil {
				return 0, err
			}
		}
		if page.Next == 0 {
			failures, err := w.dismissOverwritten(ctx)
			return seen + failures, err
		}
		filter.Before = page.Next
	}
}

func (w *Worker) markIfOverwritten(ctx context.Context, job *Job) error {
	// No call overwrites a write that its own repeat would not.
	if job.Order == 0 || job.IsOverwritten() || !w.cfg.Verifier.Overwrites(job, job) {
		return nil
	}
	page, err := w.cfg.Store.Jobs(ctx, Filter{
		App: job.App, Session: job.Session, OrderingKey: job.OrderingKey, State: Succeeded, Limit: maxLaterJobs, PayloadBytes: wholePayload,
	})
	if err != nil {
		return err
	}
	for _, later := range page.Jobs {
		if later.Overtakes(job) && w.cfg.Verifier.Overwrites(&later, job) {
			_, err = w.cfg.Store.Amend(ctx, job.ID, func(j *Job) error { return j.overwrite(&later) })
			break
		}
	}
	if errors.Is(err, ErrState) || errors.Is(err, ErrNoJob) { // an operator was first
		return nil
	}
	return err
}
