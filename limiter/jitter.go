package limiter

import (
	"slices"
	"time"
)

const (
	// The fastest round trip is that of the last one or two periods of this length.
	fastestPeriod = time.Minute
	// Each round trip moves the mean delay by this part of the difference.
	meanWeight = 128
	// compensationPeriod is how long even costly delays are compensated after they caused a refusal.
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
	lateAt time.Time     // when the latest late call was answered
	lateBy time.Duration // the longest delay in the latest series of late calls
}

// baseline is the fastest recent round trip.
func (j *jitter) baseline() time.Duration { return min(j.fastest, j.fastestBefore) }

// observe records a round trip and returns its delay.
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
	delay := roundTrip - j.baseline()
	j.mean += (min(delay, window) - j.mean) / meanWeight // so that one timeout counts little
	return delay
}

// margin is the part of the window that allows for delays in any case.
func (p *pacer) margin() time.Duration {
	return p.window - time.Duration(float64(p.window)/windowFactor)
}

// canCompensate reports whether compensating costs less than the smallest decrease of the rate.
func (p *pacer) canCompensate() bool { return p.jitter.mean < p.window/10 }

// compensating reports whether calls count from when they may have arrived. That costs
// up to the mean delay in each window, and the platform may only be slow to answer.
// So it costs more than the margin only after delays have caused a refusal.
func (p *pacer) compensating(now time.Time) bool {
	return p.jitter.mean < p.margin() || now.Before(p.compensateUntil) && p.canCompensate()
}

// startCompensating decides whether a late call explains a refusal. If so, delays are
// compensated from now on, even at a cost. It returns how long to wait for the late
// calls that have already left the log, or 0 if the rate must be lowered instead.
func (p *pacer) startCompensating(now time.Time) time.Duration {
	windowFull := p.limit > 0 && p.recent(now) >= p.limit*9/10
	if now.Before(p.compensateUntil) || !windowFull || !p.wasLate(now) || !p.canCompensate() {
		return 0
	}
	p.compensateUntil = now.Add(compensationPeriod)
	p.compensateAll(now)
	return min(p.jitter.lateBy+compensationSlack, p.window) // the bucket makes up for the slack afterwards
}

// markAnswered records the reply to a call that was sent at sentAt.
func (p *pacer) markAnswered(sentAt, now time.Time) {
	if p.limit == 0 || !now.After(sentAt) {
		return
	}
	fastestSoFar := p.jitter.baseline()
	p.markLate(p.jitter.observe(now.Sub(sentAt), p.window, now), now)
	position, found := p.sent.answer(sentAt, now)
	switch {
	case !p.compensating(now):
	case p.jitter.baseline() < fastestSoFar:
		// The earlier calls were later than they seemed. The first one had nothing to compare with.
		p.compensateAll(now)
	case found:
		p.compensate(position, now)
	}
	p.updateBurst(now)
}

// markLate records a delay, if it is long enough to cause a refusal.
func (p *pacer) markLate(delay time.Duration, now time.Time) {
	if delay <= p.allowedDelay() {
		return
	}
	if !p.wasLate(now) {
		p.jitter.lateBy = 0
	}
	p.jitter.lateBy = max(p.jitter.lateBy, delay)
	p.jitter.lateAt = now
}

// wasLate reports whether a late call can have caused a refusal just now.
func (p *pacer) wasLate(now time.Time) bool { return now.Sub(p.jitter.lateAt) <= 2*p.window }

// allowedDelay is half the margin. The other half allows for a call that is faster than any so far.
func (p *pacer) allowedDelay() time.Duration { return p.margin() / 2 }

// compensate postpones a call in the log by the part of its delay that is not allowed for.
func (p *pacer) compensate(position int, now time.Time) {
	if p.sent.postpone(position, p.jitter.baseline()+p.allowedDelay()) {
		p.postponedAt = now
	}
}

func (p *pacer) compensateAll(now time.Time) {
	for position := range slices.Backward(p.sent) {
		p.compensate(position, now)
	}
}
