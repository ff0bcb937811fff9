package service

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
)

const maxReasons = 20

type jobChange func(*scheduler.Job, time.Time) error

func settleChange(s apitypes.Settlement) (jobChange, error) {
	if s.Done == nil {
		return nil, invalid("done", "is required: true if the platform carried the call out, false if it did not")
	}
	return func(j *scheduler.Job, now time.Time) error { return j.Settle(*s.Done, now) }, nil
}

// SettleJob records what the operator found out about an uncertain job.
func (s *Service) SettleJob(ctx context.Context, id string, settlement apitypes.Settlement) (apitypes.Job, error) {
	change, err := settleChange(settlement)
	if err != nil {
		return apitypes.Job{}, err
	}
	return s.changeJob(ctx, id, change)
}

// SettleJobs settles the selected jobs.
func (s *Service) SettleJobs(ctx context.Context, req apitypes.BulkSettlement) (apitypes.Changed, error) {
	change, err := settleChange(req.Settlement)
	if err != nil {
		return apitypes.Changed{}, err
	}
	return s.changeJobs(ctx, req.Selection, change)
}

// RetryJobs queues the selected jobs again. It skips a job that was partly done,
// because a retry would repeat that part.
func (s *Service) RetryJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, func(job *scheduler.Job, now time.Time) error {
		if isPartlyDone(*job) {
			return Errorf(Conflict, "job %s was partly done; submit the failed part as a new job, or retry this job by itself", job.ID)
		}
		return s.retryInOrder(job, now)
	})
}

// CancelJobs cancels the selected jobs.
func (s *Service) CancelJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, (*scheduler.Job).Cancel)
}

// changeJobs changes each selected job whose state allows the change. It lists the
// newest job first, so a job that returns to the selected state is not changed twice.
func (s *Service) changeJobs(ctx context.Context, selection apitypes.Selection, change jobChange) (apitypes.Changed, error) {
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
		_, err := s.changeJob(ctx, id, func(j *scheduler.Job, now time.Time) error {
			if filtered && string(j.State) != selection.State {
				return invalid("job "+id, "is no longer "+selection.State)
			}
			return change(j, now)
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
			result.Skipped++
			if result.Skipped <= maxReasons {
				result.Reasons = append(result.Reasons, refusal.Detail)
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
		var changes errgroup.Group // concurrent changes share a commit
		changes.SetLimit(200)
		for _, id := range ids {
			changes.Go(func() error { return changeOne(id) })
		}
		if err := changes.Wait(); err != nil || q.Cursor == "" {
			return result, err
		}
	}
}
