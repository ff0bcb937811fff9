package client

import (
	"sync/atomic"
	"time"
)

const (
	datePrecision = time.Second
	// dateSlack allows for servers that cache the Date header, and for the
	// small clock differences between a platform's servers.
	dateSlack = time.Second
)

// clock estimates the platform's time. It runs on the monotonic clock, so a
// step of the host's wall clock does not move it.
type clock struct {
	host         func() time.Time
	origin       time.Time                 // a monotonic reading
	timeAtOrigin atomic.Pointer[time.Time] // the platform's time at origin
}

func newClock(host func() time.Time) *clock {
	if host == nil {
		host = time.Now
	}
	c := &clock{host: host, origin: time.Now()}
	c.timeAtOrigin.Store(new(host().Round(0)))
	return c
}

// AdoptClock makes c share the clock estimate of old, the client that c replaces.
// Call it before c is used.
func (c *Client) AdoptClock(old *Client) { c.clock = old.clock }

// at converts a reading of time.Now to the platform's time.
func (c *clock) at(reading time.Time) time.Time {
	return c.timeAtOrigin.Load().Add(reading.Sub(c.origin))
}

// observe corrects the clock if date cannot have been written between the two readings.
func (c *clock) observe(date, started, answered time.Time) {
	earliest := c.at(started).Add(-datePrecision - dateSlack)
	latest := c.at(answered).Add(dateSlack)
	plausible := !date.Before(earliest) && !date.After(latest)
	if date.IsZero() || plausible {
		return
	}
	// Date is rounded down, and written just before the reply leaves.
	c.timeAtOrigin.Store(new(date.Add(datePrecision/2 - answered.Sub(c.origin))))
}
