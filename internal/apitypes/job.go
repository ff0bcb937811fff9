package apitypes

import (
	"encoding/json"
	"time"
)

// MaxBatch is the most jobs that one request may submit.
const MaxBatch = 10_000

// MaxPage is the most jobs or sessions that are listed at once.
const MaxPage = 1000

// MaxToken is the size in bytes of the longest token that a session may have.
const MaxToken = 8 << 10

// A JobRequest is a job as submitted.
type JobRequest struct {
	App        string          `json:"app"`
	Session    string          `json:"session,omitempty"`
	Method     string          `json:"method"`
	Params     json.RawMessage `json:"params,omitempty"`
	Body       json.RawMessage `json:"body,omitempty"`
	Files      map[string]File `json:"files,omitempty"`
	Key        string          `json:"key,omitempty"`
	Priority   int32           `json:"priority"`
	RunAt      string          `json:"run_at,omitempty"`
	Idempotent *bool           `json:"idempotent,omitempty"`

	OrderingKey string `json:"ordering_key,omitempty"`
	Replace     *bool  `json:"replace,omitempty"` // nil leaves it to the method's configuration
	// SkipRepeat is for imports. If the job sets a value in order, it is a duplicate
	// only if it equals the latest job of its ordering key, and Key is ignored.
	SkipRepeat bool   `json:"skip_repeat,omitempty"`
	ExpiresAt  string `json:"expires_at,omitempty"`
	Label      string `json:"label,omitempty"`
	Callback   string `json:"callback,omitempty"`
}

// A File is one upload of a job.
type File struct {
	Name    string `json:"name"`
	Content []byte `json:"content"`
}

// A Job is a job as returned. A list leaves out params, body, files and reply.
type Job struct {
	ID string `json:"id"`
	JobRequest
	State        string          `json:"state"`
	WaitingFor   string          `json:"waiting_for,omitempty"`
	Attempts     int             `json:"attempts"`
	History      []Attempt       `json:"history"`
	Error        *CallError      `json:"error,omitempty"`
	PartlyDone   bool            `json:"partly_done,omitempty"` // it failed, but a part of its work may have been done
	SupersededBy string          `json:"superseded_by,omitempty"`
	Summary      string          `json:"summary,omitempty"` // in a list, a short view of the parameters
	Reply        json.RawMessage `json:"reply,omitempty"`
	ReplyFile
	Schedule    string      `json:"schedule,omitempty"`
	SubmittedBy string      `json:"submitted_by,omitempty"` // the name of a token
	Dismissed   bool        `json:"dismissed,omitempty"`    // it has failed, but needs no more attention
	Actions     []JobAction `json:"actions,omitempty"`
	CreatedAt   time.Time   `json:"created_at"`
	FinishedAt  time.Time   `json:"finished_at,omitzero"`
	VerifiedAt  time.Time   `json:"verified_at,omitzero"` // when a read showed the write
	// Duplicate is set in the reply to a submission whose key was known.
	Duplicate bool `json:"duplicate,omitempty"`
}

// A JobAction says who retried, canceled or settled a job.
type JobAction struct {
	At     time.Time `json:"at"`
	Action string    `json:"action"`
	By     string    `json:"by"` // the name of a token
}

// An Attempt is one try of a job.
type Attempt struct {
	At         time.Time `json:"at"`
	DurationMS int64     `json:"duration_ms"`
	CallError
}

// A CallError is the platform's verdict on a call.
type CallError struct {
	Outcome string `json:"outcome"`
	Code    string `json:"code,omitempty"`
	SubCode string `json:"sub_code,omitempty"`
	Message string `json:"message,omitempty"`
	TraceID string `json:"trace_id,omitempty"`
}

// A Batch is the body of POST /v1/jobs/batch.
type Batch struct {
	Jobs []JobRequest `json:"jobs"`
}

// Jobs is a page of jobs, newest first, or the reply to a batch, in its order.
type Jobs struct {
	Jobs       []Job  `json:"jobs"`
	NextCursor string `json:"next_cursor,omitempty"`
}

// A CallResult is the reply to POST /v1/call.
type CallResult struct {
	Outcome string          `json:"outcome"`
	Reply   json.RawMessage `json:"reply,omitempty"`
	ReplyFile
	Error *CallError `json:"error,omitempty"`
}
