package scheduler

import (
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// This file has the rules of the verify phase. A write that may have been executed is not
// sent again, but read back. It stays queued, so it holds its sequence and has no event yet.

// readDelays has the wait before each read. Platforms show a write late, and may execute it late.
var readDelays = [...]time.Duration{
	2 * time.Second, 3 * time.Second, 5 * time.Second, 10 * time.Second, 20 * time.Second,
	30 * time.Second, 50 * time.Second, time.Minute,
}

// ReadRetry is the retry policy of a read that gets no answer. It is more patient than
// an app's own, because giving up makes work for a person.
var ReadRetry = Retry{MaxAttempts: 20, Backoff: 2 * time.Second, MaxBackoff: time.Minute}

// The codes of the history entries that end the verify phase.
const (
	codeVerified   = "verified"
	codeUnverified = "unverified"
)

// A Doubt is the progress of an unfinished write that the platform may have executed.
type Doubt struct {
	// Unknown is set if an attempt had an unknown result. Otherwise only a refusal is doubted.
	Unknown bool `json:"unknown,omitempty"`
	// ReadMethod is set in the verify phase. The job then waits in that method's lane.
	ReadMethod string `json:"read_method,omitempty"`
	Shown      int    `json:"shown,omitempty"`  // how many parts of the write the reads have shown
	Misses     int    `json:"misses,omitempty"` // the answered reads that did not show the next part
	// Attempts and History are those of the current read. They hold no text of the platform's.
	Attempts int       `json:"attempts,omitempty"`
	History  []Attempt `json:"history,omitempty"`
}

// A Recovery says what may be done about an attempt that did not succeed.
type Recovery struct {
	// Resend is set for a write that only sets a value, and so may be sent twice.
	Resend bool
	// ReadMethod is the canonical name of the method that reads the write back, or "".
	ReadMethod string
	// DoubtsRefusal is set if the platform's refusal may mean "already done".
	DoubtsRefusal bool
}

// A Reading is the result of one turn of the verify phase.
type Reading struct {
	// Result is that of the read. Its Outcome is "" if none was sent.
	Result
	// Shown is how many parts of the write have been shown, by this read and those before it.
	Shown int
	// NextMethod is the method that reads the next part, or "" if all have been shown.
	NextMethod string
	// Found says what the platform showed in place of the next part.
	Found message.Stored
}

// IsVerifying reports whether the job is being read back. Its write is then not sent again.
func (j *Job) IsVerifying() bool { return j.Doubt != nil && j.Doubt.ReadMethod != "" }

// QueueLane returns the lane in which the job waits for its next call.
func (j *Job) QueueLane() Lane {
	lane := j.Lane
	if j.IsVerifying() {
		lane.Method = j.Doubt.ReadMethod
	}
	return lane
}

// Deadline returns when the job expires, or the zero time. It is never too late for a read.
func (j *Job) Deadline() time.Time {
	if j.IsVerifying() {
		return time.Time{}
	}
	return j.ExpiresAt
}

// VerifiedAt returns when a read showed the job's write, or the zero time.
func (j *Job) VerifiedAt() time.Time {
	// A repeat of the call, or a note, may follow in the history.
	if j.State == Succeeded && slices.ContainsFunc(j.History, func(a Attempt) bool { return a.Code == codeVerified }) {
		return j.FinishedAt
	}
	return time.Time{}
}

func (j *Job) endsWith(code string) bool {
	return len(j.History) > 0 && j.History[len(j.History)-1].Code == code
}

// Read returns the current read of a job that is verifying, as a job without a payload.
// So a read that fails is judged by the same rules as any other call.
func (j *Job) Read() Job {
	return Job{ID: j.ID, Spec: Spec{App: j.App, Lane: j.QueueLane()}, State: Running, Attempts: j.Doubt.Attempts, History: j.Doubt.History}
}

// applyRecovery corrects the state that an attempt has given to a write. wasUnknown is
// whether an earlier attempt had an unknown result.
func (j *Job) applyRecovery(r Recovery, outcome platform.Outcome, wasUnknown bool, now time.Time) {
	isWrite := r.Resend || r.ReadMethod != ""
	unknown := wasUnknown || isWrite && outcome == platform.Unknown
	switch {
	case j.State == Succeeded, !unknown && !r.DoubtsRefusal:
	case j.State == Queued:
		if unknown {
			j.Doubt = &Doubt{Unknown: true}
		}
	case r.ReadMethod != "":
		j.Doubt = &Doubt{Unknown: unknown, ReadMethod: r.ReadMethod}
		j.queue(now, readDelays[0])
	case outcome == platform.Unknown:
		j.finish(Uncertain, now)
	case unknown:
		j.giveUp(message.Phrase("the last attempt failed, but an earlier one may have been carried out").Store(), now)
	}
}

// applyReading sets the next state of a job that is verifying.
func (j *Job) applyReading(r Reading, began, now time.Time) {
	if r.Outcome != platform.OK && r.Outcome != "" {
		j.applyFailedRead(r.Result, began, now)
		return
	}
	if r.NextMethod == "" {
		j.addHistory(Attempt{
			At: began, Took: max(now.Sub(began), 0), Outcome: platform.OK, Code: codeVerified,
			Message: message.Phrase("a read showed that the platform carried the write out").Store(),
		})
		j.finish(Succeeded, now)
		return
	}
	doubt := Doubt{Unknown: j.Doubt.Unknown, ReadMethod: r.NextMethod, Shown: r.Shown, Misses: j.Doubt.Misses}
	var delay time.Duration
	if r.Found != "" {
		doubt.Misses++
		delay = readDelays[min(doubt.Misses, len(readDelays)-1)]
	}
	switch {
	case doubt.Misses < len(readDelays):
		j.Doubt = &doubt
		j.queue(now, delay)
	case doubt.Unknown: // absence is weak evidence
		j.giveUp(r.Found, now)
	default: // the refusal stands, and is the last entry of the history
		j.finish(Failed, now)
	}
}

func (j *Job) applyFailedRead(res Result, began, now time.Time) {
	read := j.Read()
	read.applyResult(res, attemptContext{idempotent: true, retry: ReadRetry, began: began, ended: now})
	if read.State.IsFinal() {
		j.giveUp(message.New("the write could not be read back with %v: %v", message.Literal(read.Method), message.Of(res.Err())).Truncate(maxMessage).Store(), now)
		return
	}
	doubt := *j.Doubt
	doubt.Attempts = read.Attempts - read.Forgiven
	doubt.History = make([]Attempt, len(read.History))
	for i, a := range read.History {
		doubt.History[i] = Attempt{At: a.At, Took: a.Took, Outcome: a.Outcome}
	}
	j.Doubt = &doubt
	j.queue(now, read.DueAt.Sub(now))
}

func (j *Job) giveUp(why message.Stored, now time.Time) {
	j.addNote(Attempt{At: now, Outcome: platform.Unknown, Code: codeUnverified, Message: why})
	j.finish(Uncertain, now)
}

// addNote adds an entry that is no call. It repeats the trace id, by which a person can find the write.
func (j *Job) addNote(note Attempt) {
	if n := len(j.History); n > 0 {
		note.TraceID = j.History[n-1].TraceID
		note.ReplyType = j.History[n-1].ReplyType
	}
	j.addHistory(note)
}
