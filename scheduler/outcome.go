package scheduler

import (
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

const (
	maxHistory = 10
	maxMessage = 2000 // bytes; Job.Reply keeps the whole reply
	// maxRepeats is how often in a row a job may be refused for the app's limits or
	// key before the job itself is suspected.
	maxRepeats = 3
)

// throttledDelays outlast the limiter's own back-off, so that other jobs go first.
var throttledDelays = Retry{Backoff: 2 * time.Second, MaxBackoff: 10 * time.Minute}

// A Result is the result of sending a job once.
type Result struct {
	client.Result
	// Outage is set when the platform is down for all calls. The failure then
	// does not count against the job's attempts.
	Outage bool
	// SinceAccepted is the time since any call of the app last passed the platform's
	// limits, or 0 if unknown.
	SinceAccepted time.Duration
}

// An attemptContext is what decides a job's next state, apart from the result.
type attemptContext struct {
	idempotent   bool
	retry        Retry
	began, ended time.Time
}

// applyResult records an attempt of a running job, and sets the job's next state.
func (j *Job) applyResult(res Result, attempt attemptContext) {
	now := attempt.ended
	message := truncate(res.Message)
	throttledAlone := res.Outcome == client.Throttled && j.isThrottledAlone(res, now)
	if throttledAlone {
		message += throttledAloneNote
	}
	j.addHistory(Attempt{
		At:      attempt.began,
		Took:    max(now.Sub(attempt.began), 0),
		Outcome: res.Outcome,
		Code:    truncate(res.Code),
		SubCode: truncate(res.SubCode),
		Message: message,
		TraceID: truncate(res.TraceID),
	})
	j.Reply = res.Body
	repeats := j.repeats()

	switch outcome := res.Outcome; {
	case outcome == client.OK:
		j.Attempts++
		j.finish(Succeeded, now)
	case outcome == client.Unknown && !attempt.idempotent:
		j.Attempts++
		j.finish(Uncertain, now)
	case res.TooLarge:
		j.fail(now)
	case res.Outage:
		j.queue(now, attempt.retry.Delay(1))
	case outcome == client.Retry, outcome == client.Unknown, outcome == client.Clock && repeats > 1:
		j.backOff(attempt.retry, 0, now)
	case outcome == client.Throttled && repeats >= maxRepeats:
		// The job lets others go first. If they succeed, the limit is this job's own.
		delay := res.RetryAfter + throttledDelays.Delay(repeats)
		if throttledAlone {
			j.backOff(attempt.retry, delay, now)
		} else {
			j.queue(now, delay)
		}
	case (outcome == client.Quota || outcome == client.Blocked) && repeats >= maxRepeats:
		// These stop the whole app, and this job would be the first again every time.
		j.fail(now)
	case outcome == client.Throttled, outcome == client.Quota, outcome == client.Blocked, outcome == client.Session, outcome == client.Clock:
		// No delay is needed. The limiter or the session now stops the whole lane,
		// or the clock has been corrected.
		j.queue(now, 0)
	default:
		j.fail(now)
	}
}

// throttledAloneNote ends the message of an attempt for which isThrottledAlone is true.
const throttledAloneNote = " (other calls are accepted, so the limit is on this job alone)"

// isThrottledAlone reports whether another call has been accepted while the job kept
// being throttled. Once that is known, it stays true: the app may be quiet later.
func (j *Job) isThrottledAlone(res Result, now time.Time) bool {
	if j.repeats() < maxRepeats-1 {
		return false
	}
	last := j.History[len(j.History)-1]
	acceptedSince := res.SinceAccepted > 0 && res.SinceAccepted <= now.Sub(last.At)
	return last.Outcome == client.Throttled && (acceptedSince || strings.HasSuffix(last.Message, throttledAloneNote))
}

// repeats returns how many of the latest attempts had the same outcome.
func (j *Job) repeats() int {
	n := 0
	for _, attempt := range slices.Backward(j.History) {
		if attempt.Outcome != j.History[len(j.History)-1].Outcome {
			break
		}
		n++
	}
	return n
}

func (j *Job) fail(now time.Time) {
	j.Attempts++
	j.finish(Failed, now)
}

func (j *Job) addHistory(a Attempt) {
	j.History = append(j.History[max(len(j.History)-maxHistory+1, 0):], a)
}

func (j *Job) backOff(retry Retry, minDelay time.Duration, now time.Time) {
	j.Attempts++
	if failures := j.Attempts - j.Forgiven; failures < retry.MaxAttempts {
		j.queue(now, max(retry.Delay(failures), minDelay))
	} else {
		j.finish(Failed, now)
	}
}

// Interrupt handles a job that may have been sent, but whose result was not
// stored. An idempotent job is queued again. Any other job becomes uncertain.
func (j *Job) Interrupt(why string, idempotent bool, now time.Time) {
	res := client.Result{Outcome: client.Unknown, Message: why}
	j.applyResult(Result{Result: res, Outage: true}, attemptContext{idempotent: idempotent, began: now, ended: now})
}

func truncate(s string) string {
	if len(s) <= maxMessage {
		return s
	}
	return strings.ToValidUTF8(s[:maxMessage], "") + "…"
}
