package sink

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"
)

// maxParallel is the most calls that one sink makes to a server at once.
const maxParallel = 4

var errStalled = errors.New("timed out after a minute in which no earlier write succeeded")

// localQueues holds a queue for each SQLite file and each set of JSON Lines files.
// They take one writer at a time, so all their sinks wait in the same queue.
var localQueues sync.Map

// A queue lets a few calls use a destination at once, in the order of arrival.
type queue struct {
	slots    chan struct{}
	progress atomic.Pointer[time.Time] // when the destination last dealt with a request
}

func newQueue(slots int) *queue {
	q := &queue{slots: make(chan struct{}, slots)}
	q.noteProgress()
	return q
}

func localQueue(path string) *queue {
	shared, _ := localQueues.LoadOrStore(path, newQueue(1))
	return shared.(*queue)
}

func (q *queue) noteProgress() { q.progress.Store(new(time.Now())) }

// enter waits for a slot. It gives up only after a whole timeout without progress.
func (q *queue) enter(ctx context.Context) error {
	select {
	case q.slots <- struct{}{}:
		return nil
	default:
	}
	// Another goroutine watches the time, because leaving the select would lose the place in the queue.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for left := timeout; left > 0; left = timeout - time.Since(*q.progress.Load()) {
			select {
			case <-time.After(left):
			case <-ctx.Done():
				return
			}
		}
		cancel(errStalled)
	}()
	select {
	case q.slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		if errors.Is(context.Cause(ctx), errStalled) {
			return errStalled
		}
		return ctx.Err()
	}
}

func (q *queue) leave() { <-q.slots }
