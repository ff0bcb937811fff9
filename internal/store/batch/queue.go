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

// A commit costs much the same whatever it holds. So after a group of busy items
// or more, the next is given a moment to grow.
const (
	busy   = 8
	linger = 2 * time.Millisecond
)

// A Queue hands a function everything that arrived while it was last running. A
// lone item goes at once, and under load the groups grow by themselves.
type Queue[T any] struct {
	run  func([]T)
	wake chan struct{}
	gone chan struct{}

	mu     sync.Mutex // guards the fields below
	items  []T
	done   chan struct{} // closed when items have been run
	closed bool
}

// NewQueue starts a queue. run is called from one goroutine.
func NewQueue[T any](run func([]T)) *Queue[T] {
	q := &Queue[T]{run: run, wake: make(chan struct{}, 1), gone: make(chan struct{}), done: make(chan struct{})}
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
	defer close(q.gone)
	for range q.wake {
		q.mu.Lock()
		items, done := q.items, q.done
		q.items, q.done = nil, make(chan struct{})
		q.mu.Unlock()
		began := time.Now()
		q.run(items)
		close(done)
		if len(items) >= busy {
			time.Sleep(min(time.Since(began), linger))
		}
	}
}

// Close runs what is waiting and stops the queue. It may be called twice.
func (q *Queue[T]) Close() {
	q.mu.Lock()
	if !q.closed {
		q.closed = true
		close(q.wake)
	}
	q.mu.Unlock()
	<-q.gone
}
