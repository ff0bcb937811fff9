package scheduler

import (
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

const (
	maxHistory = 10
	maxMessage = 2000 // bytes; Job.Reply keeps the whole reply
)

// A Result is the result of sending a job once.
type Result struct {
	client.Result
	// Outage is set when the platform is down for all calls. The failure then
	// does not count against the job's attempts.
	Outage bool
}

// applyResult records an attempt of a running job, and sets the job's next state.
func (j *Job) applyResult(res Result, idempotent bool, retry Retry, began, now time.Time) {
	repeatedClockError := len(j.History) > 0 && j.History[len(j.History)-1].Outcome == client.Clock
	j.addHistory(Attempt{
		At:      began,
		Took:    max(now.Sub(began), 0),
		Outcome: res.Outcome,
		Code:    truncate(res.Code),
		SubCode: truncate(res.SubCode),
		Message: truncate(res.Message),
		TraceID: truncate(res.TraceID),
	})
	j.Reply = res.Body

	switch res.Outcome {
	case client.OK:
		j.Attempts++
		j.finish(Succeeded, now)
	case client.Throttled, client.Quota, client.Session, client.Blocked:
		// No delay is needed: the limiter or the session now stops the whole lane.
		j.queue(now, 0)
	case client.Clock:
		if repeatedClockError {
			j.backOff(retry, now)
		} else {
			j.queue(now, 0)
		}
	case client.Retry, client.Unknown:
		switch {
		case res.Outcome == client.Unknown && !idempotent:
			j.Attempts++
			j.finish(Uncertain, now)
		case res.TooLarge:
			j.Attempts++
			j.finish(Failed, now)
		case res.Outage:
			j.queue(now, retry.Delay(1))
		default:
			j.backOff(retry, now)
		}
	default:
		j.Attempts++
		j.finish(Failed, now)
	}
}

func (j *Job) addHistory(a Attempt) {
	j.History = append(j.History[max(len(j.History)-maxHistory+1, 0):], a)
}

func (j *Job) backOff(retry Retry, now time.Time) {
	j.Attempts++
	if failures := j.Attempts - j.Forgiven; failures < retry.MaxAttempts {
		j.queue(now, retry.Delay(failures))
	} else {
		j.finish(Failed, now)
	}
}

// Interrupt handles a job that may have been sent, but whose result was not
// stored. An idempotent job is queued again. Any other job becomes uncertain.
func (j *Job) Interrupt(why string, idempotent bool, now time.Time) {
	res := client.Result{Outcome: client.Unknown, Message: why}
	j.applyResult(Result{Result: res, Outage: true}, idempotent, Retry{}, now, now)
}

func truncate(s string) string {
	if len(s) <= maxMessage {
		return s
	}
	return strings.ToValidUTF8(s[:maxMessage], "") + "…"
}
