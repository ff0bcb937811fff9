// Package scheduler is a durable job queue for API calls. It holds the job state
// machine, the retry policy and recurring schedules. A [Worker] runs the jobs of
// one app, and keeps all lasting state in a [Store].
//
// This package belongs to the daemon. Its names may change in any release.
package scheduler

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// An ID identifies a job. Later jobs have greater IDs.
type ID uint64

func (id ID) String() string { return strconv.FormatUint(uint64(id), 10) }

// A State is a stage in the life cycle of a job.
type State string

// The states of a job. The last four are final, unless an operator retries.
const (
	Queued    State = "queued"
	Running   State = "running"
	Succeeded State = "succeeded"
	Failed    State = "failed"
	Uncertain State = "uncertain" // a write that the platform may or may not have executed
	Canceled  State = "canceled"
)

// IsFinal reports whether a job in this state has ended.
func (s State) IsFinal() bool { return s != Queued && s != Running }

// States returns every state.
func States() []State {
	return []State{Queued, Running, Succeeded, Failed, Uncertain, Canceled}
}

// A Lane is a first-in, first-out queue within an app. Its jobs share a session,
// a method and a priority. They wait for the same things, so they run in order of
// ID, or of Place where that is set.
type Lane struct {
	Session  string
	Method   string
	Priority int32 // higher goes first
}

// A Spec is a job as submitted. It never changes.
type Spec struct {
	App string
	Lane
	// RawMethod is the method as submitted, if that differs from the canonical
	// name in Lane.Method. It can hold a query, or an id in the path.
	RawMethod  string
	Payload    []byte // the call's parameters, which only the Caller reads
	Key        string // the deduplication key; unique in the app while the job is retained
	Digest     []byte // a hash of the call; shows whether a repeated Key is a duplicate or a conflict
	RunAt      time.Time
	Idempotent *bool  // nil means that the method decides
	Schedule   string // the name of the recurring job that created this job

	// OrderingKey puts the jobs of one app and session into a sequence. A job joins
	// the sequence when it first falls due, and runs when all before it are final.
	OrderingKey string
	// Replace makes the job supersede the queued jobs before it in its sequence that
	// have the same submitted method. A running one is superseded if it is queued again.
	Replace bool
	// SkipRepeat makes Enqueue treat the job as a duplicate if it repeats the
	// newest job of its OrderingKey. It is not stored.
	SkipRepeat  bool
	ExpiresAt   time.Time // the job is not sent after this time; zero means never
	Label       string    // the submitter's own words
	Callback    string    // the name of the callback that is told of each final state
	SubmittedBy string    // who submitted it, if that is known
}

// IsIdempotent reports whether the job may be sent twice without harm. The
// job's Idempotent field decides. If that field is nil, byMethod decides.
func (s Spec) IsIdempotent(byMethod func(method string) bool) bool {
	if s.Idempotent != nil {
		return *s.Idempotent
	}
	return byMethod(s.SubmittedMethod())
}

// SubmittedMethod returns the method that is sent to the platform.
func (s Spec) SubmittedMethod() string { return cmp.Or(s.RawMethod, s.Method) }

// A Job is a Spec and its progress.
type Job struct {
	ID ID
	Spec
	State State
	// Delayed is set while a queued job waits for DueAt, outside its lane.
	Delayed    bool
	CreatedAt  time.Time
	DueAt      time.Time
	FinishedAt time.Time
	Attempts   int       // the attempts that count against the limit
	Forgiven   int       // the part of Attempts made before an operator's retry or an outage
	Claims     int       // how often the job has been claimed
	History    []Attempt // the latest attempts, oldest first
	Actions    []Action  // the latest, oldest first
	Reply      []byte    // the last body that the platform sent
	// Doubt is set while an unfinished write may have been executed. Copies of a job
	// share it, so it is replaced and never changed.
	Doubt *Doubt `json:",omitempty"`

	// The Store keeps these fields, for jobs with an OrderingKey.
	Order        uint64 // the position in the sequence; 0 until the job has joined it
	Blocked      bool   // queued, but in no lane until the jobs before it are final
	Place        ID     // if set, the job stands in its lane where the job with this ID stood
	SupersededBy ID     // the job that replaced this one, or that overtook it and was then deleted
}

// An Attempt is one try of a job.
type Attempt struct {
	At      time.Time
	Took    time.Duration
	Outcome platform.Outcome
	Code    string
	SubCode string
	Message message.Stored
	TraceID string
	// ReplyType is the media type of the job's reply after this attempt, if that is a file.
	ReplyType string `json:",omitempty"`
}

// An Action is something that an operator did to a job.
type Action struct {
	At   time.Time
	Name string // such as "retry"
	By   string
}

// NewJob returns the queued job for spec, ready for Store.Enqueue.
func NewJob(spec Spec, now time.Time) Job {
	j := Job{Spec: spec, CreatedAt: now}
	j.queue(now, max(spec.RunAt.Sub(now), 0))
	return j
}

func (j *Job) queue(now time.Time, wait time.Duration) {
	j.State = Queued
	j.FinishedAt = time.Time{}
	j.DueAt = now.Add(wait)
	j.Delayed = wait > 0
}

func (j *Job) finish(state State, now time.Time) {
	j.State = state
	j.FinishedAt = now
	j.Delayed = false
	j.Blocked = false
	j.Doubt = nil
}

// ErrState marks a change that the job's state does not allow.
var ErrState = errors.New("not possible in this state")

// A stateError is an ErrState with words of its own.
type stateError struct{ error }

func (e stateError) Unwrap() error      { return e.error }
func (stateError) Is(target error) bool { return target == ErrState }

func stateErrorf(format string, args ...any) error {
	return stateError{message.Errorf(format, args...)}
}

// StockSubmitter comes before the group's name in the SubmittedBy of a stock group's job.
// No token's name has a slash.
const StockSubmitter = "stock/"

// Retry queues a failed, uncertain or canceled job again, with a full set of
// attempts. A RunAt that is still ahead is kept. For a queued job, Retry ends the wait.
func (j *Job) Retry(now time.Time) error {
	if j.IsVerifying() {
		return stateErrorf("job %s may have been carried out, and is being read back; wait until it ends, or settle it", j.ID)
	}
	if j.State == Running || j.State == Succeeded {
		return stateErrorf("job %s is %s and cannot be retried; submit a new job to repeat the call", j.ID, j.State)
	}
	if j.State.IsFinal() && strings.HasPrefix(j.SubmittedBy, StockSubmitter) {
		return stateErrorf("job %s belongs to a stock group, which sends the latest quantity by itself", j.ID)
	}
	if !j.ExpiresAt.IsZero() && !now.Before(j.ExpiresAt) {
		return stateErrorf("job %s has expired; submit a new job", j.ID)
	}
	if j.SupersededBy != 0 {
		return stateErrorf("job %s was replaced by job %s; force the retry to send the older call after the newer one", j.ID, j.SupersededBy)
	}
	j.Forgiven = j.Attempts
	switch {
	case j.State != Queued:
		j.queue(now, max(j.RunAt.Sub(now), 0))
	case j.Delayed:
		j.queue(now, 0)
	}
	return nil
}

// Cancel ends a queued job. It becomes uncertain if its write may have been executed.
func (j *Job) Cancel(now time.Time) error {
	switch {
	case j.IsVerifying(), j.State == Queued && j.Doubt != nil:
		j.giveUp(message.Phrase("the job was stopped, but its write may have been carried out").Store(), now)
	case j.State == Queued:
		j.finish(Canceled, now)
	case j.State == Canceled:
	default:
		return stateErrorf("job %s is %s; only a queued job can be canceled", j.ID, j.State)
	}
	return nil
}

// Settle resolves a job that is uncertain or verifying. It succeeds if done is true, which means
// that the operator found that the platform executed the call. Otherwise it fails.
func (j *Job) Settle(done bool, now time.Time) error {
	if j.State != Uncertain && !j.IsVerifying() {
		return stateErrorf("job %s is %s; only an uncertain job can be settled", j.ID, j.State)
	}
	state := Failed
	finding := Attempt{At: now, Outcome: platform.Retry, Message: message.Phrase("settled by the operator as not done").Store()}
	if done {
		state = Succeeded
		finding = Attempt{At: now, Outcome: platform.OK, Message: message.Phrase("settled by the operator as done").Store()}
	}
	j.addHistory(finding)
	j.finish(state, now)
	return nil
}
