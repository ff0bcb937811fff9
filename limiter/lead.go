package limiter

import "time"

// A queue stores each job as running between its permit and its call. On a slow disk,
// that delay would be added to every window. So permits are given early by a lead
// time, and Permit.Confirm waits for any part of it that is left.

const (
	maxLeadTime = 100 * time.Millisecond
	// Each queued call moves the mean delay by this part of the difference.
	leadWeight = 16
)

// leadTime covers most delays, not only the mean one.
func (p *pacer) leadTime() time.Duration { return min(2*p.queueDelay, maxLeadTime, p.window/10) }

// observeQueueDelay records the time from a queue's permit until its call was ready.
func (p *pacer) observeQueueDelay(delay time.Duration, now time.Time) {
	p.queueDelay += (min(delay, maxLeadTime) - p.queueDelay) / leadWeight
	p.updateBurst(now)
}

// waitForWindow returns when the window has room for the permit's call.
func (p *Permit) waitForWindow() {
	p.limiter.mu.Lock()
	now := time.Now()
	if !p.queuedAt.IsZero() {
		p.limiter.app.pacer.observeQueueDelay(now.Sub(p.queuedAt), now)
		if p.method != nil {
			p.method.pacer.observeQueueDelay(now.Sub(p.queuedAt), now)
		}
	}
	left := p.notBefore.Sub(now)
	p.limiter.mu.Unlock()
	time.Sleep(left) // at most maxLeadTime
}
