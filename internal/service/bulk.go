package service

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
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
	// bulkConcurrency is how many deletions are made at once, so that they share a commit.
	bulkConcurrency = 200
)

// SettleJobs settles the selected jobs.
func (s *Service) SettleJobs(ctx context.Context, req apitypes.BulkSettlement) (apitypes.Changed, error) {
	if req.Done == nil {
		change := Change{Action: "jobs.settle", App: req.App, Object: describeSelection(req.Selection)}
		return apitypes.Changed{}, s.refuseInvalid(ctx, access.Submit, change, missingDoneError())
	}
	return s.changeJobs(ctx, req.Selection, settleChange(*req.Done), newestFirst, slog.Bool("done", *req.Done))
}

// RetryJobs queues the selected jobs again. It skips a job that was partly done,
// because a retry would repeat that part.
func (s *Service) RetryJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, jobChange{"retry", func(job *scheduler.Job, now time.Time) error {
		if isPartlyDone(*job) {
			return Errorf(Conflict, "job %s was partly done; submit the failed part as a new job, or retry this job by itself", job.ID)
		}
		return s.retryInOrder(job, now)
	}}, inSequenceOrder)
}

// CancelJobs cancels the selected jobs.
func (s *Service) CancelJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.changeJobs(ctx, selection, cancelChange, newestFirst)
}

// DeleteJobs deletes the selected jobs that have ended.
func (s *Service) DeleteJobs(ctx context.Context, selection apitypes.Selection) (apitypes.Changed, error) {
	return s.bulk(ctx, access.Admin, "delete", selection, newestFirst, func(ids []scheduler.ID, tally *tally) error {
		var (
			deletions errgroup.Group
			guard     orderGuard
		)
		deletions.SetLimit(bulkConcurrency)
		for _, id := range ids {
			deletions.Go(func() error {
				_, err := s.deleteJob(ctx, id.String(), &guard, func(j scheduler.Job) error { return checkSelected(&j, selection) })
				return tally.add(ctx, id.String(), err)
			})
		}
		return deletions.Wait()
	})
}

func (s *Service) changeJobs(ctx context.Context, selection apitypes.Selection, change jobChange, order jobOrder, details ...slog.Attr) (apitypes.Changed, error) {
	amend := func(j *scheduler.Job) error {
		if err := checkSelected(j, selection); err != nil {
			return err
		}
		return s.applyChange(ctx, change, j)
	}
	return s.bulk(ctx, access.Submit, change.action, selection, order, func(ids []scheduler.ID, tally *tally) error {
		var failure error
		err := scheduler.AmendAll(ctx, s.store, ids, amend, func(id scheduler.ID, err error) {
			failure = cmp.Or(failure, tally.add(ctx, id.String(), jobError(id.String(), err)))
		})
		return cmp.Or(err, failure)
	}, details...)
}

// checkSelected refuses a job that has left the selected state since it was listed.
func checkSelected(j *scheduler.Job, selection apitypes.Selection) error {
	if selection.State != "" && string(shownState(j)) != selection.State {
		return invalid("job "+j.ID.String(), "is no longer "+selection.State)
	}
	return nil
}

// bulk acts on the selected jobs, and writes one line to the log.
func (s *Service) bulk(ctx context.Context, role access.Role, name string, selection apitypes.Selection, order jobOrder,
	act func([]scheduler.ID, *tally) error, details ...slog.Attr,
) (apitypes.Changed, error) {
	tally := &tally{result: apitypes.Changed{Reasons: []string{}}}
	var selected []selectedJob
	err := requireOptionalApp(ctx, role, selection.App)
	if err == nil {
		selected, err = s.selectJobs(ctx, selection, tally)
	}
	if err == nil {
		slices.SortFunc(selected, order)
		var ids []scheduler.ID
		for _, j := range slices.Compact(selected) {
			ids = append(ids, j.id)
		}
		err = act(ids, tally)
	}
	details = append(details, slog.Int("changed", tally.result.Changed), slog.Int("skipped", tally.result.Skipped))
	s.Audit(ctx, Change{Action: "jobs." + name, App: selection.App, Object: describeSelection(selection), Details: details}, err)
	return tally.result, err
}

// A selectedJob is the little that is kept of each job, since there may be millions.
type selectedJob struct {
	id    scheduler.ID
	order uint64 // 0 if the job was selected by its ID
}

// A jobOrder is the order of a bulk change. It matters because the queue runs meanwhile.
type jobOrder func(a, b selectedJob) int

// newestFirst ends the jobs of a sequence without letting the next one start.
func newestFirst(a, b selectedJob) int { return cmp.Compare(b.id, a.id) }

// inSequenceOrder queues no job before those that must be sent first.
func inSequenceOrder(a, b selectedJob) int {
	return cmp.Or(cmp.Compare(a.order, b.order), cmp.Compare(a.id, b.id))
}

// selectJobs lists all jobs before any is changed, so none is changed twice.
func (s *Service) selectJobs(ctx context.Context, selection apitypes.Selection, tally *tally) (selected []selectedJob, err error) {
	filter := scheduler.Filter{App: selection.App, State: scheduler.State(selection.State), Session: selection.Session, Method: selection.Method, Label: selection.Label}
	switch {
	case len(selection.IDs) > 0 && filter != scheduler.Filter{}:
		return nil, invalid("ids", "cannot be combined with state, app, session, method or label")
	case len(selection.IDs) > apitypes.MaxBatch:
		return nil, invalid("ids", fmt.Sprintf("holds %d; the limit is %d", len(selection.IDs), apitypes.MaxBatch))
	case len(selection.IDs) == 0 && selection.State == "":
		return nil, invalid("state", "is required unless ids are given")
	}
	for _, text := range selection.IDs {
		if id, ok := parseID(text); ok {
			selected = append(selected, selectedJob{id: id})
		} else if err := tally.add(ctx, text, jobError(text, scheduler.ErrNoJob)); err != nil {
			return nil, err
		}
	}
	if err := checkState(filter.State); err != nil || len(selection.IDs) > 0 {
		return selected, err
	}
	for filter.Limit = apitypes.MaxPage; ; {
		page, err := s.visibleJobs(ctx, filter)
		for _, j := range page.Jobs {
			selected = append(selected, selectedJob{j.ID, j.Order})
		}
		if err != nil || page.Next == 0 {
			return selected, err
		}
		filter.Before = page.Next
	}
}

// A tally counts the results of a bulk change. It is safe for concurrent use.
type tally struct {
	mu     sync.Mutex
	result apitypes.Changed
}

// add counts one job. It returns err unless that is a refusal.
func (t *tally) add(ctx context.Context, id string, err error) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	refusal, refused := errors.AsType[*Error](err)
	switch {
	case err == nil:
		t.result.Changed++
	case !refused:
		return err
	default:
		if refusal.Kind == Forbidden {
			refusal.Detail = message.New("job %s: %v", id, refusal)
		}
		t.result.Skipped++
		if t.result.Skipped <= maxReasons {
			t.result.Reasons = append(t.result.Reasons, say(ctx, refusal.Detail))
		}
	}
	return nil
}
