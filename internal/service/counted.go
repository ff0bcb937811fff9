package service

import (
	"context"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"log/slog"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

// Counted are the jobs that a person is asked about. A change of them skips each job that has
// left its state or has been sent since. So it does only what was confirmed, and only once.
type Counted struct {
	State string
	jobs  []selectedJob // in sequence order
}

// Len returns the number of jobs.
func (c Counted) Len() int { return len(c.jobs) }

// Encode returns the jobs as text for [ParseCounted], in about three bytes for each.
func (c Counted) Encode() string {
	var (
		data []byte
		last scheduler.ID
	)
	for _, j := range c.jobs {
		data = binary.AppendVarint(data, int64(j.id)-int64(last))
		data = binary.AppendVarint(data, int64(j.attempts))
		last = j.id
	}
	return base64.RawURLEncoding.EncodeToString(data)
}

// ParseCounted reads what Encode wrote.
func ParseCounted(state, encoded string) (Counted, error) {
	damaged := Errorf(Invalid, "the list of jobs is damaged; go back and choose them again")
	data, err := base64.RawURLEncoding.DecodeString(encoded)
	if err != nil || state == "" {
		return Counted{}, damaged
	}
	c := Counted{State: state}
	for id := int64(0); len(data) > 0; {
		step, n := binary.Varint(data)
		attempts, m := binary.Varint(data[max(n, 0):])
		if id += step; n <= 0 || m <= 0 || id <= 0 {
			return Counted{}, damaged
		}
		c.jobs = append(c.jobs, selectedJob{id: scheduler.ID(id), order: uint64(len(c.jobs)), attempts: int(attempts)})
		data = data[n+m:]
	}
	return c, nil
}

// CountMatching counts the jobs that a query selects, on every page.
func (s *Service) CountMatching(ctx context.Context, q JobQuery) (Counted, error) {
	counted := Counted{State: q.State}
	if err := requireOptionalApp(ctx, access.Submit, q.App); err != nil {
		return counted, err
	}
	matcher, err := s.newJobMatcher(ctx, q)
	if err != nil {
		return counted, err
	}
	err = s.eachVisibleJob(ctx, matcher.widen(q.filter()), func(j *scheduler.Job) {
		if matcher.matches(ctx, j) {
			counted.jobs = append(counted.jobs, selectedJob{j.ID, j.Order, j.Attempts})
		}
	})
	slices.SortFunc(counted.jobs, inSequenceOrder)
	return counted, err
}

// CountChosen counts the jobs with these IDs, which were in the given state when they were chosen.
func (s *Service) CountChosen(ctx context.Context, state string, ids []string) (Counted, error) {
	counted := Counted{State: state}
	if err := requireRole(ctx, access.Submit); err != nil {
		return counted, err
	}
	if len(ids) > apitypes.MaxBatch {
		return counted, invalidf("ids", "holds %d; the limit is %d", len(ids), apitypes.MaxBatch)
	}
	for _, text := range ids {
		id, ok := parseID(text)
		if !ok {
			return counted, jobError(text, scheduler.ErrNoJob)
		}
		j, err := s.store.Job(ctx, id)
		if err == nil {
			err = requireApp(ctx, access.Submit, j.App)
		}
		if err != nil && !errors.Is(err, scheduler.ErrNoJob) { // the change reports a job that is gone
			return counted, err
		}
		counted.jobs = append(counted.jobs, selectedJob{id, j.Order, j.Attempts})
	}
	slices.SortFunc(counted.jobs, inSequenceOrder)
	counted.jobs = slices.Compact(counted.jobs)
	return counted, nil
}

// A BulkResult is what became of counted jobs.
type BulkResult struct {
	Changed, Skipped int
	Reasons          []SkippedJob // of the first that were skipped
}

// A SkippedJob is a job that a bulk change left as it was.
type SkippedJob struct {
	ID     string
	Reason message.Message
}

// RetryCounted is RetryJobs for counted jobs.
func (s *Service) RetryCounted(ctx context.Context, c Counted) (BulkResult, error) {
	return s.changeCounted(ctx, c, jobChange{"retry", s.retryWhole}, inSequenceOrder)
}

// CancelCounted is CancelJobs for counted jobs.
func (s *Service) CancelCounted(ctx context.Context, c Counted) (BulkResult, error) {
	return s.changeCounted(ctx, c, cancelChange, newestFirst)
}

// DismissCounted is DismissJobs for counted jobs.
func (s *Service) DismissCounted(ctx context.Context, c Counted) (BulkResult, error) {
	return s.changeCounted(ctx, c, dismissChange, newestFirst)
}

// SettleCounted is SettleJobs for counted jobs.
func (s *Service) SettleCounted(ctx context.Context, c Counted, done bool) (BulkResult, error) {
	return s.changeCounted(ctx, c, settleChange(done), newestFirst, slog.Bool("done", done))
}

func (s *Service) changeCounted(ctx context.Context, c Counted, change jobChange, order jobOrder, details ...slog.Attr) (BulkResult, error) {
	attempts := make(map[scheduler.ID]int, len(c.jobs))
	for _, j := range c.jobs {
		attempts[j.id] = j.attempts
	}
	selection := apitypes.Selection{State: c.State}
	unchanged := jobChange{change.action, func(j *scheduler.Job, now time.Time) error {
		if j.State.IsFinal() && j.Attempts != attempts[j.ID] {
			return Errorf(Conflict, "job %s has been sent again since it was counted", j.ID)
		}
		return change.apply(j, now)
	}}
	tally := new(tally)
	err := requireRole(ctx, access.Submit)
	if err == nil {
		err = s.amendJobs(ctx, orderedIDs(slices.Clone(c.jobs), order), selection, unchanged, tally)
	}
	s.auditBulk(ctx, change.action, selection, tally, append(details, slog.Int("counted", c.Len())), err)
	return tally.result, err
}

// RetryObstacle says why a job cannot simply be retried, and whether force would overcome that.
// The message is zero if nothing is known to be in the way. The retry itself decides.
func (s *Service) RetryObstacle(ctx context.Context, id string) (obstacle message.Message, canForce bool, err error) {
	number, _ := parseID(id)
	job, err := s.visibleJob(ctx, number)
	if err != nil {
		return obstacle, false, jobError(id, err)
	}
	now := s.now()
	forced, retried := job, job
	if refusal := forced.ForceRetry(now); refusal != nil {
		return message.Of(refusal), false, nil
	}
	if refusal := s.retryInOrder(&retried, now); refusal != nil {
		return message.Of(refusal), true, nil
	}
	if job.Order == 0 || !job.State.IsFinal() {
		return obstacle, false, nil
	}
	sequence, err := s.store.Jobs(ctx, scheduler.Filter{App: job.App, Session: job.Session, OrderingKey: job.OrderingKey, Limit: apitypes.MaxPage})
	if slices.ContainsFunc(sequence.Jobs, func(later scheduler.Job) bool { return later.Overtakes(&job) }) {
		return message.Of(scheduler.ErrOvertaken), true, err
	}
	return obstacle, false, err
}
