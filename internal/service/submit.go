package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"unicode"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/payload"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// Submit queues one job.
func (s *Service) Submit(ctx context.Context, req apitypes.JobRequest) (apitypes.Job, error) {
	receipts, err := s.enqueue(ctx, []apitypes.JobRequest{req}, func(int) string { return "" })
	if err != nil {
		return apitypes.Job{}, err
	}
	job := receipts[0].Job
	if receipts[0].Duplicate {
		// The first job may have a reply by now. If it has just been pruned, its
		// receipt will do.
		if whole, err := s.store.Job(ctx, job.ID); err == nil {
			job = whole
		}
	}
	view := s.viewJob(ctx, job, waits{})
	view.Duplicate = receipts[0].Duplicate
	return view, nil
}

// SubmitBatch queues all of the jobs or none.
func (s *Service) SubmitBatch(ctx context.Context, reqs []apitypes.JobRequest) (apitypes.Jobs, error) {
	receipts, err := s.enqueue(ctx, reqs, func(i int) string { return fmt.Sprintf("jobs[%d].", i) })
	if err != nil {
		return apitypes.Jobs{}, err
	}
	views, known := make([]apitypes.Job, len(receipts)), waits{}
	for i, receipt := range receipts {
		receipt.Payload = nil
		views[i] = s.viewJob(ctx, receipt.Job, known)
		views[i].Duplicate = receipt.Duplicate
	}
	return apitypes.Jobs{Jobs: views}, nil
}

func (s *Service) enqueue(ctx context.Context, reqs []apitypes.JobRequest, where func(index int) string) ([]scheduler.Receipt, error) {
	check := s.newChecker()
	jobs := make([]scheduler.Job, len(reqs))
	now := s.now()
	for i, req := range reqs {
		spec, err := check.spec(ctx, req)
		if p, ok := errors.AsType[*Error](err); ok {
			p.Detail = where(i) + p.Detail
		}
		if err != nil {
			return nil, err
		}
		jobs[i] = scheduler.NewJob(spec, now)
	}
	if err := check.checkRoom(ctx, jobs); err != nil {
		return nil, err
	}
	receipts, err := s.store.Enqueue(ctx, jobs)
	if clash, ok := errors.AsType[*scheduler.KeyError](err); ok {
		return nil, Errorf(Conflict, "%skey: %v", where(clash.Index), clash)
	}
	return receipts, err
}

// Check says what SubmitBatch would make of each job, and queues none.
func (s *Service) Check(ctx context.Context, reqs []apitypes.JobRequest) (apitypes.Checked, error) {
	result := apitypes.Checked{Problems: []apitypes.JobProblem{}}
	check := s.newChecker()
	earlier := map[[2]string]scheduler.Job{} // by app and key
	for i, req := range reqs {
		spec, err := check.spec(ctx, req)
		if p, ok := errors.AsType[*Error](err); ok {
			result.Problems = append(result.Problems, apitypes.JobProblem{Index: i, Detail: p.Detail})
			continue
		} else if err != nil {
			return result, err
		}
		if spec.Key == "" {
			continue
		}
		key := [2]string{spec.App, spec.Key}
		first, known := earlier[key]
		if !known {
			if first, known, err = firstWithKey(ctx, s.store, spec); err != nil {
				return result, err
			}
		}
		switch {
		case !known:
			earlier[key] = scheduler.Job{Spec: scheduler.Spec{Digest: spec.Digest}}
		case bytes.Equal(first.Digest, spec.Digest):
			result.Duplicates++
		default:
			clash := scheduler.KeyError{Key: spec.Key, First: first.ID}
			result.Problems = append(result.Problems, apitypes.JobProblem{Index: i, Detail: "key: " + clash.Error()})
		}
	}
	return result, nil
}

// firstWithKey returns the stored job that has the spec's key, if there is one.
func firstWithKey(ctx context.Context, store Store, spec scheduler.Spec) (first scheduler.Job, known bool, err error) {
	if spec.Key == "" {
		return first, false, nil
	}
	page, err := store.Jobs(ctx, scheduler.Filter{App: spec.App, Key: spec.Key, Limit: 1})
	if len(page.Jobs) == 0 {
		return first, false, err
	}
	return page.Jobs[0], true, err
}

// Spec checks a job as Submit does, and returns it unqueued.
func (s *Service) Spec(ctx context.Context, req apitypes.JobRequest) (scheduler.Spec, error) {
	return s.newChecker().spec(ctx, req)
}

// A checker checks the jobs of one request, and looks each session up only once.
type checker struct {
	*catalog
	store   Store
	known   map[[2]string]bool  // app and session
	firstOf map[string][]string // up to two session names, by app
}

func (s *Service) newChecker() *checker {
	return &checker{catalog: s.catalog.Load(), store: s.store, known: map[[2]string]bool{}, firstOf: map[string][]string{}}
}

func (c *checker) spec(ctx context.Context, req apitypes.JobRequest) (scheduler.Spec, error) {
	spec := scheduler.Spec{App: req.App, Key: req.Key, Idempotent: req.Idempotent}
	session, call, err := c.call(ctx, req)
	if err != nil {
		return spec, err
	}
	spec.Lane = scheduler.Lane{Session: session, Method: req.Method, Priority: req.Priority}
	switch {
	case strings.ContainsFunc(req.Key, unicode.IsControl):
		return spec, invalid("key", "holds a control character")
	case req.Key != "":
		spec.Digest = payload.Digest(session, call)
	}
	if req.RunAt != "" {
		if spec.RunAt, err = text.ParseTime(req.RunAt); err != nil {
			return spec, invalid("run_at", err.Error())
		}
	}
	spec.Payload, err = payload.Encode(req)
	return spec, err
}

// call returns the request's session and call, once sure that it can be sent.
func (c *checker) call(ctx context.Context, req apitypes.JobRequest) (string, client.Call, error) {
	rules := c.rules[req.App]
	switch {
	case req.App == "":
		return "", client.Call{}, invalid("app", "is required")
	case rules == nil:
		return "", client.Call{}, invalid("app", c.noApp(req.App))
	}
	if err := checkSize(req); err != nil {
		return "", client.Call{}, err
	}
	call, err := payload.Call(req)
	if err == nil {
		err = rules.Check(call)
	}
	if err != nil {
		return "", call, asInvalid(err)
	}
	session, err := c.session(ctx, req)
	return session, call, err
}

func (c *checker) session(ctx context.Context, req apitypes.JobRequest) (string, error) {
	traits := c.Apps[req.App].Client.Platform.Traits()
	switch {
	case !traits.Sessions && req.Session != "":
		return "", invalid("session", traits.Title+" has no sessions; leave it out")
	case !traits.Sessions:
		return "", nil
	case req.Session != "":
		return req.Session, c.exists(ctx, req.App, req.Session)
	}

	names, ok := c.firstOf[req.App]
	if !ok {
		records, err := c.store.Sessions(ctx, req.App, "", 2)
		if err != nil {
			return "", err
		}
		for _, r := range records {
			names = append(names, r.Name)
		}
		c.firstOf[req.App] = names
	}
	switch {
	case len(names) == 1:
		return names[0], nil
	case !c.rules[req.App].NeedsSession(req.Method):
		return "", nil
	case len(names) == 0:
		return "", invalid("session", fmt.Sprintf("app %s has none yet; add one with `signpace session add %[1]s/main`", req.App))
	}
	return "", invalid("session", fmt.Sprintf("is required, since app %s has several", req.App))
}

func (c *checker) exists(ctx context.Context, app, name string) error {
	if c.known[[2]string{app, name}] {
		return nil
	}
	err := tokens.ErrNoSession
	if text.CheckName(name) == nil {
		_, err = c.store.Session(ctx, app, name)
	}
	if errors.Is(err, tokens.ErrNoSession) {
		// The value is not repeated: people put the token itself in this field.
		return invalid("session", fmt.Sprintf("app %s has no session of that name; give a name from `signpace session list`, not a token", app))
	}
	c.known[[2]string{app, name}] = err == nil
	return err
}
