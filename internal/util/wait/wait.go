// Package wait lets a loop sleep until there is something to do.
package wait

import (
	"context"
	"time"
)

// A Signal wakes one loop. Notifications that arrive while the loop is busy are
// merged into one.
type Signal chan struct{}

// NewSignal returns a signal with no pending notification.
func NewSignal() Signal { return make(Signal, 1) }

// Notify wakes the loop now, or as soon as the loop sleeps again. It never blocks.
func (s Signal) Notify() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Wait sleeps until the next notification. It reports false once ctx is done.
func (s Signal) Wait(ctx context.Context) bool {
	return Until(ctx, s, time.Time{}, time.Time{})
}

// Timers use the monotonic clock, but due times use the wall clock, which can be
// set. No sleep is longer than this, so that a change of the wall clock is noticed.
const maxSleep = 15 * time.Minute

// Until sleeps from now until due, or without limit if due is zero. It returns
// early when wake receives, and after maxSleep. It reports false once ctx is done.
func Until(ctx context.Context, wake <-chan struct{}, due, now time.Time) bool {
	if due.IsZero() {
		select {
		case <-ctx.Done():
		case <-wake:
		}
		return ctx.Err() == nil
	}
	return For(ctx, wake, min(due.Sub(now), maxSleep))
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

// HideDeadline returns a context that ends with ctx but reports no deadline. A
// loop's deadline says when to stop. It must not make the limiter refuse a
// longer wait at once.
func HideDeadline(ctx context.Context) context.Context { return withoutDeadline{ctx} }

type withoutDeadline struct{ context.Context }

func (withoutDeadline) Deadline() (time.Time, bool) { return time.Time{}, false }
