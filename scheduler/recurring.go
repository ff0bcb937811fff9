package scheduler

import (
	"context"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// A Recurring job is enqueued each time its schedule fires. The due time is
// stored, so a restart misses no run. All runs missed during a long stop become
// one run. A run is skipped if the previous run has not ended.
type Recurring struct {
	Name  string
	App   string // the app that the jobs belong to
	Cron  Cron
	Store Store
	// Spec returns the job of one run. After an error that run is skipped.
	Spec func(context.Context) (Spec, error)
	Log  *slog.Logger     // the default is slog.Default
	Now  func() time.Time // the wall clock; the default is time.Now
}

// Run enqueues the scheduled jobs until ctx is done.
func (r Recurring) Run(ctx context.Context) {
	if r.Log == nil {
		r.Log = slog.Default()
	}
	if r.Now == nil {
		r.Now = time.Now
	}
	logStoreError := func(err error) {
		r.Log.Error("schedule is waiting for the store", "schedule", r.Name, "error", err)
	}
	for {
		due, err := retry.ForeverValue(ctx, r.step, logStoreError)
		if err != nil || !wait.Until(ctx, nil, due, r.Now()) {
			return
		}
	}
}

// step fires the schedule if it is due, and returns when it is due next.
func (r Recurring) step(ctx context.Context) (time.Time, error) {
	schedule, err := r.Store.ScheduleState(ctx, r.Name)
	if err != nil {
		return time.Time{}, err
	}
	now := r.Now()
	next := r.Cron.Next(now)
	var run *Job
	switch {
	case schedule.Cron != r.Cron.String(), clock.WasSetBack(r.Cron, schedule.DueAt, now):
		// The due time is of no use, so the schedule starts again from now.
	case now.Before(schedule.DueAt):
		return schedule.DueAt, nil
	default:
		run, err = r.nextRun(ctx, schedule, now)
		if err != nil {
			return time.Time{}, err
		}
	}
	schedule.App = r.App
	schedule.Cron = r.Cron.String()
	schedule.DueAt = next
	return next, r.Store.Fire(ctx, schedule, run)
}

// nextRun returns the job to enqueue, or nil if this run is skipped.
func (r Recurring) nextRun(ctx context.Context, schedule ScheduleState, now time.Time) (*Job, error) {
	last, err := r.lastRun(ctx, schedule)
	if err != nil {
		return nil, err
	}
	if last.State == Queued || last.State == Running {
		r.Log.Info("scheduled run skipped: the previous run has not ended", "schedule", r.Name, "job", last.ID)
		return nil, nil
	}
	spec, err := r.Spec(ctx)
	if err != nil {
		r.Log.Error("scheduled run skipped", "schedule", r.Name, "error", err)
		return nil, nil
	}
	spec.Schedule = r.Name
	return new(NewJob(spec, now)), nil
}

// lastRun returns the job of the last run, or the zero Job if it is not retained. It
// does not read the job's reply, because a damaged reply must not stop the schedule.
func (r Recurring) lastRun(ctx context.Context, schedule ScheduleState) (Job, error) {
	page, err := r.Store.Jobs(ctx, Filter{Before: schedule.LastJob + 1, Limit: 1})
	if err != nil || len(page.Jobs) == 0 || page.Jobs[0].ID != schedule.LastJob {
		return Job{}, err
	}
	return page.Jobs[0], nil
}
