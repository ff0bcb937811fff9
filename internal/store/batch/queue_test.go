package batch_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"testing/synctest"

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
