package upstream

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

const (
	// failureThreshold is how many calls in a row must fail to open the breaker.
	failureThreshold = 6
	// A probe that can never succeed must not stop the queue for ever. So at these
	// intervals a job is tried although the probes fail.
	lastResortRead  = 15 * time.Minute
	lastResortWrite = 3 * time.Hour
	// maxDelayWithPing limits the delay between writes while the ping succeeds,
	// because bad jobs are then more likely than an outage.
	maxDelayWithPing = 5 * time.Minute
	// idleClose closes the breaker when probes are answered and no job is left to try.
	idleClose = 2 * time.Minute
	// maxSkips is how many waiting writes are skipped after a probe, to find another job.
	maxSkips = 8
)

var (
	probeDelays      = retry.Policy{Backoff: time.Second, MaxBackoff: 30 * time.Second}
	writeTrialDelays = retry.Policy{Backoff: 2 * time.Second, MaxBackoff: 30 * time.Minute}
)

// A breaker is a circuit breaker. It opens when several calls in a row find the
// platform unavailable, and then stops the queue. Bad jobs can cause the same
// failures as an outage, so a harmless probe decides:
//
//   - The probe succeeds, or is answered after it had failed. The breaker closes. If
//     it opens again before any call is answered, such a probe counts as refused.
//   - The probe fails like the jobs. It is an outage. Jobs use no attempts.
//   - The probe is refused, so only the front of the platform is known to be up.
//     Jobs go one at a time as trials, and use their attempts.
//
// An idempotent job is a harmless trial. A write that fails becomes uncertain, so
// writes are tried only at long intervals. Any answer to a call closes the breaker.
type breaker struct {
	limiter     *limiter.Limiter
	log         *slog.Logger
	changed     wait.Signal
	probeWanted atomic.Bool
	outageAt    atomic.Pointer[time.Time] // when the last outage ended

	mu sync.Mutex // guards breakerState
	breakerState
}

// breakerState is the zero value after a call that was answered.
type breakerState struct {
	failures int
	session  string          // of the last failed call
	status   int             // the HTTP status of the last failed call
	methods  map[string]bool // those that have failed
	openedAt time.Time       // zero while the breaker is closed
	busyAt   time.Time       // when a job last failed or had to wait
	reopened bool            // a probe has closed the breaker, and no call was answered since

	probeFailed   bool // a probe has failed since the breaker opened
	probeAnswered bool // the last probe was refused, not failed
	probeOK       bool // the last probe succeeded
	skips         int
	writeTrials   int
	lastWriteAt   time.Time
	lastTrialAt   time.Time
}

func (b *breaker) state() breakerState {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.breakerState
}

func (s breakerState) isOpen() bool { return !s.openedAt.IsZero() }

// isOutage reports whether failures are the platform's fault rather than a job's.
func (s breakerState) isOutage() bool { return s.isOpen() && !s.probeAnswered }

// record updates the breaker with the result of a call other than a probe.
func (b *breaker) record(a *attempt, method string, res client.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !res.Unavailable {
		if res.Sent && !isLimited(res) {
			b.close()
		}
		return
	}
	b.failures++
	b.session = a.session
	b.status = res.Status
	b.busyAt = time.Now()
	if b.methods == nil {
		b.methods = map[string]bool{}
	}
	b.methods[method] = true
	switch {
	case !b.isOpen() && b.failures >= failureThreshold:
		b.log.Warn("calls keep failing; jobs wait until the platform answers", "error", res.Err())
		b.openedAt = time.Now()
		b.lastWriteAt = b.openedAt
		b.lastTrialAt = b.openedAt
		b.limiter.Ration(0)
		b.changed.Notify()
	case b.probeAnswered && a.job != 0:
		b.limiter.Ration(1) // the next job may be a good one
	}
}

// restoreFailures makes the count of failures in a row at least n.
func (b *breaker) restoreFailures(n int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.failures = max(b.failures, n)
}

// recordProbe updates the breaker with the result of a probe. If the breaker stays
// open, one job may go as a trial.
func (b *breaker) recordProbe(res client.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	// A web server may always show a page of its own for the probe's path.
	isOtherPage := res.Code == "" && res.Status >= 200 && res.Status < 500 && res.Status != b.status
	failed := res.Unavailable && !isOtherPage
	switch {
	case !b.isOpen(), isLimited(res): // a rate limit in front of the platform shows nothing
	case !failed && time.Since(b.busyAt) > idleClose && b.probeAnswered:
		b.close()
	case !failed && !b.reopened && (res.Outcome == client.OK || b.probeFailed):
		b.close()
		b.reopened = true
	default:
		if !failed && !b.probeAnswered && b.probeFailed {
			b.writeTrials = 0 // something has changed
		}
		b.probeOK = res.Outcome == client.OK
		b.skips = 0
		b.probeFailed = b.probeFailed || failed
		b.probeAnswered = !failed
		if b.probeAnswered || time.Since(b.lastTrialAt) >= lastResortRead {
			b.lastTrialAt = time.Now()
			b.limiter.Ration(1)
		}
	}
}

// allowWrite reports whether a job that is not idempotent may be sent now.
func (b *breaker) allowWrite(method string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	var delay time.Duration
	switch {
	case !b.isOpen():
		return true
	case !b.probeAnswered:
		delay = lastResortWrite
	case !b.methods[method]:
		return true
	case b.writeTrials > 0:
		delay = writeTrialDelays.Delay(2*b.writeTrials - 1) // four times as long after each trial
		if b.probeOK {
			delay = min(delay, maxDelayWithPing)
		}
	}
	b.busyAt = time.Now()
	if time.Since(b.lastWriteAt) < delay {
		if b.probeAnswered && b.skips < maxSkips {
			b.skips++
			b.limiter.Ration(1)
		}
		return false
	}
	b.writeTrials++
	b.lastWriteAt = time.Now()
	return true
}

// requestProbe asks for one probe, even though the breaker is closed.
func (b *breaker) requestProbe(session string) {
	b.mu.Lock()
	b.session = session
	b.mu.Unlock()
	b.probeWanted.Store(true)
	b.changed.Notify()
}

// reset closes the breaker at the operator's request.
func (b *breaker) reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.close()
}

// close needs b.mu held.
func (b *breaker) close() {
	if b.isOpen() {
		if b.probeFailed {
			b.outageAt.Store(new(time.Now()))
		}
		b.log.Info("jobs resume", "after", time.Since(b.openedAt).Round(time.Second))
		b.limiter.Ration(limiter.Unrationed)
		b.changed.Notify()
	}
	b.breakerState = breakerState{}
}

// probeLoop probes the platform while the breaker is open, until ctx is done.
func (u *Upstream) probeLoop(ctx context.Context) {
	for u.breaker.changed.Wait(ctx) {
		for probes := 1; u.breaker.probeWanted.Swap(false) || u.breaker.state().isOpen(); probes++ {
			u.probe(ctx)
			// A change ends the wait. After a new opening, the delays start again.
			openedAt := u.breaker.state().openedAt
			if !openedAt.IsZero() && !wait.For(ctx, u.breaker.changed, probeDelays.Delay(probes)) {
				return
			}
			if !u.breaker.state().openedAt.Equal(openedAt) {
				probes = 0
			}
		}
	}
}

func (u *Upstream) probe(ctx context.Context) {
	current := u.settings.Load()
	probe := attempt{
		call:    client.Call{Method: cmp.Or(current.Ping, current.Platform.Probe), Idempotent: true},
		session: u.breaker.state().session,
		isProbe: true,
	}
	// Some platforms refuse even their ping without a session.
	usable, _ := u.SessionUsable(ctx, probe.session)
	hold := u.limiter.Hold(limiter.Request{Session: probe.session})
	if !usable || hold != nil && hold.Scope == limiter.Session {
		probe.session = ""
	}
	if res, err := u.callOnce(ctx, probe); err == nil {
		u.breaker.recordProbe(res)
	}
}
