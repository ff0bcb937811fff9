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
	return s.changeJobs(ctx, selection, jobChange{"retry", s.retryWhole}, inSequenceOrder)
}

func (s *Service) retryWhole(job *scheduler.Job, now time.Time) error {
	if isPartlyDone(*job) {
		return Errorf(Conflict, "job %s was partly done; submit the failed part as a new job, or retry this job by itself", job.ID)
	}
	return s.retryInOrder(job, now)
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
				return tally.add(id.String(), err)
			})
		}
		return deletions.Wait()
	})
}

func (s *Service) changeJobs(ctx context.Context, selection apitypes.Selection, change jobChange, order jobOrder, details ...slog.Attr) (apitypes.Changed, error) {
	return s.bulk(ctx, access.Submit, change.action, selection, order, func(ids []scheduler.ID, tally *tally) error {
		return s.amendJobs(ctx, ids, selection, change, tally)
	}, details...)
}

func (s *Service) amendJobs(ctx context.Context, ids []scheduler.ID, selection apitypes.Selection, change jobChange, tally *tally) error {
	amend := func(j *scheduler.Job) error {
		if err := cmp.Or(requireApp(ctx, access.Submit, j.App), checkSelected(j, selection)); err != nil {
			return err
		}
		return s.applyChange(ctx, change, j)
	}
	var failure error
	err := scheduler.AmendAll(ctx, s.store, ids, amend, func(id scheduler.ID, err error) {
		failure = cmp.Or(failure, tally.add(id.String(), jobError(id.String(), err)))
	})
	return cmp.Or(err, failure)
}

// checkSelected refuses a job that has left the selected state since it was listed.
func checkSelected(j *scheduler.Job, selection apitypes.Selection) error {
	if selection.State != "" && string(shownState(j)) != selection.State {
		return Errorf(Invalid, "job %s: is no longer %v", j.ID, message.Phrase(selection.State))
	}
	return nil
}

// bulk acts on the selected jobs, and writes one line to the log.
func (s *Service) bulk(ctx context.Context, role access.Role, name string, selection apitypes.Selection, order jobOrder,
	act func([]scheduler.ID, *tally) error, details ...slog.Attr,
) (apitypes.Changed, error) {
	tally := new(tally)
	var selected []selectedJob
	err := requireOptionalApp(ctx, role, selection.App)
	if err == nil {
		selected, err = s.selectJobs(ctx, selection, tally)
	}
	if err == nil {
		err = act(orderedIDs(selected, order), tally)
	}
	s.auditBulk(ctx, name, selection, tally, details, err)
	changed := apitypes.Changed{Changed: tally.result.Changed, Skipped: tally.result.Skipped, Reasons: []string{}}
	for _, skipped := range tally.result.Reasons {
		changed.Reasons = append(changed.Reasons, say(ctx, skipped.Reason))
	}
	return changed, err
}

func (s *Service) auditBulk(ctx context.Context, name string, selection apitypes.Selection, tally *tally, details []slog.Attr, err error) {
	details = append(details, slog.Int("changed", tally.result.Changed), slog.Int("skipped", tally.result.Skipped))
	s.Audit(ctx, Change{Action: "jobs." + name, App: selection.App, Object: describeSelection(selection), Details: details}, err)
}

// orderedIDs sorts the jobs in place, and returns each ID once.
func orderedIDs(jobs []selectedJob, order jobOrder) []scheduler.ID {
	slices.SortFunc(jobs, order)
	ids := make([]scheduler.ID, len(jobs))
	for i, j := range jobs {
		ids[i] = j.id
	}
	return slices.Compact(ids)
}

// A selectedJob is the little that is kept of each job, since there may be millions.
type selectedJob struct {
	id       scheduler.ID
	order    uint64 // 0 if the job was selected by its ID
	attempts int    // when the job was counted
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
		} else if err := tally.add(text, jobError(text, scheduler.ErrNoJob)); err != nil {
			return nil, err
		}
	}
	if err := checkState(filter.State); err != nil || len(selection.IDs) > 0 {
		return selected, err
	}
	err = s.eachVisibleJob(ctx, filter, func(j *scheduler.Job) { selected = append(selected, selectedJob{id: j.ID, order: j.Order}) })
	return selected, err
}

func (s *Service) eachVisibleJob(ctx context.Context, filter scheduler.Filter, visit func(*scheduler.Job)) error {
	for filter.Limit = apitypes.MaxPage; ; {
		page, err := s.visibleJobs(ctx, filter)
		for i := range page.Jobs {
			visit(&page.Jobs[i])
		}
		if err != nil || page.Next == 0 {
			return err
		}
		filter.Before = page.Next
	}
}

// A tally counts the results of a bulk change. It is safe for concurrent use.
type tally struct {
	mu     sync.Mutex
	result BulkResult
}

// add counts one job. It returns err unless that is a refusal.
func (t *tally) add(id string, err error) error {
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
			t.result.Reasons = append(t.result.Reasons, SkippedJob{id, refusal.Detail})
		}
	}
	return nil
}
