// Package batch lets concurrent writers share one commit.
package batch

import (
	"context"
	"errors"
	"sync"
	"time"
)

// ErrClosed is the error of a Queue that has been closed.
var ErrClosed = errors.New("the store is closed")

// A commit costs about the same for any number of items. So after a batch of at
// least busyBatchSize items, the queue waits up to maxLinger for more items.
const (
	busyBatchSize = 8
	maxLinger     = 2 * time.Millisecond
)

// A Queue passes to a function all the items that arrived during the function's
// previous call. A single item runs immediately, and batches grow under load.
type Queue[T any] struct {
	run     func([]T)
	wake    chan struct{}
	stopped chan struct{}

	mu     sync.Mutex // guards the fields below
	items  []T
	done   chan struct{} // closed when items have been run
	closed bool
}

// NewQueue starts a queue. run is called from one goroutine.
func NewQueue[T any](run func([]T)) *Queue[T] {
	q := &Queue[T]{
		run:     run,
		wake:    make(chan struct{}, 1),
		stopped: make(chan struct{}),
		done:    make(chan struct{}),
	}
	go q.loop()
	return q
}

// Do returns once item has been run. If ctx ends first, the item is still run,
// and the caller must not touch it again.
func (q *Queue[T]) Do(ctx context.Context, item T) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	q.mu.Lock()
	if q.closed {
		q.mu.Unlock()
		return ErrClosed
	}
	q.items = append(q.items, item)
	done := q.done
	if len(q.items) == 1 {
		q.wake <- struct{}{}
	}
	q.mu.Unlock()

	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *Queue[T]) loop() {
	defer close(q.stopped)
	for range q.wake {
		q.mu.Lock()
		items := q.items
		done := q.done
		q.items = nil
		q.done = make(chan struct{})
		q.mu.Unlock()
		began := time.Now()
		q.run(items)
		close(done)
		if len(items) >= busyBatchSize {
			time.Sleep(min(time.Since(began), maxLinger))
		}
	}
}

// Close runs the waiting items and stops the queue. It may be called twice.
func (q *Queue[T]) Close() {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.wake)
	}
	q.mu.Unlock()
	<-q.stopped
}
