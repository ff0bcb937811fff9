// Package batch lets concurrent writers share one commit.
package batch

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// ErrClosed is the error of a Queue that has been closed.
var ErrClosed = errors.New("the store is closed")

// A commit costs about the same for any number of items. So after a batch of at
// least busyBatchSize items, the queue lingers: it waits for more items, twice as
// long as that batch took and at most maxLinger.
const (
	busyBatchSize = 8
	maxLinger     = 4 * time.Millisecond
)

// A Queue passes to a function all the items that arrived during the function's
// previous call. A single item runs immediately, and batches grow under load.
type Queue[T any] struct {
	run     func([]T)
	wake    chan struct{}
	urgent  wait.Signal // an item must not wait for more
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
		urgent:  wait.NewSignal(),
		stopped: make(chan struct{}),
		done:    make(chan struct{}),
	}
	go q.loop()
	return q
}

// Do returns once item has been run. If ctx ends first, the item is still run,
// and the caller must not touch it again.
func (q *Queue[T]) Do(ctx context.Context, item T) error { return q.do(ctx, item, false) }

// DoUrgent is Do for an item that other work waits for. The queue does not linger while it holds one.
func (q *Queue[T]) DoUrgent(ctx context.Context, item T) error { return q.do(ctx, item, true) }

func (q *Queue[T]) do(ctx context.Context, item T, isUrgent bool) error {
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
	if isUrgent {
		q.urgent.Notify()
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
		select {
		case <-q.urgent: // its item is in this batch
		default:
		}
		q.mu.Unlock()
		began := time.Now()
		q.run(items)
		close(done)
		if len(items) >= busyBatchSize {
			wait.For(context.Background(), q.urgent, min(2*time.Since(began), maxLinger))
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
