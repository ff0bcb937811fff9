package scheduler

import (
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

const (
	maxHistory = 10
	maxMessage = 2000 // bytes; the whole reply is kept beside it
)

// A Result is what came of sending a job.
type Result struct {
	client.Result
	// Outage is set when the gateway is down for everyone, so that the failure
	// is not held against this job.
	Outage bool
}

// conclude moves a running job on, as its attempt's outcome demands.
// repeatable says whether sending it twice is harmless.
func (j *Job) conclude(res Result, repeatable bool, retry Retry, began, now time.Time) {
	clockAgain := len(j.History) > 0 && j.History[len(j.History)-1].Outcome == client.Clock
	j.remember(Attempt{
		At: began, Took: max(now.Sub(began), 0), Outcome: res.Outcome,
		Code: clip(res.Code), SubCode: clip(res.SubCode), Message: clip(res.Message), TraceID: clip(res.TraceID),
	})
	j.Reply = res.Body

	switch res.Outcome {
	case client.OK:
		j.Attempts++
		j.finish(Succeeded, now)
	case client.Throttled, client.Quota, client.Session, client.Blocked:
		// The limiter or the session now holds the whole lane back.
		j.queue(now, 0)
	case client.Clock:
		if clockAgain {
			j.backOff(retry, now)
		} else {
			j.queue(now, 0)
		}
	case client.Retry, client.Unknown:
		switch {
		case res.Outcome == client.Unknown && !repeatable:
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

func (j *Job) remember(a Attempt) {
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

// Interrupt concludes a job that may have been sent without its result being
// stored: a repeatable one is queued again, and any other becomes uncertain.
func (j *Job) Interrupt(why string, repeatable bool, now time.Time) {
	res := client.Result{Outcome: client.Unknown, Message: why}
	j.conclude(Result{Result: res, Outage: true}, repeatable, Retry{}, now, now)
}

func clip(s string) string {
	if len(s) <= maxMessage {
		return s
	}
	return strings.ToValidUTF8(s[:maxMessage], "") + "…"
}
