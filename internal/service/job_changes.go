package service

import (
	"context"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
)

// A jobChange is what an operator does to a job.
type jobChange struct {
	action string // as the job and the log show it
	apply  func(*scheduler.Job, time.Time) error
}

var cancelChange = jobChange{"cancel", (*scheduler.Job).Cancel}

// RetryJob queues a job again. For an uncertain job, that is the operator's decision
// that sending it again is safe. force sends it even after later jobs of its ordering key.
func (s *Service) RetryJob(ctx context.Context, id string, force bool) (apitypes.Job, error) {
	if force {
		return s.changeOneJob(ctx, id, jobChange{"retry", (*scheduler.Job).ForceRetry}, slog.Bool("force", true))
	}
	return s.changeOneJob(ctx, id, jobChange{"retry", s.retryInOrder})
}

func (s *Service) retryInOrder(job *scheduler.Job, now time.Time) error {
	if err := s.checkSequenceKnown(job, now); err != nil {
		return err
	}
	return job.Retry(now)
}

// CancelJob cancels a queued job.
func (s *Service) CancelJob(ctx context.Context, id string) (apitypes.Job, error) {
	return s.changeOneJob(ctx, id, cancelChange)
}

// SettleJob records what the operator found out about an uncertain job.
func (s *Service) SettleJob(ctx context.Context, id string, settlement apitypes.Settlement) (apitypes.Job, error) {
	change, err := settleChange(ctx, settlement)
	if err != nil {
		return apitypes.Job{}, err
	}
	return s.changeOneJob(ctx, id, change, slog.Bool("done", isDone(settlement)))
}

func isDone(settlement apitypes.Settlement) bool { return settlement.Done != nil && *settlement.Done }

func settleChange(ctx context.Context, settlement apitypes.Settlement) (jobChange, error) {
	// A caller without the role is refused later, whatever the settlement.
	if settlement.Done == nil && requireRole(ctx, access.Submit) == nil {
		return jobChange{}, invalid("done", "is required: true if the platform carried the call out, false if it did not")
	}
	return jobChange{"settle", func(j *scheduler.Job, now time.Time) error { return j.Settle(isDone(settlement), now) }}, nil
}

// changeOneJob is changeJob with its line in the log.
func (s *Service) changeOneJob(ctx context.Context, id string, change jobChange, details ...slog.Attr) (apitypes.Job, error) {
	job, err := s.changeJob(ctx, id, change)
	s.Audit(ctx, Change{Action: "job." + change.action, App: job.App, Object: id, Details: details}, err)
	return job, err
}

// changeJob changes a job, and records in it who did so.
func (s *Service) changeJob(ctx context.Context, id string, change jobChange) (apitypes.Job, error) {
	if err := requireRole(ctx, access.Submit); err != nil {
		return apitypes.Job{}, err
	}
	amend := func(j *scheduler.Job) error {
		if err := requireApp(ctx, access.Submit, j.App); err != nil {
			return err
		}
		now := s.now()
		wasCanceled := j.State == scheduler.Canceled
		if err := change.apply(j, now); err != nil {
			return err
		}
		if !wasCanceled || j.State != scheduler.Canceled { // a second cancel changes nothing
			j.AddAction(scheduler.Action{At: now, Name: change.action, By: access.FromContext(ctx).Name})
		}
		return nil
	}
	return s.withJob(ctx, id, func(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
		return s.store.Amend(ctx, id, amend)
	})
}
