// Package scheduler decides what runs next. It holds the job queue and its
// state machine, the retry policy, and recurring schedules. A Worker runs one
// app's jobs; everything it knows is in a Store.
package scheduler

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/signpace/signpace/client"
)

// An ID names a job. Later jobs have greater IDs.
type ID uint64

func (id ID) String() string { return strconv.FormatUint(uint64(id), 10) }

// A State is where a job is in its life.
type State string

// The states of a job. The last four are final, unless an operator retries.
const (
	Queued    State = "queued"
	Running   State = "running"
	Succeeded State = "succeeded"
	Failed    State = "failed"
	Uncertain State = "uncertain" // a write that may or may not have been carried out
	Canceled  State = "canceled"
)

// States returns every state.
func States() []State {
	return []State{Queued, Running, Succeeded, Failed, Uncertain, Canceled}
}

// A Lane is the jobs of an app that wait for the same things, and so can be
// taken in the order of their IDs.
type Lane struct {
	Session  string
	Method   string
	Priority int32 // higher goes first
}

// A Spec is a job as submitted. It never changes.
type Spec struct {
	App string
	Lane
	Payload    []byte // the call's parameters, which only the Caller reads
	Key        string // de-duplicates within the app while the job is retained
	Digest     []byte // tells a repeat of Key from a clash
	RunAt      time.Time
	Idempotent *bool  // nil leaves it to the method
	Schedule   string // the recurring job that it is a run of
}

// IsIdempotent reports whether the job may be sent twice without harm. The
// job's Idempotent field decides. If that field is nil, byMethod decides.
func (s Spec) IsIdempotent(byMethod func(method string) bool) bool {
	if s.Idempotent != nil {
		return *s.Idempotent
	}
	return byMethod(s.Method)
}

// A Job is a Spec and what has become of it.
type Job struct {
	ID ID
	Spec
	State State
	// Delayed is set while a queued job waits for DueAt, outside its lane.
	Delayed    bool
	CreatedAt  time.Time
	DueAt      time.Time
	FinishedAt time.Time
	Attempts   int       // those that count against the limit
	Forgiven   int       // of Attempts, those made before an operator's retry
	Claims     int       // how often it has been claimed
	History    []Attempt // the latest, oldest first
	Reply      []byte    // the last body that the platform sent
}

// An Attempt is one try of a job.
type Attempt struct {
	At      time.Time
	Took    time.Duration
	Outcome client.Outcome
	Code    string
	SubCode string
	Message string
	TraceID string
}

// NewJob returns the queued job for spec, ready for Store.Enqueue.
func NewJob(spec Spec, now time.Time) Job {
	j := Job{Spec: spec, CreatedAt: now}
	j.queue(now, max(spec.RunAt.Sub(now), 0))
	return j
}

func (j *Job) queue(now time.Time, wait time.Duration) {
	j.State, j.FinishedAt = Queued, time.Time{}
	j.DueAt, j.Delayed = now.Add(wait), wait > 0
}

func (j *Job) finish(state State, now time.Time) {
	j.State, j.FinishedAt, j.Delayed = state, now, false
}

// ErrState marks a change that the job's state does not allow.
var ErrState = errors.New("not possible in this state")

type stateError string

func (e stateError) Error() string      { return string(e) }
func (stateError) Is(target error) bool { return target == ErrState }

// Retry queues a failed, uncertain or canceled job again with a full set of
// attempts, or ends the back-off of a queued one.
func (j *Job) Retry(now time.Time) error {
	if j.State == Running || j.State == Succeeded {
		return stateError(fmt.Sprintf("job %s is %s and cannot be retried; submit a new job to repeat the call", j.ID, j.State))
	}
	j.Forgiven = j.Attempts
	if j.State != Queued || j.Delayed {
		j.queue(now, 0)
	}
	return nil
}

// Cancel withdraws a queued job.
func (j *Job) Cancel(now time.Time) error {
	switch j.State {
	case Queued:
		j.finish(Canceled, now)
	case Canceled:
	default:
		return stateError(fmt.Sprintf("job %s is %s; only a queued job can be canceled", j.ID, j.State))
	}
	return nil
}

// Settle ends the doubt about an uncertain job: it succeeded if the operator
// found the call carried out, and failed if not.
func (j *Job) Settle(done bool, now time.Time) error {
	if j.State != Uncertain {
		return stateError(fmt.Sprintf("job %s is %s; only an uncertain job can be settled", j.ID, j.State))
	}
	finding, state := Attempt{At: now, Outcome: client.Retry, Message: "settled by the operator as not done"}, Failed
	if done {
		finding, state = Attempt{At: now, Outcome: client.OK, Message: "settled by the operator as done"}, Succeeded
	}
	j.remember(finding)
	j.finish(state, now)
	return nil
}
