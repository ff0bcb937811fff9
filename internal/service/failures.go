package service

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
)

var dismissChange = jobChange{scheduler.ActionDismiss, func(j *scheduler.Job, _ time.Time) error {
	if j.State != scheduler.Failed {
		return Errorf(Conflict, "job %s has not failed, so it cannot be dismissed", j.ID)
	}
	return nil // the action itself is the dismissal
}}

// DismissJob records that a failed job needs no more attention. It stays failed, and can be retried.
func (s *Service) DismissJob(ctx context.Context, id string) (apitypes.Job, error) {
	return s.changeOneJob(ctx, id, dismissChange)
}

// DismissJobs dismisses the selected jobs. It does not count those that are dismissed already.
func (s *Service) DismissJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.DismissJobsUntil(ctx, selection, time.Time{})
}

// DismissJobsUntil is DismissJobs, but leaves the jobs that failed after a time, unless that is zero.
func (s *Service) DismissJobsUntil(ctx context.Context, selection apitypes.Selection, until time.Time) (apitypes.Changed, error) {
	errLeft := errors.New("left as it is")
	amend := func(j *scheduler.Job) error {
		if canSee(ctx, j.App) && (j.IsDismissed() || !until.IsZero() && j.FinishedAt.After(until)) {
			return errLeft
		}
		return s.applyChange(ctx, dismissChange, j)
	}
	return s.bulk(ctx, access.Submit, dismissChange.action, selection, newestFirst, func(ids []scheduler.ID, tally *tally) error {
		var failure error
		err := scheduler.AmendAll(ctx, s.store, ids, amend, func(id scheduler.ID, err error) {
			if !errors.Is(err, errLeft) {
				failure = cmp.Or(failure, tally.add(id.String(), jobError(id.String(), err)))
			}
		})
		return cmp.Or(err, failure)
	})
}

// openFailures returns an app's latest failed jobs that need attention, newest first.
func (s *Service) openFailures(ctx context.Context, app string, limit int) ([]scheduler.Job, error) {
	return s.store.RecentFailures(ctx, app, time.Unix(0, 0), limit)
}

// recentFailures groups an app's open failures by method and code, the largest group first.
func (s *Service) recentFailures(ctx context.Context, app string) ([]apitypes.FailureGroup, error) {
	jobs, err := s.openFailures(ctx, app, apitypes.MaxRecentFailures)
	var groups []apitypes.FailureGroup
	for _, job := range jobs {
		if len(job.History) == 0 {
			continue
		}
		last := job.History[len(job.History)-1]
		code := cmp.Or(strings.TrimSpace(last.Code+" "+last.SubCode), string(last.Outcome))
		i := slices.IndexFunc(groups, func(g apitypes.FailureGroup) bool { return g.Method == job.Method && g.Code == code })
		if i < 0 {
			i = len(groups)
			groups = append(groups, apitypes.FailureGroup{Method: job.Method, Code: code, LastAt: job.FinishedAt.UTC(), LastError: say(ctx, last.Message.Load())})
		}
		groups[i].Jobs++
	}
	slices.SortStableFunc(groups, func(a, b apitypes.FailureGroup) int { return b.Jobs - a.Jobs })
	return groups, err
}
