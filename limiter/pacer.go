package limiter

import (
	"math"
	"time"

	"golang.org/x/time/rate"
)

const (
	// Calls can reach the platform closer together than they were sent, so every
	// window is made longer by this factor.
	windowFactor = 1.025
	// Timers fire late. The bucket holds the calls of this much time, so that a late
	// timer does not lower a fast rate. windowFactor leaves room for this burst.
	timerSlack = 20 * time.Millisecond
	// A postponed call holds a single later call back. The bucket then holds the
	// calls of this much time, so that the next calls are not held back too.
	compensationSlack = 100 * time.Millisecond
	// The bucket keeps that size for this many windows after a call is postponed.
	catchUpWindows = 20
)

// A pacer keeps calls within one rate. A token bucket spreads the calls evenly. A
// sliding-window log of the real send times makes the limit strict, whatever the
// delay between a permit and its request.
type pacer struct {
	limit  int // calls per window; 0 is unlimited
	window time.Duration
	bucket *rate.Limiter
	sent   callLog
	unsent int // calls that have a permit but are not sent yet

	queueDelay time.Duration // the mean; see leadTime

	jitter          jitter
	compensateUntil time.Time // set when delays have caused a refusal
	postponedAt     time.Time // when a call in the log was last postponed
}

func newPacer(r Rate, now time.Time) *pacer {
	p := new(pacer)
	p.set(r, now)
	return p
}

// set changes the rate and keeps the log.
func (p *pacer) set(r Rate, now time.Time) {
	per := r.Per
	if per == 0 {
		per = time.Second
	}
	p.limit = r.Calls
	p.compensateUntil = time.Time{}
	p.window = time.Duration(float64(per) * windowFactor)
	if p.limit == 0 {
		p.bucket = nil
		return
	}
	perSecond := p.perSecond()
	burst := p.burst(now)
	if p.bucket == nil {
		p.bucket = rate.NewLimiter(rate.Limit(perSecond), burst)
		p.bucket.ReserveN(now, burst-1) // the first call goes alone, because its reply may be a ban
		return
	}
	p.bucket.SetLimitAt(now, rate.Limit(perSecond))
	p.bucket.SetBurstAt(now, burst)
}

func (p *pacer) perSecond() float64 { return float64(p.limit) / p.window.Seconds() }

// burst is the size of the bucket: one call, and those that make up for a late one.
func (p *pacer) burst(now time.Time) int {
	slack := timerSlack
	if now.Sub(p.postponedAt) < catchUpWindows*p.window {
		slack = compensationSlack
	}
	slack += p.queueDelay // a queue takes no permit while it waits for its commit
	return 1 + int(p.perSecond()*slack.Seconds()+0.5)
}

func (p *pacer) updateBurst(now time.Time) {
	if p.bucket != nil && p.bucket.Burst() != p.burst(now) {
		p.bucket.SetBurstAt(now, p.burst(now))
	}
}

// interval is the time between two calls at full speed.
func (p *pacer) interval() time.Duration {
	if p.limit == 0 {
		return 0
	}
	return p.window / time.Duration(p.limit)
}

// recent counts the calls sent within the last window.
func (p *pacer) recent(now time.Time) int {
	for len(p.sent) > 0 && now.Sub(p.sent[0].at) >= p.window {
		p.sent = p.sent[1:]
	}
	return len(p.sent)
}

// delay returns how long the next permit must wait at least.
func (p *pacer) delay(now time.Time) time.Duration {
	wait := p.nextRoom(now).Sub(now) - p.leadTime()
	if p.limit == 0 {
		return 0
	}
	if missing := 1 - p.bucket.TokensAt(now); missing > 0 {
		refill := math.Ceil(missing / float64(p.bucket.Limit()) * float64(time.Second))
		wait = max(wait, time.Duration(refill))
	}
	return max(wait, 0)
}

// nextRoom returns the earliest time at which the window has room for one more call.
func (p *pacer) nextRoom(now time.Time) time.Time {
	sent := p.recent(now)
	over := sent + p.unsent - p.limit
	switch {
	case p.limit == 0 || over < 0:
		return now
	case over >= sent:
		// The unsent calls alone fill the window.
		return now.Add(p.window)
	}
	return p.sent[over].at.Add(p.window)
}

// resumeIn returns how long a restarted pacer must wait. It has no log, so even
// spacing alone must keep every window within the limit.
func (p *pacer) resumeIn(now time.Time) time.Duration {
	if p.limit == 0 {
		return 0
	}
	wait := time.Duration(p.unsent) * p.interval()
	for i, call := range p.sent {
		// This call and each later call needs one interval.
		needed := time.Duration(len(p.sent)-i+p.unsent) * p.interval()
		wait = max(wait, call.at.Add(needed).Sub(now))
	}
	return min(wait, p.window)
}

// take counts a permit, and returns when its call may be sent.
func (p *pacer) take(now time.Time) time.Time {
	room := p.nextRoom(now)
	p.unsent++
	if p.bucket != nil {
		p.bucket.ReserveN(now, 1)
	}
	return room
}

func (p *pacer) refund(now time.Time) {
	p.unsent--
	if p.bucket != nil {
		p.bucket.ReserveN(now, -1)
	}
}

func (p *pacer) markSent(now time.Time) {
	p.unsent--
	p.sent = append(p.sent, loggedCall{at: now})
}
