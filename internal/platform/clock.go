package platform

import (
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/clock"
)

const (
	datePrecision = time.Second
	// dateSlack allows for servers that cache the Date header, and for the
	// small clock differences between a platform's servers.
	dateSlack = time.Second
)

// A platformClock estimates the platform's time from its replies.
type platformClock struct {
	*clock.Clock
	host      func() time.Time
	confirmed atomic.Pointer[clock.Reading] // from when a call last succeeded
}

func newClock(host func() time.Time) *platformClock {
	if host == nil {
		host = time.Now
	}
	c := &platformClock{Clock: clock.New(host()), host: host}
	c.confirmed.Store(new(c.Read()))
	return c
}

// Clock returns the estimate of the platform's clock.
func (c *Client) Clock() *clock.Clock { return c.clock.Clock }

// observe learns from a reply of the platform. A Date header can be wrong, and a
// timestamp that the platform did not refuse is the better evidence. So unless the
// timestamp was refused, Date is believed only if it is within maxDrift. That includes
// the limit itself, where a timestamp is still accepted and no refusal would correct the clock.
func (c *platformClock) observe(rep *reply, res Result, maxDrift time.Duration) {
	if res.Outcome == Clock || rep.skew()-dateSlack <= maxDrift {
		c.correct(rep)
	}
	switch {
	case res.Outcome == OK:
		c.confirmed.Store(new(c.Read()))
	case res.BadSignature:
		// Some platforms answer a stale timestamp like a bad signature. A correction
		// that has led to no success may come from a wrong Date.
		c.Set(*c.confirmed.Load())
	}
}

// correct sets the clock to the reply's Date, unless the two agree.
func (c *platformClock) correct(rep *reply) {
	earliest := c.At(rep.started).Add(-datePrecision - dateSlack)
	latest := c.At(rep.answered).Add(dateSlack)
	plausible := !rep.date.Before(earliest) && !rep.date.After(latest)
	if rep.date.IsZero() || plausible {
		return
	}
	// Date is rounded down, and written just before the reply leaves.
	c.Set(clock.Reading{Time: rep.date.Add(datePrecision / 2), At: rep.answered})
}
