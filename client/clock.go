package client

import (
	"sync/atomic"
	"time"
)

const (
	datePrecision = time.Second
	// dateSlack allows for servers that cache the Date header, and for the
	// nodes of one gateway disagreeing a little.
	dateSlack = time.Second
)

// clock estimates the gateway's time. It runs on the monotonic clock, so a
// step of the host's wall clock does not move it.
type clock struct {
	host   func() time.Time
	origin time.Time                 // a monotonic reading
	anchor atomic.Pointer[time.Time] // the gateway's time at origin
}

func newClock(host func() time.Time) *clock {
	if host == nil {
		host = time.Now
	}
	c := &clock{host: host, origin: time.Now()}
	c.anchor.Store(new(host().Round(0)))
	return c
}

// AdoptClock gives a client that has not been used yet what the one that it
// replaces has learned of the gateway's clock.
func (c *Client) AdoptClock(old *Client) { c.clock = old.clock }

// at converts a reading of time.Now to the gateway's time.
func (c *clock) at(reading time.Time) time.Time {
	return c.anchor.Load().Add(reading.Sub(c.origin))
}

// observe corrects the clock if date cannot have been written between the two readings.
func (c *clock) observe(date, started, answered time.Time) {
	earliest := c.at(started).Add(-datePrecision - dateSlack)
	latest := c.at(answered).Add(dateSlack)
	if date.IsZero() || !date.Before(earliest) && !date.After(latest) {
		return
	}
	// Date is rounded down, and written just before the reply leaves.
	c.anchor.Store(new(date.Add(datePrecision/2 - answered.Sub(c.origin))))
}
