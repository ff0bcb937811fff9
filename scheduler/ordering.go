package scheduler

import (
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// ErrOvertaken is the error of Store.Amend when a final job is queued again at its
// old position, but a later job of its OrderingKey has been sent. It is an ErrState.
var ErrOvertaken = stateErrorf("a later job with the same ordering key has been sent; force the retry to send the older call after the newer one")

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

// A Sequence names the jobs that run one after another.
type Sequence struct{ App, Session, OrderingKey string }

// Sequence returns the sequence of a job that has an OrderingKey.
func (s *Spec) Sequence() Sequence { return Sequence{s.App, s.Session, s.OrderingKey} }

// Supersede cancels a queued job, because a newer job has replaced it. A Store calls it.
func (j *Job) Supersede(by ID, now time.Time) {
	j.SupersededBy = by
	j.finish(Canceled, now)
}

// Expire fails a job whose ExpiresAt has come. Store.Promote calls it for queued jobs.
func (j *Job) Expire(now time.Time) {
	why := "the job expired before it could be sent"
	if len(j.History) > 0 {
		why = "the job expired before it could be sent again"
	}
	j.addHistory(Attempt{At: now, Outcome: platform.Rejected, Code: "expired", Message: message.Phrase(why).Store()})
	j.finish(Failed, now)
}
