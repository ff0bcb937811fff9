// Package clock is the one place that knows that clocks jump. The host's clock can be set,
// and the estimate of a platform's clock is corrected by its replies. Each jump is measured
// against the monotonic clock, which does neither.
package clock

import (
	"sync/atomic"
	"time"
)

// LargeJump is the least jump after which stored times are no longer believed. A smaller
// one is taken for an ordinary correction.
const LargeJump = time.Hour

// A Clock runs on the monotonic clock, so only Set moves it. It is safe for concurrent use.
type Clock struct {
	start    time.Time                 // a monotonic reading
	atStart  atomic.Pointer[time.Time] // this clock's time at start
	listener atomic.Pointer[listener]
}

type listener struct {
	least time.Duration
	tell  func()
}

// New returns a clock that shows now.
func New(now time.Time) *Clock {
	c := &Clock{start: time.Now()}
	c.atStart.Store(new(now.Round(0)))
	return c
}

// Now returns the clock's time.
func (c *Clock) Now() time.Time { return c.At(time.Now()) }

// At converts a result of time.Now to the clock's time.
func (c *Clock) At(moment time.Time) time.Time { return c.atStart.Load().Add(moment.Sub(c.start)) }

// Read returns the clock's present reading.
func (c *Clock) Read() Reading {
	now := time.Now()
	return Reading{Time: c.At(now), At: now}
}

// Set makes the clock agree with a reading, which may be from the past.
func (c *Clock) Set(r Reading) {
	atStart := r.Time.Add(c.start.Sub(r.At)).Round(0)
	jump := atStart.Sub(*c.atStart.Swap(&atStart))
	if l := c.listener.Load(); l != nil && jump.Abs() > l.least {
		l.tell()
	}
}

// OnJump has tell called after each jump of more than least. A clock has one listener,
// which must not block.
func (c *Clock) OnJump(least time.Duration, tell func()) { c.listener.Store(&listener{least, tell}) }

// A Reading is what some clock showed, and when.
type Reading struct {
	Time time.Time
	At   time.Time // a result of time.Now
}

// Read notes that a clock shows t now.
func Read(t time.Time) Reading { return Reading{Time: t.Round(0), At: time.Now()} }

// JumpTo returns how far the clock has jumped between r and a later reading.
func (r Reading) JumpTo(later Reading) time.Duration {
	return later.Time.Sub(r.Time) - later.At.Sub(r.At)
}

// WasAhead reports whether a stored time, which should have passed, shows that the clock
// was far ahead then, or is far behind now.
func WasAhead(stored, now time.Time) bool { return stored.After(now.Add(LargeJump)) }

// A Schedule gives the times at which something recurs.
type Schedule interface {
	Next(after time.Time) time.Time
}

// WasSetBack reports whether a stored due time is too distant for its schedule, so that
// the clock must have been set back. Waiting for that time would skip runs.
func WasSetBack(s Schedule, due, now time.Time) bool { return due.After(s.Next(s.Next(now))) }
