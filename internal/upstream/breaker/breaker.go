// Package breaker is an app's circuit breaker. It tells a platform that is down, or a
// token that is dead, from a job that is bad, because all three fail in the same way.
//
// One rule does that: a failure ends a job only if something else was answered since the
// job's last attempt. [Breaker] applies it to an app, and [Sessions] to each session's token.
package breaker

import (
	"log/slog"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

// A State says which jobs a Breaker lets through. Direct calls are never held back.
type State int

const (
	// Closed lets every job through. Any answer to a call leads back here.
	Closed State = iota
	// Open means an outage: several calls in a row have failed, and no probe was answered.
	// Jobs wait, and use no attempts.
	Open
	// HalfOpen means that probes are answered, but that proves little: only the platform's
	// proxy may be up. Jobs go one at a time as trials, and use their attempts.
	HalfOpen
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

// writeTrialDelays spaces the trials of writes, because each one that fails is uncertain.
var writeTrialDelays = retry.Policy{Backoff: 2 * time.Second, MaxBackoff: 30 * time.Minute}

// A Breaker stops an app's queue while its platform is down. It is safe for concurrent use.
type Breaker struct {
	log     *slog.Logger
	lifted  func()
	changed wait.Signal // for ProbeLoop

	mu          sync.Mutex // guards the fields below
	answeredAt  time.Time  // the start of the latest call or probe that the platform answered
	outageEnd   time.Time  // when the platform was last seen to be back after a failed probe
	probeMissed bool       // a probe failed while the breaker was closed, and none was answered since
	probeWanted bool
	streak
}

// A streak is the calls that have failed since the last answer.
type streak struct {
	state    State
	failures int
	session  string          // of the last failed call
	status   int             // the HTTP status of the last failed call
	methods  map[string]bool // those that have failed
	openedAt time.Time
	busyAt   time.Time // when a job last failed or had to wait

	closedByProbe bool // and no call was answered since, so the next probe proves less
	probeFailed   bool // a probe has failed since the breaker opened
	probeOK       bool // the last probe succeeded

	mayTry      bool // one job may go as a trial
	skips       int
	writeTrials int
	lastWriteAt time.Time
	lastTrialAt time.Time
}

// New returns a closed breaker. It calls lifted, which must not block, when Admit may
// have changed to true.
func New(log *slog.Logger, lifted func()) *Breaker {
	return &Breaker{log: log, lifted: lifted, changed: wait.NewSignal()}
}

// State returns the state, and since when it has not been Closed.
func (b *Breaker) State() (State, time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.state, b.openedAt
}

// Admit reports whether one more job may start.
func (b *Breaker) Admit() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	admitted := b.state == Closed || b.mayTry
	b.mayTry = false
	return admitted
}

func (b *Breaker) allowTrial() {
	b.mayTry = true
	b.lifted()
}

// AdmitWrite reports whether an admitted job that is not idempotent may be sent now.
func (b *Breaker) AdmitWrite(method string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	var delay time.Duration
	switch {
	case b.state == Closed, b.state == HalfOpen && !b.methods[method]:
		return true
	case b.state == Open:
		delay = lastResortWrite
	case b.writeTrials > 0:
		delay = writeTrialDelays.Delay(2*b.writeTrials - 1) // four times as long after each trial
		if b.probeOK {
			delay = min(delay, maxDelayWithPing)
		}
	}

	b.busyAt = time.Now()
	if time.Since(b.lastWriteAt) < delay {
		if b.state == HalfOpen && b.skips < maxSkips {
			b.skips++
			b.allowTrial()
		}
		return false
	}
	b.writeTrials++
	b.lastWriteAt = time.Now()
	return true
}

// A Call is one attempt, as the breaker needs to know it.
type Call struct {
	Session string
	Method  string       // the canonical name
	Job     scheduler.ID // 0 for a call that is not a job
	SentAt  time.Time
	// Previous is the outcome of the call's last attempt, and PreviousAt is when that ended.
	// Both are zero for the first attempt.
	Previous   platform.Outcome
	PreviousAt time.Time
	// Failures is how many of the latest attempts got no clear answer.
	Failures    int
	MaxAttempts int
}

// isLimited reports whether the platform refused a call for a rate or a quota. A limit
// in front of the platform shows nothing about what is behind it.
func isLimited(res platform.Result) bool {
	return res.Outcome == platform.Throttled || res.Outcome == platform.Quota
}

func isAnswer(res platform.Result) bool { return res.Sent && !res.Unavailable && !isLimited(res) }

func (b *Breaker) noteAnswer(sentAt time.Time) {
	if sentAt.After(b.answeredAt) {
		b.answeredAt = sentAt
	}
}

// Record takes the result of a call other than a probe.
func (b *Breaker) Record(call Call, res platform.Result) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if isAnswer(res) {
		b.noteAnswer(call.SentAt)
		b.close()
	}
	if !res.Unavailable {
		return
	}

	if b.answeredAt.IsZero() { // the count was lost in a restart, but the job remembers
		b.failures = max(b.failures, min(call.Failures, call.MaxAttempts))
	}
	// A job whose last attempt is excused goes on for ever. That must not open the breaker.
	if call.Job == 0 || call.Failures < call.MaxAttempts {
		b.failures++
	}
	b.session = call.Session
	b.status = res.Status
	b.busyAt = time.Now()
	if b.methods == nil {
		b.methods = map[string]bool{}
	}
	b.methods[call.Method] = true

	switch {
	case b.state == Closed && b.failures >= failureThreshold:
		b.log.Warn("calls keep failing; jobs wait until the platform answers", "error", res.Err())
		b.state = Open
		b.openedAt = time.Now()
		b.lastWriteAt = b.openedAt
		b.lastTrialAt = b.openedAt
		b.changed.Notify()
	case b.state == HalfOpen && call.Job != 0:
		b.allowTrial() // the next job may be a good one
	}
}

// Reset closes the breaker at the operator's request.
func (b *Breaker) Reset() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.close()
}

func (b *Breaker) close() {
	if b.state != Closed {
		if b.probeFailed {
			b.outageEnd = time.Now()
		}
		b.log.Info("jobs resume", "after", time.Since(b.openedAt).Round(time.Second))
		b.lifted()
		b.changed.Notify()
	}
	b.streak = streak{}
}
