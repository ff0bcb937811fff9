package breaker

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

var probeDelays = retry.Policy{Backoff: time.Second, MaxBackoff: 30 * time.Second}

// ProbeLoop sends a harmless call whenever the breaker needs evidence, until ctx is done.
// probe gets the session of the last failed call, and reports its result to RecordProbe.
func (b *Breaker) ProbeLoop(ctx context.Context, probe func(ctx context.Context, session string)) {
	for b.changed.Wait(ctx) {
		for probes := 1; ; probes++ {
			session, wanted := b.takeProbe()
			if !wanted {
				break
			}
			probe(ctx, session)

			// A change ends the wait. After a new opening, the delays start again.
			state, openedAt := b.State()
			if state != Closed && !wait.For(ctx, b.changed, probeDelays.Delay(probes)) {
				return
			}
			if _, at := b.State(); state == Closed || !at.Equal(openedAt) {
				probes = 0
			}
		}
	}
}

func (b *Breaker) takeProbe() (session string, wanted bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	wanted = b.probeWanted || b.state != Closed
	b.probeWanted = false
	return b.session, wanted
}

// RecordProbe takes the result of a probe. If the breaker does not close, one job may
// go as a trial.
func (b *Breaker) RecordProbe(sentAt time.Time, res platform.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	// A web server may always show a page of its own for the probe's path.
	isOtherPage := res.Code == "" && res.Status >= 200 && res.Status < 500 && res.Status != b.status
	failed := res.Unavailable && !isOtherPage
	if isAnswer(res) {
		b.noteAnswer(sentAt)
		// Only a probe ends such an outage. One that can never succeed must forgive nothing.
		if b.probeMissed {
			b.probeMissed = false
			b.outageEnd = time.Now()
		}
	}

	switch {
	case isLimited(res):
	case b.state == Closed:
		b.probeMissed = b.probeMissed || failed
	case failed:
		b.state = Open
		b.probeFailed = true
		b.probeOK = false
		if time.Since(b.lastTrialAt) >= lastResortRead {
			b.startTrial()
		}
	case b.state == HalfOpen && time.Since(b.busyAt) > idleClose:
		b.close()
	case !b.closedByProbe && (res.Outcome == platform.OK || b.probeFailed):
		b.close()
		b.closedByProbe = true
	default:
		if b.state == Open && b.probeFailed {
			b.writeTrials = 0 // something has changed
		}
		b.state = HalfOpen
		b.probeOK = res.Outcome == platform.OK
		b.startTrial()
	}
}

func (b *Breaker) startTrial() {
	b.skips = 0
	b.lastTrialAt = time.Now()
	b.allowTrial()
}
