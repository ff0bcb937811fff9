package service

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

const (
	maxReasons = 20
	// bulkConcurrency is how many changes are made at once, so that they share a commit.
	bulkConcurrency = 200
)

// SettleJobs settles the selected jobs.
func (s *Service) SettleJobs(ctx context.Context, req apitypes.BulkSettlement) (apitypes.Changed, error) {
	if req.Done == nil {
		change := Change{Action: "jobs.settle", App: req.App, Object: describeSelection(req.Selection)}
		return apitypes.Changed{}, s.refuseInvalid(ctx, access.Submit, change, missingDoneError())
	}
	return s.changeJobs(ctx, req.Selection, settleChange(*req.Done), slog.Bool("done", *req.Done))
}

// RetryJobs queues the selected jobs again. It skips a job that was partly done,
// because a retry would repeat that part.
func (s *Service) RetryJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, jobChange{"retry", func(job *scheduler.Job, now time.Time) error {
		if isPartlyDone(*job) {
			return Errorf(Conflict, "job %s was partly done; submit the failed part as a new job, or retry this job by itself", job.ID)
		}
		return s.retryInOrder(job, now)
	}})
}

// CancelJobs cancels the selected jobs.
func (s *Service) CancelJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, cancelChange)
}

// DeleteJobs deletes the selected jobs that have ended.
func (s *Service) DeleteJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.bulk(ctx, access.Admin, "delete", selection, func(id string, check func(scheduler.Job) error) error {
		_, err := s.deleteJob(ctx, id, check)
		return err
	})
}

func (s *Service) changeJobs(ctx context.Context, selection apitypes.Selection, change jobChange, details ...slog.Attr) (apitypes.Changed, error) {
	return s.bulk(ctx, access.Submit, change.action, selection, func(id string, check func(scheduler.Job) error) error {
		_, _, err := s.changeJob(ctx, id, jobChange{change.action, func(j *scheduler.Job, now time.Time) error {
			if err := check(*j); err != nil {
				return err
			}
			return change.apply(j, now)
		}})
		return err
	}, details...)
}

// A bulkAction acts on one job, unless check refuses the job as it is stored by then.
type bulkAction func(id string, check func(scheduler.Job) error) error

// bulk is changeSelected with its line in the log.
func (s *Service) bulk(ctx context.Context, role access.Role, name string, selection apitypes.Selection, act bulkAction, details ...slog.Attr) (apitypes.Changed, error) {
	var result apitypes.Changed
	err := requireOptionalApp(ctx, role, selection.App)
	if err == nil {
		result, err = s.changeSelected(ctx, selection, act)
	}
	details = append(details, slog.Int("changed", result.Changed), slog.Int("skipped", result.Skipped))
	s.Audit(ctx, Change{Action: "jobs." + name, App: selection.App, Object: describeSelection(selection), Details: details}, err)
	return result, err
}

// changeSelected acts on each selected job whose state allows that. It lists the newest
// job first, so a job that returns to the selected state is not changed twice.
func (s *Service) changeSelected(ctx context.Context, selection apitypes.Selection, act bulkAction) (apitypes.Changed, error) {
	filtered := selection.State+selection.App+selection.Session+selection.Method+selection.Label != ""
	switch {
	case len(selection.IDs) > 0 && filtered:
		return apitypes.Changed{}, invalid("ids", "cannot be combined with state, app, session, method or label")
	case len(selection.IDs) > apitypes.MaxBatch:
		return apitypes.Changed{}, invalid("ids", fmt.Sprintf("holds %d; the limit is %d", len(selection.IDs), apitypes.MaxBatch))
	case len(selection.IDs) == 0 && selection.State == "":
		return apitypes.Changed{}, invalid("state", "is required unless ids are given")
	}

	var mu sync.Mutex
	result := apitypes.Changed{Reasons: []string{}}
	changeOne := func(id string) error {
		err := act(id, func(j scheduler.Job) error {
			if filtered && string(j.State) != selection.State {
				return invalid("job "+id, "is no longer "+selection.State)
			}
			return nil
		})
		mu.Lock()
		defer mu.Unlock()
		refusal, refused := errors.AsType[*Error](err)
		switch {
		case err == nil:
			result.Changed++
		case !refused:
			return err
		default:
			if refusal.Kind == Forbidden {
				refusal.Detail = message.New("job %s: %v", id, refusal)
			}
			result.Skipped++
			if result.Skipped <= maxReasons {
				result.Reasons = append(result.Reasons, say(ctx, refusal.Detail))
			}
		}
		return nil
	}

	q := JobQuery{App: selection.App, State: selection.State, Session: selection.Session, Method: selection.Method, Label: selection.Label, Limit: apitypes.MaxPage}
	for ids := selection.IDs; ; ids = nil {
		if filtered {
			page, err := s.Jobs(ctx, q)
			if err != nil {
				return result, err
			}
			for _, job := range page.Jobs {
				ids = append(ids, job.ID)
			}
			q.Cursor = page.NextCursor
		}
		var changes errgroup.Group
		changes.SetLimit(bulkConcurrency)
		for _, id := range ids {
			changes.Go(func() error { return changeOne(id) })
		}
		if err := changes.Wait(); err != nil || q.Cursor == "" {
			return result, err
		}
	}
}
