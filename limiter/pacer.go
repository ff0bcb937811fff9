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
)

// A pacer keeps calls within one rate. A token bucket spreads the calls evenly. A
// sliding-window log of the real send times makes the limit strict, whatever the
// delay between a permit and its request.
type pacer struct {
	limit  int // calls per window; 0 is unlimited
	window time.Duration
	bucket *rate.Limiter
	sent   []time.Time // within the last window, oldest first
	unsent int         // calls that have a permit but are not sent yet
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
	p.window = time.Duration(float64(per) * windowFactor)
	if p.limit == 0 {
		p.bucket = nil
		return
	}
	perSecond := float64(p.limit) / p.window.Seconds()
	// The bucket needs room for a second call to make up for a late timer.
	burst := 1 + int(perSecond*timerSlack.Seconds()+0.5)
	if p.bucket == nil {
		p.bucket = rate.NewLimiter(rate.Limit(perSecond), burst)
		p.bucket.ReserveN(now, burst-1) // the first call goes alone, because its reply may be a ban
		return
	}
	p.bucket.SetLimitAt(now, rate.Limit(perSecond))
	p.bucket.SetBurstAt(now, burst)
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
	for len(p.sent) > 0 && now.Sub(p.sent[0]) >= p.window {
		p.sent = p.sent[1:]
	}
	return len(p.sent)
}

// delay returns how long the next call must wait at least.
func (p *pacer) delay(now time.Time) time.Duration {
	sent := p.recent(now)
	if p.limit == 0 {
		return 0
	}
	var wait time.Duration
	if missing := 1 - p.bucket.TokensAt(now); missing > 0 {
		wait = time.Duration(math.Ceil(missing / float64(p.bucket.Limit()) * float64(time.Second)))
	}
	over := sent + p.unsent - p.limit
	switch {
	case over >= sent:
		// The unsent calls alone fill the window.
		wait = max(wait, p.window)
	case over >= 0:
		wait = max(wait, p.sent[over].Add(p.window).Sub(now))
	}
	return wait
}

// resumeIn returns how long a restarted pacer must wait. It has no log, so even
// spacing alone must keep every window within the limit.
func (p *pacer) resumeIn(now time.Time) time.Duration {
	if p.limit == 0 {
		return 0
	}
	wait := time.Duration(p.unsent) * p.interval()
	for i, at := range p.sent {
		// This call and each later call needs one interval.
		needed := time.Duration(len(p.sent)-i+p.unsent) * p.interval()
		wait = max(wait, at.Add(needed).Sub(now))
	}
	return min(wait, p.window)
}

func (p *pacer) take(now time.Time) {
	p.unsent++
	if p.bucket != nil {
		p.bucket.ReserveN(now, 1)
	}
}

func (p *pacer) refund(now time.Time) {
	p.unsent--
	if p.bucket != nil {
		p.bucket.ReserveN(now, -1)
	}
}

func (p *pacer) markSent(now time.Time) {
	p.unsent--
	p.sent = append(p.sent, now)
}
