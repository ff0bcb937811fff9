package scheduler_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// oneSequence is a store of jobs whose IDs count from 1. It counts its work.
type oneSequence struct {
	jobs           []*scheduler.Job
	loads, commits int
}

func (s *oneSequence) FirstJobs([]*scheduler.Job) ([]*scheduler.Job, error) {
	if i := slices.IndexFunc(s.jobs, (*scheduler.Job).InSequence); i >= 0 {
		return s.jobs[i : i+1], nil
	}
	return nil, nil
}

func (s *oneSequence) LaterJobs(_ []*scheduler.Job, _ int, visit func(*scheduler.Job) bool) error {
	for _, j := range slices.Backward(s.jobs) {
		if s.loads++; !visit(j) {
			break
		}
	}
	return nil
}

func (s *oneSequence) AmendBatch(_ context.Context, a *scheduler.Amendment, ids []scheduler.ID) ([]scheduler.Edit, error) {
	var stored []*scheduler.Job
	for _, id := range ids {
		stored = append(stored, s.jobs[id-1])
	}
	edits, err := a.Decide(stored, s)
	for _, e := range edits {
		if e.Err == nil {
			s.jobs[e.To.ID-1] = e.To
		}
	}
	s.commits++
	return edits, err
}

func (s *oneSequence) retry(t *testing.T, ids []scheduler.ID) (overtaken []scheduler.ID) {
	t.Helper()
	retry := func(j *scheduler.Job) error { return j.Retry(time.Unix(100, 0)) }
	err := scheduler.AmendAll(t.Context(), s, ids, retry, func(id scheduler.ID, err error) {
		if errors.Is(err, scheduler.ErrOvertaken) {
			overtaken = append(overtaken, id)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return overtaken
}

func TestWhichRetriesAreOvertaken(t *testing.T) {
	type ids = []scheduler.ID
	type jobs = []*scheduler.Job
	held := func(order uint64) *scheduler.Job { return ordered(order, scheduler.Uncertain, sent) }
	expired := func(j *scheduler.Job) { j.ExpiresAt = time.Unix(1, 0) }
	for name, c := range map[string]struct {
		jobs          jobs
		retried, want ids
	}{
		"nothing later was sent":      {jobs{held(1), ordered(2, scheduler.Canceled), ordered(3, scheduler.Queued)}, ids{1}, nil},
		"a later job is running":      {jobs{held(1), ordered(2, scheduler.Running)}, ids{1, 2}, ids{1}},
		"a later job backs off":       {jobs{held(1), ordered(2, scheduler.Queued, sent)}, ids{1, 2}, ids{1}},
		"a later job is left out":     {jobs{held(1), held(2), held(3)}, ids{1, 3}, ids{1}},
		"all together, in any order":  {jobs{held(1), held(2), held(3)}, ids{3, 1, 2}, nil},
		"a later job cannot go again": {jobs{held(1), ordered(2, scheduler.Failed, sent, expired), held(3)}, ids{1, 2, 3}, ids{1}},
		"a success in the middle":     {jobs{held(1), held(2), ordered(3, scheduler.Succeeded, sent), held(4)}, ids{1, 2, 4}, ids{1, 2}},
	} {
		if got := (&oneSequence{jobs: c.jobs}).retry(t, c.retried); !slices.Equal(got, c.want) {
			t.Errorf("%s: %v are overtaken, want %v", name, got, c.want)
		}
	}
}

func TestBulkRetryReadsASequenceAtMostTwice(t *testing.T) {
	const size = 32_000
	for _, success := range []uint64{0, size / 2, size} {
		var (
			store oneSequence
			ids   []scheduler.ID
		)
		for order := uint64(1); order <= size; order++ {
			store.jobs = append(store.jobs, ordered(order, scheduler.Uncertain, sent))
			if order == success {
				store.jobs[order-1].State = scheduler.Succeeded
			}
			ids = append(ids, scheduler.ID(order))
		}
		overtaken := len(store.retry(t, ids))
		if overtaken != max(int(success)-1, 0) || store.loads > 2*size || store.commits != size/500 {
			t.Errorf("job %d succeeded: %d overtaken, %d loads, %d commits", success, overtaken, store.loads, store.commits)
		}
	}
}
