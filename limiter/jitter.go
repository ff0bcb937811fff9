package limiter

import "time"

const (
	// The fastest round trip is that of the last one or two periods of this length.
	fastestPeriod = time.Minute
	// Each round trip moves the mean delay by this part of the difference.
	meanWeight = 32
	// compensationPeriod is how long delays are compensated after they caused a refusal.
	compensationPeriod = 10 * time.Minute
)

// A jitter estimates how late calls reach the platform. A call that arrives late is
// still in the platform's window when it has left ours, so a later call is refused.
//
// A call's delay is its round trip less the fastest recent one. That is an upper
// bound, since the time may have been spent after the call arrived.
type jitter struct {
	fastest, fastestBefore time.Duration // in this period and the one before it
	periodEnd              time.Time

	mean   time.Duration
	peak   time.Duration // the longest recent delay
	peakAt time.Time
}

// observe records a round trip and returns its delay. The peak is kept for a window.
func (j *jitter) observe(roundTrip, window time.Duration, now time.Time) time.Duration {
	switch {
	case now.Sub(j.periodEnd) > fastestPeriod:
		*j = jitter{fastest: roundTrip, fastestBefore: roundTrip, periodEnd: now.Add(fastestPeriod)}
	case now.After(j.periodEnd):
		j.fastestBefore = j.fastest
		j.fastest = roundTrip
		j.periodEnd = now.Add(fastestPeriod)
	}
	j.fastest = min(j.fastest, roundTrip)
	delay := roundTrip - min(j.fastest, j.fastestBefore)
	j.mean += (delay - j.mean) / meanWeight
	if delay >= j.recentPeak(window, now) {
		j.peak = delay
		j.peakAt = now
	}
	return delay
}

// recentPeak returns the longest delay that can have caused a refusal just now.
func (j *jitter) recentPeak(window time.Duration, now time.Time) time.Duration {
	if now.Sub(j.peakAt) > 2*window {
		return 0
	}
	return j.peak
}

// margin is the part of the window that allows for delays in any case.
func (p *pacer) margin() time.Duration {
	return p.window - time.Duration(float64(p.window)/windowFactor)
}

// canCompensate reports whether compensating costs less than the smallest decrease of the rate.
func (p *pacer) canCompensate() bool { return p.jitter.mean < p.window/10 }

// startCompensating decides whether a delayed call explains a refusal. If so, calls
// count from now on as sent when they may have arrived. It returns how long to wait
// for the calls that were not counted so, or 0 if the rate must be lowered instead.
func (p *pacer) startCompensating(now time.Time) time.Duration {
	windowFull := p.limit > 0 && p.recent(now) >= p.limit*9/10
	peak := p.jitter.recentPeak(p.window, now)
	if p.compensating() || !windowFull || peak <= p.margin()/2 || !p.canCompensate() {
		return 0
	}
	p.setCompensation(now.Add(compensationPeriod), now)
	return min(peak+compensationSlack, p.window) // the bucket makes up for the slack afterwards
}

func (p *pacer) compensating() bool { return !p.compensateUntil.IsZero() }

// setCompensation sets the end of compensating. The zero time ends it now.
func (p *pacer) setCompensation(until, now time.Time) {
	p.compensateUntil = until
	p.bucket.SetBurstAt(now, p.burst())
}

// markAnswered records the reply to a call that was sent at sentAt.
func (p *pacer) markAnswered(sentAt, now time.Time) {
	if p.limit == 0 || !now.After(sentAt) {
		return
	}
	delay := p.jitter.observe(now.Sub(sentAt), p.window, now)
	if !p.compensating() {
		return
	}
	if now.After(p.compensateUntil) || !p.canCompensate() {
		p.setCompensation(time.Time{}, now)
		return
	}
	// The other half of the margin allows for a call that is faster than any so far.
	p.postpone(sentAt, delay-p.margin()/2)
}
