package service

import (
	"context"
	"log/slog"
	"slices"
	"sync/atomic"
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
	if settlement.Done == nil {
		return apitypes.Job{}, s.refuseInvalid(ctx, access.Submit, Change{Action: "job.settle", Object: id}, missingDoneError())
	}
	return s.changeOneJob(ctx, id, settleChange(*settlement.Done), slog.Bool("done", *settlement.Done))
}

const settleAction = "settle"

func settleChange(done bool) jobChange {
	return jobChange{settleAction, func(j *scheduler.Job, now time.Time) error { return j.Settle(done, now) }}
}

// leftSequenceAt returns when a final job let the next of its ordering key go. That is
// FinishedAt, unless a settlement has moved it, perhaps by days.
func leftSequenceAt(job *scheduler.Job) time.Time {
	actions := slices.DeleteFunc(slices.Clone(job.Actions), scheduler.Action.IsDismissal)
	isSettled := len(actions) > 0 && actions[len(actions)-1].Name == settleAction
	if n := len(job.History); isSettled && n >= 2 {
		return job.History[n-2].At // the last entry is the settlement
	}
	return job.FinishedAt
}

func missingDoneError() error {
	return invalid("done", "is required: true if the platform carried the call out, false if it did not")
}

// changeOneJob is changeJob with its line in the log.
func (s *Service) changeOneJob(ctx context.Context, id string, change jobChange, details ...slog.Attr) (apitypes.Job, error) {
	job, app, err := s.changeJob(ctx, id, change)
	s.Audit(ctx, Change{Action: "job." + change.action, App: app, Object: id, Details: details}, err)
	return job, err
}

// changeJob changes a job, and records in it who did so. It returns the job's app
// even if the change is refused, unless the job was not read.
func (s *Service) changeJob(ctx context.Context, id string, change jobChange) (job apitypes.Job, app string, err error) {
	if err := requireRole(ctx, access.Submit); err != nil {
		return apitypes.Job{}, "", err
	}
	// A store may still run amend after a canceled request has returned.
	var seenApp atomic.Pointer[string]
	seenApp.Store(new(""))
	amend := func(j *scheduler.Job) error {
		seenApp.Store(new(j.App))
		return s.applyChange(ctx, change, j)
	}
	job, err = s.withJob(ctx, id, func(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
		return s.store.Amend(ctx, id, amend)
	})
	return job, *seenApp.Load(), err
}

func (s *Service) applyChange(ctx context.Context, change jobChange, j *scheduler.Job) error {
	if err := requireApp(ctx, access.Submit, j.App); err != nil {
		return err
	}
	now := s.now()
	isRepeat := change.action == cancelChange.action && j.State == scheduler.Canceled || change.action == dismissChange.action && j.IsDismissed()
	if err := change.apply(j, now); err != nil {
		return err
	}
	if !isRepeat {
		addAction(j, scheduler.Action{At: now, Name: change.action, By: access.FromContext(ctx).Name})
	}
	return nil
}

// maxActions is how many of its latest actions a job keeps.
const maxActions = 10

func addAction(job *scheduler.Job, action scheduler.Action) {
	kept := job.Actions[max(len(job.Actions)-maxActions+1, 0):]
	job.Actions = append(slices.Clip(kept), action)
}
