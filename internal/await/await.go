// Package await lets a loop sleep until there is something to do.
package await

import (
	"context"
	"time"
)

// A Signal wakes one loop. Raising it never blocks, and raises that come while
// the loop is busy merge into one.
type Signal chan struct{}

// NewSignal returns a signal that has not been raised.
func NewSignal() Signal { return make(Signal, 1) }

// Raise wakes the loop now, or as soon as it next sleeps.
func (s Signal) Raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Timers run on the monotonic clock, while due times are on a wall clock that
// can be set. No sleep outlasts this, so that a step is noticed.
const longestSleep = 15 * time.Minute

// Until sleeps from now to due, or without limit if due is zero. It may return
// early, and does when wake receives. It reports false once ctx is done.
func Until(ctx context.Context, wake <-chan struct{}, due, now time.Time) bool {
	if due.IsZero() {
		select {
		case <-ctx.Done():
		case <-wake:
		}
		return ctx.Err() == nil
	}
	return For(ctx, wake, min(due.Sub(now), longestSleep))
}

// For sleeps for d, or until wake (which may be nil) receives. It reports false
// once ctx is done.
func For(ctx context.Context, wake <-chan struct{}, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-wake:
	case <-timer.C:
	}
	return ctx.Err() == nil
}

// HideDeadline returns a context that ends with ctx but names no deadline. A
// loop's deadline says when to stop, not that a longer wait should fail at once.
func HideDeadline(ctx context.Context) context.Context { return openEnded{ctx} }

type openEnded struct{ context.Context }

func (openEnded) Deadline() (time.Time, bool) { return time.Time{}, false }

// Persist calls f until it succeeds or ctx is done, and returns its last error.
// It always calls f once, and tells failed of the first failure only.
func Persist(ctx context.Context, f func() error, failed func(error)) error {
	err := f()
	if err != nil && ctx.Err() == nil {
		failed(err)
	}
	for d := 100 * time.Millisecond; err != nil && For(ctx, nil, d); d = min(2*d, 2*time.Second) {
		err = f()
	}
	return err
}
