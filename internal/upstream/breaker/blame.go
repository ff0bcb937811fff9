package breaker

import (
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

// throttlesBeforeProbe is how often in a row a job is throttled before a probe asks
// whether other calls are too.
const throttlesBeforeProbe = 5

// Judge says whether a job's attempt counts against it. Record must have had the result.
// attemptsLeft includes this attempt, and throttles counts the latest ones that were throttled.
func (b *Breaker) Judge(call Call, res platform.Result, attemptsLeft, throttles int) scheduler.Result {
	b.mu.Lock()
	defer b.mu.Unlock()
	isRetry := !call.PreviousAt.IsZero()
	othersAnswered := isRetry && !b.answeredAt.Before(call.PreviousAt)
	verdict := scheduler.Result{Result: res, Forgiven: isRetry && !b.outageEnd.Before(call.PreviousAt)}

	// On a quiet app, only a probe can be the other call that is answered.
	needsProbe := false
	switch {
	case res.Outcome == platform.Throttled:
		verdict.Excused = !othersAnswered
		needsProbe = throttles >= throttlesBeforeProbe
	case !res.Unavailable:
	case b.state == Open, !res.Sent: // a job cannot be the cause of a connection that fails
		verdict.Excused = true
	case b.state == Closed:
		// Earlier attempts are counted without evidence, so that a job makes no more calls than
		// it may. The end of an outage gives them back.
		verdict.Excused = attemptsLeft <= 1 && !othersAnswered
		// An outage that is too short to open the breaker is seen only by a probe.
		needsProbe = (isRetry || attemptsLeft <= 2) && !othersAnswered || b.probeMissed
	}
	if needsProbe {
		b.session = call.Session
		b.probeWanted = true
		b.changed.Notify()
	}
	return verdict
}
