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
	confirmed    atomic.Pointer[time.Time] // timeAtOrigin when a call last succeeded
}

func newClock(host func() time.Time) *clock {
	if host == nil {
		host = time.Now
	}
	c := &clock{host: host, origin: time.Now()}
	c.timeAtOrigin.Store(new(host().Round(0)))
	c.confirmed.Store(c.timeAtOrigin.Load())
	return c
}

// AdoptClock makes c share the clock estimate of old, the client that c replaces.
// Call it before c is used.
func (c *Client) AdoptClock(old *Client) { c.clock = old.clock }

// at converts a reading of time.Now to the platform's time.
func (c *clock) at(reading time.Time) time.Time {
	return c.timeAtOrigin.Load().Add(reading.Sub(c.origin))
}

// observe learns from a reply of the platform. A Date header can be wrong, and a
// timestamp that the platform did not refuse is the better evidence. So unless the
// timestamp was refused, Date is believed only if it is within maxDrift. That includes
// the limit itself, where a timestamp is still accepted and no refusal would correct the clock.
func (c *clock) observe(rep *reply, res Result, maxDrift time.Duration) {
	if res.Outcome == Clock || rep.skew()-dateSlack <= maxDrift {
		c.correct(rep)
	}
	switch {
	case res.Outcome == OK:
		c.confirmed.Store(c.timeAtOrigin.Load())
	case res.BadSignature:
		// Some platforms answer a stale timestamp like a bad signature. A correction
		// that has led to no success may come from a wrong Date.
		c.timeAtOrigin.Store(c.confirmed.Load())
	}
}

// correct sets the clock to the reply's Date, unless the two agree.
func (c *clock) correct(rep *reply) {
	earliest := c.at(rep.started).Add(-datePrecision - dateSlack)
	latest := c.at(rep.answered).Add(dateSlack)
	plausible := !rep.date.Before(earliest) && !rep.date.After(latest)
	if rep.date.IsZero() || plausible {
		return
	}
	// Date is rounded down, and written just before the reply leaves.
	c.timeAtOrigin.Store(new(rep.date.Add(datePrecision/2 - rep.answered.Sub(c.origin))))
}
