package service

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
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
		// receipt is enough.
		if whole, err := s.store.Job(ctx, job.ID); err == nil {
			job = whole
		}
	}
	view := s.jobView(ctx, job, s.newWaitReasons())
	view.Duplicate = receipts[0].Duplicate
	return view, nil
}

// SubmitBatch queues all of the jobs or none.
func (s *Service) SubmitBatch(ctx context.Context, reqs []apitypes.JobRequest) (apitypes.Jobs, error) {
	receipts, err := s.enqueue(ctx, reqs, func(i int) string { return fmt.Sprintf("jobs[%d].", i) })
	if err != nil {
		return apitypes.Jobs{}, err
	}
	views := make([]apitypes.Job, len(receipts))
	reasons := s.newWaitReasons()
	for i, receipt := range receipts {
		receipt.Payload = nil
		views[i] = s.jobView(ctx, receipt.Job, reasons)
		views[i].Duplicate = receipt.Duplicate
	}
	return apitypes.Jobs{Jobs: views}, nil
}

func (s *Service) enqueue(ctx context.Context, reqs []apitypes.JobRequest, where func(index int) string) ([]scheduler.Receipt, error) {
	if err := requireRole(ctx, access.Submit); err != nil {
		return nil, err
	}
	validator := s.newValidator()
	jobs := make([]scheduler.Job, len(reqs))
	now := s.now()
	for i, req := range reqs {
		spec, err := validator.spec(ctx, req)
		if refusal, ok := errors.AsType[*Error](err); ok {
			refusal.Detail = message.New("%s%v", where(i), refusal)
		}
		if err != nil {
			return nil, err
		}
		jobs[i] = scheduler.NewJob(spec, now)
	}
	if err := validator.checkQueueLimit(ctx, jobs); err != nil {
		return nil, err
	}
	receipts, err := s.store.Enqueue(ctx, jobs)
	if conflict, ok := errors.AsType[*scheduler.KeyError](err); ok {
		return nil, Errorf(Conflict, "%skey: %v", where(conflict.Index), conflict)
	}
	return receipts, err
}

// Check reports what SubmitBatch would do with each job, and queues none.
func (s *Service) Check(ctx context.Context, reqs []apitypes.JobRequest) (apitypes.Checked, error) {
	result := apitypes.Checked{Problems: []apitypes.JobProblem{}}
	if err := requireRole(ctx, access.Submit); err != nil {
		return result, err
	}
	validator := s.newValidator()
	var (
		jobs    []*scheduler.Job
		indexes []int // in reqs
	)
	for i, req := range reqs {
		spec, err := validator.spec(ctx, req)
		if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind != Forbidden {
			result.Problems = append(result.Problems, apitypes.JobProblem{Index: i, Detail: refusal.Error()})
			continue
		} else if err != nil {
			return result, err
		}
		spec.Payload = nil // the digest is enough
		jobs = append(jobs, new(scheduler.NewJob(spec, s.now())))
		indexes = append(indexes, i)
	}
	originals, conflicts, err := findOriginals(ctx, s.store, jobs)
	for i, original := range originals {
		if original != nil && original != jobs[i] {
			result.Duplicates++
		}
	}
	for _, conflict := range conflicts {
		result.Problems = append(result.Problems, apitypes.JobProblem{Index: indexes[conflict.Index], Detail: "key: " + conflict.Error()})
	}
	slices.SortFunc(result.Problems, func(a, b apitypes.JobProblem) int { return a.Index - b.Index })
	return result, err
}

// findOriginals is scheduler.FindOriginals on what the store holds now. It locks nothing.
func findOriginals(ctx context.Context, store Store, jobs []*scheduler.Job) ([]*scheduler.Job, []*scheduler.KeyError, error) {
	var holders, newest []*scheduler.Job
	lookups := map[scheduler.Filter]*[]*scheduler.Job{}
	for _, j := range jobs {
		if j.Key != "" {
			lookups[scheduler.Filter{App: j.App, Key: j.Key, Limit: 1}] = &holders
		}
		if j.SkipRepeat {
			lookups[scheduler.Filter{App: j.App, Session: j.Session, OrderingKey: j.OrderingKey, Limit: 1}] = &newest
		}
	}
	for filter, found := range lookups {
		page, err := store.Jobs(ctx, filter)
		if err != nil {
			return nil, nil, err
		}
		if len(page.Jobs) > 0 {
			*found = append(*found, &page.Jobs[0])
		}
	}
	originals, conflicts := scheduler.FindOriginals(jobs, holders, newest)
	return originals, conflicts, nil
}

// Spec checks a job as Submit does, and returns it unqueued.
func (s *Service) Spec(ctx context.Context, req apitypes.JobRequest) (scheduler.Spec, error) {
	return s.newValidator().spec(ctx, req)
}
