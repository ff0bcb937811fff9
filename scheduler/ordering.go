package scheduler

import (
	"cmp"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// This file has the rules of sequences. A store locks a sequence, loads the jobs that a
// rule asks for, and writes the jobs that it has changed.

// A Sequence names the jobs that run one after another, sorted by Order. A job is in it
// from when it falls due until it is final. All but the first are Blocked.
type Sequence struct{ App, Session, OrderingKey string }

// Sequence returns the sequence of a job that has an OrderingKey.
func (s *Spec) Sequence() Sequence { return Sequence{s.App, s.Session, s.OrderingKey} }

// InSequence reports whether the job is in its sequence now.
func (j *Job) InSequence() bool { return j.Order != 0 && !j.State.IsFinal() }

// MustJoin reports whether the job has fallen due, but has no Order yet.
func (j *Job) MustJoin() bool {
	return j.OrderingKey != "" && j.Order == 0 && j.State == Queued && !j.Delayed
}

// Enter puts a job into its sequence at its Order. first is the first job there, or nil.
// Enter reports whether it has changed first, which then waits for j.
func (j *Job) Enter(first *Job) (displaced bool) {
	j.Blocked = first != nil && first.Order < j.Order
	if first == nil || j.Blocked {
		return false
	}
	first.Blocked = true
	return true
}

// Supersede cancels those of the candidates that j replaces, and returns them. j takes the
// place of the earliest in its lane, so that a flood of replacements cannot starve a key.
// A store calls it when j joins its sequence, and when a job before j is queued again after an attempt.
func (j *Job) Supersede(candidates []*Job, now time.Time) (superseded []*Job) {
	earliest := j.Order
	for _, older := range candidates {
		if !j.replaces(older) {
			continue
		}
		if older.Order < earliest {
			earliest = older.Order
			j.Place = older.lanePosition()
		}
		older.SupersededBy = j.ID
		older.finish(Canceled, now)
		superseded = append(superseded, older)
	}
	return superseded
}

func (j *Job) replaces(older *Job) bool {
	isAhead := older.InSequence() && older.Sequence() == j.Sequence() && older.Order < j.Order
	return j.Replace && isAhead && older.State == Queued && !older.IsVerifying() && older.SubmittedMethod() == j.SubmittedMethod()
}

func (j *Job) lanePosition() ID { return cmp.Or(j.Place, j.ID) }

// Releases reports whether j is the result of the claim that the stored job is running
// under. If so, j takes the stored position, which may have changed during the attempt.
func (j *Job) Releases(stored *Job) bool {
	if stored.State != Running || stored.Claims != j.Claims {
		return false
	}
	j.Order = stored.Order
	j.Blocked = stored.Blocked
	j.Place = stored.Place
	return true
}

// Promote expires a queued job, or ends its delay, if the time for that has come. It reports
// whether the job has changed. It compares microseconds, as the stores' indexes do.
func (j *Job) Promote(now time.Time) bool {
	switch {
	case j.State != Queued:
		return false
	case !j.Deadline().IsZero() && j.ExpiresAt.UnixMicro() <= now.UnixMicro():
		j.Expire(now)
	case j.Delayed && j.DueAt.UnixMicro() <= now.UnixMicro():
		j.Delayed = false
	default:
		return false
	}
	return true
}

// Expire fails a job whose ExpiresAt has come, unless its write may have been executed.
func (j *Job) Expire(now time.Time) {
	if j.Doubt != nil {
		j.giveUp(message.Phrase("the job expired, but an earlier attempt may have been carried out").Store(), now)
		return
	}
	why := "the job expired before it could be sent"
	if len(j.History) > 0 {
		why = "the job expired before it could be sent again"
	}
	j.addHistory(Attempt{At: now, Outcome: platform.Rejected, Code: "expired", Message: message.Phrase(why).Store()})
	j.finish(Failed, now)
}

// ErrOvertaken refuses to queue a final job again at its old position, because a later
// job of its sequence has been sent. It is an ErrState.
var ErrOvertaken = stateErrorf("a later job with the same ordering key has been sent; force the retry to send the older call after the newer one")

// Overtakes reports whether j may have been sent after the call of an older job of its sequence.
func (j *Job) Overtakes(older *Job) bool {
	return older.Order != 0 && j.Order > older.Order && j.Sequence() == older.Sequence() && j.MayHaveBeenSent()
}

// MayHaveBeenSent reports whether the platform may have received the job's call.
func (j *Job) MayHaveBeenSent() bool { return j.State == Running || len(j.History) > 0 }

// Outlive keeps j from being retried unforced over a later job that is about to be
// deleted, and with it the proof that j is overtaken. It reports whether j has changed.
func (j *Job) Outlive(deleted *Job) bool {
	canRetry := j.State.IsFinal() && j.State != Succeeded && j.SupersededBy == 0
	if !canRetry || !deleted.Overtakes(j) {
		return false
	}
	j.SupersededBy = deleted.ID
	return true
}

// ForceRetry is Retry, but a final job goes to the end of its sequence. So it is
// sent even if later jobs have been.
func (j *Job) ForceRetry(now time.Time) error {
	retried := *j
	if j.State.IsFinal() {
		retried.Order = 0
		retried.Place = 0
		retried.SupersededBy = 0
	}
	if err := retried.Retry(now); err != nil {
		return err
	}
	*j = retried
	return nil
}
