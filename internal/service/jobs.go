package service

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/budget"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/scheduler"
)

// DefaultPage is how many jobs a page holds, unless the query says.
const DefaultPage = 100

// A JobQuery selects a page of jobs. An empty field selects all.
type JobQuery struct {
	App, State, Session, Method, Key string
	OrderingKey                      string
	Label                            string // a part of the label
	Search                           JobSearch
	Cursor                           string
	Limit                            int
}

func (q JobQuery) filter() scheduler.Filter {
	return scheduler.Filter{
		App: q.App, State: scheduler.State(q.State), Session: q.Session, Method: q.Method, Key: q.Key, OrderingKey: q.OrderingKey, Label: q.Label,
	}
}

// Jobs lists jobs, newest first.
func (s *Service) Jobs(ctx context.Context, q JobQuery) (apitypes.Jobs, error) {
	if err := requireOptionalApp(ctx, access.Read, q.App); err != nil {
		return apitypes.Jobs{}, err
	}
	f := q.filter()
	f.PayloadBytes, f.Limit = summaryBytes, min(q.Limit, apitypes.MaxPage)
	if f.Limit == 0 {
		f.Limit = DefaultPage
	}
	if err := checkState(f.State); err != nil {
		return apitypes.Jobs{}, err
	}
	if q.Cursor != "" {
		before, ok := parseID(q.Cursor)
		if !ok {
			return apitypes.Jobs{}, invalid("cursor", "is not the next_cursor of a page")
		}
		f.Before = before
	}
	page, err := s.searchJobs(ctx, f, q)
	list := apitypes.Jobs{Jobs: make([]apitypes.Job, len(page.Jobs))}
	reasons := s.newWaitReasons()
	for i, job := range page.Jobs {
		summary := summarize(job.Payload)
		job.Payload = nil
		list.Jobs[i] = s.jobView(ctx, job, reasons)
		list.Jobs[i].Summary = summary
	}
	if page.Next != 0 {
		list.NextCursor = page.Next.String()
	}
	return list, err
}

// Job returns one job, whole.
func (s *Service) Job(ctx context.Context, id string) (apitypes.Job, error) {
	if err := requireRole(ctx, access.Read); err != nil {
		return apitypes.Job{}, err
	}
	return s.withJob(ctx, id, s.visibleJob)
}

// A job's size is known only once it is read, so few are read at a time. The job is
// then copied into its view and into the reply.
const (
	maxJobReads = 4
	jobCopies   = 4
)

// visibleJob reads a job for the reply.
func (s *Service) visibleJob(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
	return s.visibleJobIf(ctx, id, func(scheduler.State) bool { return true })
}

// visibleJobIf returns the zero Job, which holds no memory of the budget, unless wanted accepts its state.
func (s *Service) visibleJobIf(ctx context.Context, id scheduler.ID, wanted func(scheduler.State) bool) (scheduler.Job, error) {
	if err := s.jobReads.Acquire(ctx, 1); err != nil {
		return scheduler.Job{}, err
	}
	defer s.jobReads.Release(1)
	job, err := s.store.Job(ctx, id)
	if err == nil {
		err = requireApp(ctx, access.Read, job.App)
	}
	if err != nil {
		return job, err
	}
	if !wanted(job.State) {
		return scheduler.Job{}, nil
	}
	return job, budget.FromContext(ctx).ReserveReply(jobCopies * int64(len(job.Payload)+len(job.Reply)))
}

func (s *Service) withJob(ctx context.Context, text string, do func(context.Context, scheduler.ID) (scheduler.Job, error)) (apitypes.Job, error) {
	var job scheduler.Job
	err := scheduler.ErrNoJob
	if id, ok := parseID(text); ok {
		job, err = do(ctx, id)
	}
	if err != nil {
		return apitypes.Job{}, jobError(text, err)
	}
	return s.jobView(ctx, job, s.newWaitReasons()), nil
}

// jobError turns what the queue refuses for a job into an *Error.
func jobError(id string, err error) error {
	switch {
	case errors.Is(err, scheduler.ErrNoJob):
		return Errorf(NotFound, "job %s: %v", quote(id), err)
	case errors.Is(err, scheduler.ErrOvertaken):
		return Errorf(Conflict, "job %s: %v", id, err)
	case errors.Is(err, scheduler.ErrState):
		return Errorf(Conflict, "%v", err)
	}
	return err
}

func checkState(state scheduler.State) error {
	if state != "" && !slices.Contains(scheduler.States(), state) {
		return invalidf("state", "%s is not one of %v", quote(string(state)), scheduler.States())
	}
	return nil
}

func parseID(text string) (scheduler.ID, bool) {
	id, err := strconv.ParseUint(text, 10, 63)
	return scheduler.ID(id), err == nil && id > 0
}

func (s *Service) jobView(ctx context.Context, j scheduler.Job, reasons *waitReasons) apitypes.Job {
	view := apitypes.Job{
		ID: j.ID.String(),
		JobRequest: apitypes.JobRequest{
			App:         j.App,
			Session:     j.Session,
			Method:      j.SubmittedMethod(),
			Key:         j.Key,
			Priority:    j.Priority,
			Idempotent:  j.Idempotent,
			OrderingKey: j.OrderingKey,
			Label:       j.Label,
			Callback:    j.Callback,
		},
		State:       string(shownState(&j)),
		WaitingFor:  reasons.of(ctx, j),
		Attempts:    j.Attempts,
		History:     make([]apitypes.Attempt, len(j.History)),
		Dismissed:   j.IsDismissed(),
		PartlyDone:  isPartlyDone(j),
		Schedule:    j.Schedule,
		SubmittedBy: j.SubmittedBy,
		CreatedAt:   j.CreatedAt.UTC(),
		FinishedAt:  j.FinishedAt.UTC(),
		VerifiedAt:  j.VerifiedAt().UTC(),
	}
	view.Reply, view.ReplyFile = replyView(j.Reply, j.ReplyType())
	for _, action := range j.Actions {
		view.Actions = append(view.Actions, apitypes.JobAction{At: action.At.UTC(), Action: action.Name, By: action.By})
	}
	if j.Replace {
		view.Replace = new(true)
	}
	if !j.ExpiresAt.IsZero() {
		view.ExpiresAt = j.ExpiresAt.UTC().Format(time.RFC3339Nano)
	}
	if j.SupersededBy != 0 {
		view.SupersededBy = j.SupersededBy.String()
	}
	if j.Payload != nil {
		_ = payload.Decode(j.Payload, &view.JobRequest) // a damaged payload must not hide the rest
	}
	// While a job waits, run_at is the time of its next attempt.
	if j.Delayed {
		j.RunAt = j.DueAt
	}
	if !j.RunAt.IsZero() {
		view.RunAt = j.RunAt.UTC().Format(time.RFC3339Nano)
	}
	for i, a := range j.History {
		view.History[i] = apitypes.Attempt{At: a.At.UTC(), DurationMS: a.Took.Milliseconds(), CallError: apitypes.CallError{
			Outcome: string(a.Outcome),
			Code:    a.Code,
			SubCode: a.SubCode,
			Message: say(ctx, a.Message.Load()),
			TraceID: a.TraceID,
		}}
	}
	if n := len(j.History); n > 0 && j.State != scheduler.Succeeded {
		view.Error = &view.History[n-1].CallError
	}
	return view
}

// shownState hides the reads of the verify phase, because "running" would say that the write is being sent.
func shownState(j *scheduler.Job) scheduler.State {
	if j.IsVerifying() {
		return scheduler.Queued
	}
	return j.State
}

// replyView returns a reply that is JSON as JSON, a file as it is, and any other as a string.
func replyView(body []byte, fileType string) (json.RawMessage, apitypes.ReplyFile) {
	if len(body) == 0 {
		return nil, apitypes.ReplyFile{}
	}
	if fileType != "" {
		return nil, apitypes.ReplyFile{ReplyBytes: body, ReplyType: fileType}
	}
	if reply, ok := (platform.Result{Body: body}).JSON(); ok {
		return reply, apitypes.ReplyFile{}
	}
	return jsonutil.Quote(string(body)), apitypes.ReplyFile{}
}

// isPartlyDone reports whether a job failed after a part of its work may have been done.
func isPartlyDone(job scheduler.Job) bool {
	n := len(job.History)
	return job.State == scheduler.Failed && n > 0 && job.History[n-1].SubCode == platform.PartlyDone
}
