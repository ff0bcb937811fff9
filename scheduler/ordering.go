package scheduler

import (
	"bytes"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// ErrOvertaken is the error of Store.Amend when a final job is queued again at its
// old position, but a later job of its OrderingKey has been sent. It is an ErrState.
var ErrOvertaken error = stateError("a later job with the same ordering key has been sent; force the retry to send the older call after the newer one")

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

// Repeats reports whether newest, the latest job of the spec's OrderingKey, will set the
// same value. A job that has ended never counts: buyers may have changed the value since.
func (s Spec) Repeats(newest Job) bool {
	return !newest.State.IsFinal() && bytes.Equal(s.Digest, newest.Digest)
}

// Supersede cancels a queued job, because a newer job has replaced it. A Store calls it.
func (j *Job) Supersede(by ID, now time.Time) {
	j.SupersededBy = by
	j.finish(Canceled, now)
}

// Expire fails a job whose ExpiresAt has come. Store.Promote calls it for queued jobs.
func (j *Job) Expire(now time.Time) {
	message := "the job expired before it could be sent"
	if len(j.History) > 0 {
		message = "the job expired before it could be sent again"
	}
	j.addHistory(Attempt{At: now, Outcome: platform.Rejected, Code: "expired", Message: message})
	j.finish(Failed, now)
}
