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

func settlement(s apitypes.Settlement) (jobChange, error) {
	if s.Done == nil {
		return nil, invalid("done", "is required: true if the platform carried the call out, false if it did not")
	}
	return func(j *scheduler.Job, now time.Time) error { return j.Settle(*s.Done, now) }, nil
}

// SettleJob records what the operator found out about an uncertain job.
func (s *Service) SettleJob(ctx context.Context, id string, finding apitypes.Settlement) (apitypes.Job, error) {
	change, err := settlement(finding)
	if err != nil {
		return apitypes.Job{}, err
	}
	return s.amend(ctx, id, change)
}

// SettleJobs settles the selected jobs.
func (s *Service) SettleJobs(ctx context.Context, req apitypes.BulkSettlement) (apitypes.Changed, error) {
	change, err := settlement(req.Settlement)
	if err != nil {
		return apitypes.Changed{}, err
	}
	return s.amendAll(ctx, req.Selection, change)
}

// RetryJobs queues the selected jobs again.
func (s *Service) RetryJobs(ctx context.Context, which apitypes.Selection) (apitypes.Changed, error) {
	return s.amendAll(ctx, which, (*scheduler.Job).Retry)
}

// CancelJobs withdraws the selected jobs.
func (s *Service) CancelJobs(ctx context.Context, which apitypes.Selection) (apitypes.Changed, error) {
	return s.amendAll(ctx, which, (*scheduler.Job).Cancel)
}

// amendAll changes each selected job that allows it. The list is read from the
// newest job back, so one that is changed and returns is not met twice.
func (s *Service) amendAll(ctx context.Context, which apitypes.Selection, change jobChange) (apitypes.Changed, error) {
	filtered := which.State+which.App+which.Session+which.Method != ""
	switch {
	case len(which.IDs) > 0 && filtered:
		return apitypes.Changed{}, invalid("ids", "stands alone; give either it or a state")
	case len(which.IDs) > apitypes.MaxBatch:
		return apitypes.Changed{}, invalid("ids", fmt.Sprintf("holds %d; the limit is %d", len(which.IDs), apitypes.MaxBatch))
	case len(which.IDs) == 0 && which.State == "":
		return apitypes.Changed{}, invalid("state", "is required unless ids are given")
	}

	var mu sync.Mutex
	result := apitypes.Changed{Reasons: []string{}}
	amend := func(id string) error {
		_, err := s.amend(ctx, id, func(j *scheduler.Job, now time.Time) error {
			if filtered && string(j.State) != which.State {
				return invalid("job "+id, "is no longer "+which.State)
			}
			return change(j, now)
		})
		mu.Lock()
		defer mu.Unlock()
		p, refused := errors.AsType[*Error](err)
		switch {
		case err == nil:
			result.Changed++
		case !refused:
			return err
		default:
			if result.Skipped++; result.Skipped <= maxReasons {
				result.Reasons = append(result.Reasons, p.Detail)
			}
		}
		return nil
	}

	q := JobQuery{App: which.App, State: which.State, Session: which.Session, Method: which.Method, Limit: apitypes.MaxPage}
	for ids := which.IDs; ; ids = nil {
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
		var changes errgroup.Group // made together, they share a commit
		changes.SetLimit(200)
		for _, id := range ids {
			changes.Go(func() error { return amend(id) })
		}
		if err := changes.Wait(); err != nil || q.Cursor == "" {
			return result, err
		}
	}
}
