package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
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
			refusal.Detail = where(i) + refusal.Detail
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
	latest := latestDigests{}
	earlier := map[[2]string]scheduler.Job{} // by app and key
	for i, req := range reqs {
		spec, err := validator.spec(ctx, req)
		if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind != Forbidden {
			result.Problems = append(result.Problems, apitypes.JobProblem{Index: i, Detail: refusal.Detail})
			continue
		} else if err != nil {
			return result, err
		}
		if spec.SkipRepeat {
			isRepeat, err := latest.isRepeat(ctx, s.store, spec)
			if err != nil {
				return result, err
			}
			if isRepeat {
				result.Duplicates++
			}
		}
		if spec.Key == "" {
			continue
		}
		key := [2]string{spec.App, spec.Key}
		first, known := earlier[key]
		if !known {
			first, known, err = firstWithKey(ctx, s.store, spec)
			if err != nil {
				return result, err
			}
		}
		switch {
		case !known:
			earlier[key] = scheduler.Job{Spec: scheduler.Spec{Digest: spec.Digest}}
		case bytes.Equal(first.Digest, spec.Digest):
			result.Duplicates++
		default:
			conflict := scheduler.KeyError{Key: spec.Key, First: first.ID}
			result.Problems = append(result.Problems, apitypes.JobProblem{Index: i, Detail: "key: " + conflict.Error()})
		}
	}
	return result, nil
}

// latestDigests holds, for a dry run, the digest of the newest job of each ordering key.
type latestDigests map[[3]string][]byte

// isRepeat does what a store does for scheduler.Spec.SkipRepeat.
func (l latestDigests) isRepeat(ctx context.Context, store Store, spec scheduler.Spec) (bool, error) {
	key := [3]string{spec.App, spec.Session, spec.OrderingKey}
	digest, known := l[key]
	if !known {
		page, err := store.Jobs(ctx, scheduler.Filter{App: spec.App, Session: spec.Session, OrderingKey: spec.OrderingKey, Limit: 1})
		if err != nil {
			return false, err
		}
		if len(page.Jobs) > 0 && !page.Jobs[0].State.IsFinal() {
			digest = page.Jobs[0].Digest
		}
	}
	l[key] = spec.Digest
	return bytes.Equal(digest, spec.Digest), nil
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
	return s.newValidator().spec(ctx, req)
}
