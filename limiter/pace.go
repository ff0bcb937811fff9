package limiter

import (
	"math"
	"time"

	"golang.org/x/time/rate"
)

const (
	// Calls reach the gateway closer together than they left, so every window
	// is treated as this much longer than it is.
	stretch = 1.025
	// A timer fires late. The bucket holds this much time's worth of calls, so
	// that a fast rate loses nothing by it; the stretch pays for the burst.
	slack = 20 * time.Millisecond
)

// A pace keeps calls within one rate. A token bucket spreads them evenly, and a
// log of the moments at which they really left makes the window strict, however
// long each took between its permit and the wire.
type pace struct {
	limit  int // calls per window; 0 is unlimited
	window time.Duration
	bucket *rate.Limiter
	sent   []time.Time // within the last window, oldest first
	unsent int         // admitted and not yet on the wire
}

func newPace(r Rate, now time.Time) *pace {
	p := new(pace)
	p.set(r, now)
	return p
}

// set changes the rate and forgets no call.
func (p *pace) set(r Rate, now time.Time) {
	per := r.Per
	if per == 0 {
		per = time.Second
	}
	p.limit, p.window = r.Calls, time.Duration(float64(per)*stretch)
	if p.limit == 0 {
		p.bucket = nil
		return
	}
	perSecond := float64(p.limit) / p.window.Seconds()
	// Unless it holds a second call, a bucket cannot make up for being late at all.
	burst := 1 + int(perSecond*slack.Seconds()+0.5)
	if p.bucket == nil {
		p.bucket = rate.NewLimiter(rate.Limit(perSecond), burst)
		p.bucket.ReserveN(now, burst-1) // the first call goes alone, and may bring news
		return
	}
	p.bucket.SetLimitAt(now, rate.Limit(perSecond))
	p.bucket.SetBurstAt(now, burst)
}

// interval is the time between two calls at full speed.
func (p *pace) interval() time.Duration {
	if p.limit == 0 {
		return 0
	}
	return p.window / time.Duration(p.limit)
}

// recent counts the calls that left within the last window.
func (p *pace) recent(now time.Time) int {
	for len(p.sent) > 0 && now.Sub(p.sent[0]) >= p.window {
		p.sent = p.sent[1:]
	}
	return len(p.sent)
}

// delay returns how long the next call must wait at least.
func (p *pace) delay(now time.Time) time.Duration {
	sent := p.recent(now)
	if p.limit == 0 {
		return 0
	}
	var d time.Duration
	if missing := 1 - p.bucket.TokensAt(now); missing > 0 {
		d = time.Duration(math.Ceil(missing / float64(p.bucket.Limit()) * float64(time.Second)))
	}
	switch over := sent + p.unsent - p.limit; {
	case over >= sent:
		// Calls that have not left fill the window by themselves.
		d = max(d, p.window)
	case over >= 0:
		d = max(d, p.sent[over].Add(p.window).Sub(now))
	}
	return d
}

// resumeIn returns how long a pace that has lost its log must wait, if even
// spacing alone is to keep every window within the limit.
func (p *pace) resumeIn(now time.Time) time.Duration {
	if p.limit == 0 {
		return 0
	}
	d := time.Duration(p.unsent) * p.interval()
	for i, at := range p.sent {
		// This call and each one after it is owed an interval.
		owed := time.Duration(len(p.sent)-i+p.unsent) * p.interval()
		d = max(d, at.Add(owed).Sub(now))
	}
	return min(d, p.window)
}

func (p *pace) take(now time.Time) {
	p.unsent++
	if p.bucket != nil {
		p.bucket.ReserveN(now, 1)
	}
}

func (p *pace) refund(now time.Time) {
	p.unsent--
	if p.bucket != nil {
		p.bucket.ReserveN(now, -1)
	}
}

func (p *pace) stamp(now time.Time) {
	p.unsent--
	p.sent = append(p.sent, now)
}
