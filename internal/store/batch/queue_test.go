package batch_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/store/batch"
)

func TestWaitingItemsShareARun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var runs [][]int
		release := make(chan struct{})
		q := batch.NewQueue(func(items []int) {
			<-release
			runs = append(runs, items)
		})
		cancelable, cancel := context.WithCancel(t.Context())
		results := make(chan error, 3)
		for i, ctx := range []context.Context{t.Context(), cancelable, t.Context()} {
			go func() { results <- q.Do(ctx, i) }()
			synctest.Wait()
		}
		cancel()
		if err := <-results; !errors.Is(err, context.Canceled) {
			t.Errorf("before any run ended, Do returned %v", err)
		}
		close(release)
		q.Close()
		q.Close()
		if err := errors.Join(<-results, <-results); err != nil || fmt.Sprint(runs) != "[[0] [1 2]]" {
			t.Errorf("the runs are %v, %v", runs, err)
		}
		if err := q.Do(t.Context(), 3); !errors.Is(err, batch.ErrClosed) {
			t.Errorf("after Close, Do returned %v", err)
		}
	})
}

func TestOnlyAnUrgentItemEndsTheLinger(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const runTime = time.Millisecond
		q := batch.NewQueue(func([]int) { time.Sleep(runTime) })
		defer q.Close()
		timeAfterBusyBatch := func(do func(context.Context, int) error) time.Duration {
			time.Sleep(time.Second)
			var busy sync.WaitGroup
			for i := range 20 {
				busy.Go(func() { _ = q.DoUrgent(t.Context(), i) })
				synctest.Wait()
			}
			busy.Wait()
			began := time.Now()
			if err := do(t.Context(), 0); err != nil {
				t.Fatal(err)
			}
			return time.Since(began)
		}
		if took := timeAfterBusyBatch(q.Do); took <= runTime {
			t.Errorf("an item took %v, so it waited for no other item", took)
		}
		if took := timeAfterBusyBatch(q.DoUrgent); took != runTime {
			t.Errorf("an urgent item took %v, want %v", took, runTime)
		}
	})
}
