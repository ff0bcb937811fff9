package service

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signpace/signpace/scheduler"
)

// A silentStore has jobs that are running until they are done, and loses every notification.
type silentStore struct {
	Store
	reads atomic.Int32
	done  atomic.Bool
}

func (s *silentStore) Await(scheduler.ID) (<-chan struct{}, func()) { return nil, func() {} }

func (s *silentStore) Job(_ context.Context, id scheduler.ID) (scheduler.Job, error) {
	s.reads.Add(1)
	if s.done.Load() {
		return scheduler.Job{ID: id, State: scheduler.Succeeded}, nil
	}
	return scheduler.Job{ID: id, State: scheduler.Running}, nil
}

func TestIdleWaitersReadOnlyAtTheStartAndAtTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const waiters = 100
		store := new(silentStore)
		s := &Service{store: store, running: t.Context(), jobReads: semaphore.NewWeighted(maxJobReads)}
		ctx := t.Context()
		began := time.Now()
		var wg sync.WaitGroup
		for range waiters {
			wg.Go(func() {
				if job, err := s.WaitForJob(ctx, "1", maxWait); err != nil || job.State != "succeeded" {
					t.Errorf("got %q, %v", job.State, err)
				}
			})
		}
		time.Sleep(maxWait - time.Second)
		store.done.Store(true)
		wg.Wait()
		if reads := store.reads.Load(); reads != 2*waiters || time.Since(began) != maxWait {
			t.Errorf("%d reads in %s", reads, time.Since(began))
		}
	})
}
