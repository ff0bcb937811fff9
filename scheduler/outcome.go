package scheduler

import (
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
)

const (
	maxHistory = 10
	maxMessage = 2000 // bytes; Job.Reply keeps the whole reply
	// A job that is refused again and again is itself the likely cause.
	maxThrottles = 3
	maxBlocks    = 5 // each follows a resume by the operator
)

// throttledDelays outlast the limiter's own back-off, so that other jobs go first.
var throttledDelays = Retry{Backoff: 2 * time.Second, MaxBackoff: 10 * time.Minute}

// A Result is the result of sending a job once.
type Result struct {
	platform.Result
	// Excused is set if a failure may not be the job's own, and so uses no attempt.
	Excused bool
	// Forgiven is set if the earlier failures were not the job's own either. It gets those attempts back.
	Forgiven bool
}

// An attemptContext is what decides a job's next state, apart from the result.
type attemptContext struct {
	idempotent   bool // matters only if the outcome is Unknown
	recovery     Recovery
	retry        Retry
	began, ended time.Time
}

// applyResult records an attempt of a running job, and sets the job's next state.
func (j *Job) applyResult(res Result, attempt attemptContext) {
	now := attempt.ended
	if res.Forgiven {
		j.Forgiven = j.Attempts
	}
	if res.Body == nil {
		res.FileType = j.ReplyType() // the store keeps the earlier reply
	}
	j.addHistory(Attempt{
		At:        attempt.began,
		Took:      max(now.Sub(attempt.began), 0),
		Outcome:   res.Outcome,
		Code:      text.Truncate(res.Code, maxMessage),
		SubCode:   text.Truncate(res.SubCode, maxMessage),
		Message:   res.Text().Truncate(maxMessage).Store(),
		TraceID:   text.Truncate(res.TraceID, maxMessage),
		ReplyType: res.FileType,
	})
	j.Reply = res.Body
	wasUnknown := j.Doubt != nil
	j.decide(&res, &attempt)
	j.applyRecovery(attempt.recovery, res.Outcome, wasUnknown, now)
}

// decide sets the state that follows from the latest attempt.
func (j *Job) decide(res *Result, attempt *attemptContext) {
	now := attempt.ended
	repeats := j.Streak(res.Outcome)
	switch outcome := res.Outcome; {
	case outcome == platform.OK:
		j.Attempts++
		j.finish(Succeeded, now)
	case outcome == platform.Unknown && !attempt.idempotent && !attempt.recovery.Resend:
		j.Attempts++
		j.finish(Uncertain, now)
	case res.TooLarge:
		j.fail(now)
	case res.Excused && outcome == platform.Session:
		// Other calls are to show whether the token works, so they go first.
		j.queue(now, requeueDelay)
	case res.Excused && outcome != platform.Throttled:
		j.queue(now, attempt.retry.Delay(1))
	case attempt.recovery.Resend && (outcome == platform.Retry || outcome == platform.Unknown):
		// A value that is given up leaves a shop wrong, and no probe shows an outage of one
		// method. So the delay grows fourfold, and the attempts outlast such an outage.
		j.backOff(attempt.retry, attempt.retry.Delay(2*(j.Attempts-j.Forgiven)+1), now)
	case outcome == platform.Retry, outcome == platform.Unknown, outcome == platform.Clock && repeats > 1:
		j.backOff(attempt.retry, 0, now)
	case outcome == platform.Throttled && repeats >= maxThrottles:
		// The job lets others go first. If they succeed, the limit is this job's own.
		delay := res.RetryAfter + throttledDelays.Delay(repeats)
		if res.Excused {
			j.queue(now, delay)
		} else {
			j.backOff(attempt.retry, delay, now)
		}
	case outcome == platform.Quota && spansThreeDays(j.History[len(j.History)-repeats:]), outcome == platform.Blocked && repeats >= maxBlocks:
		// These stop the whole app, and this job would be the first again every time.
		j.fail(now)
	case outcome == platform.Throttled, outcome == platform.Quota, outcome == platform.Blocked, outcome == platform.Session, outcome == platform.Clock:
		// No delay is needed. The limiter or the session now stops the whole lane,
		// or the clock has been corrected.
		j.queue(now, 0)
	default:
		j.fail(now)
	}
}

// ReplyType returns the media type of the job's reply if that is a file, or "".
func (j *Job) ReplyType() string {
	if len(j.History) == 0 {
		return ""
	}
	return j.History[len(j.History)-1].ReplyType
}

// Streak returns how many of the latest attempts in a row had the outcome.
func (j *Job) Streak(outcome platform.Outcome) int {
	n := 0
	for _, attempt := range slices.Backward(j.History) {
		if attempt.Outcome != outcome {
			break
		}
		n++
	}
	return n
}

// spansThreeDays reports whether a job that got these quota refusals was the first
// call of two new days. One long gap does not show that: the daemon may have been
// stopped, or the clock may have been changed.
func spansThreeDays(refusals []Attempt) bool {
	last := len(refusals) - 1
	return last >= 2 &&
		refusals[last].At.Sub(refusals[0].At) > 25*time.Hour &&
		refusals[last].At.Sub(refusals[last-1].At) > 23*time.Hour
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
// stored. A job that is idempotent or verifying is queued again. Any other job becomes uncertain.
func (j *Job) Interrupt(why string, idempotent bool, now time.Time) {
	j.interrupt(why, idempotent, Recovery{}, now)
}

func (j *Job) interrupt(why string, idempotent bool, recovery Recovery, now time.Time) {
	if j.IsVerifying() { // only a read was cut
		j.queue(now, 0)
		return
	}
	res := platform.Result{Outcome: platform.Unknown}.WithText(message.Phrase(why))
	j.applyResult(Result{Result: res, Excused: true}, attemptContext{idempotent: idempotent, recovery: recovery, began: now, ended: now})
}
