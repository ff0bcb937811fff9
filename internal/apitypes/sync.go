package apitypes

import "time"

// A Sync is how one [syncs.NAME] is doing.
type Sync struct {
	Name   string `json:"name"`
	App    string `json:"app"`
	Method string `json:"method"`
	To     string `json:"to"` // without credentials
	// CanBackfill says that it reads ranges of time, and keeps their rows.
	CanBackfill bool `json:"-"`
	SyncProgress
	// LagSeconds is the time since Checkpoint, and Behind says that this is more
	// than the schedule explains.
	LagSeconds int       `json:"lag_seconds"`
	Behind     bool      `json:"behind"`
	Backfill   *Backfill `json:"backfill,omitempty"` // the latest
	Recheck    *Recheck  `json:"recheck,omitempty"`
	Gaps       int       `json:"gaps"`                // windows and rows that were set aside
	FirstGap   string    `json:"first_gap,omitempty"` // the reason of the oldest gap
	// Shops has up to 50 sessions: the failing ones, then those furthest behind.
	Shops []SyncShop `json:"shops,omitempty"`
	// DeletionsHeld names the sessions whose complete reads lack too many rows to be believed yet.
	DeletionsHeld []string `json:"deletions_held,omitempty"`
	// PendingSQL adds deleted_at to a table that the sync could not alter.
	PendingSQL string `json:"pending_sql,omitempty"`
	// UnreadableTime is a row's time of change that could not be read during the last day.
	UnreadableTime string `json:"unreadable_time,omitempty"`
	// UnknownStates are some of the platform's states that the sales tables hold as "other".
	UnknownStates []string `json:"unknown_states,omitempty"`
}

// A SyncShop is how one session of a sync is doing.
type SyncShop struct {
	Session    string    `json:"session"`
	Checkpoint time.Time `json:"checkpoint,omitzero"`
	Behind     bool      `json:"behind,omitempty"`
	Error      string    `json:"error,omitempty"`
}

// A Recheck is the scheduled rereading of a past range.
type Recheck struct {
	Running bool      `json:"running"`
	NextAt  time.Time `json:"next_at,omitzero"`
	// These describe the last recheck that has ended.
	LastAt   time.Time `json:"last_at,omitzero"`
	Rows     int64     `json:"rows"`
	Repaired *int64    `json:"repaired,omitempty"` // nil if the destination cannot tell
	Error    string    `json:"error,omitempty"`
}

// A Gap is a window, or one row in a window, that a sync has set aside.
type Gap struct {
	ID        int       `json:"id"`
	Session   string    `json:"session"`
	Part      string    `json:"part,omitempty"` // of a list that is read in parts, such as a warehouse
	From      time.Time `json:"from,omitzero"`  // zero for a list that is read whole
	To        time.Time `json:"to,omitzero"`
	RowID     string    `json:"row_id,omitempty"`
	Reason    string    `json:"reason"`
	Since     time.Time `json:"since"`
	Tries     int       `json:"tries"`
	NextTryAt time.Time `json:"next_try_at,omitzero"` // zero if only the operator starts a retry
}

// Gaps is the reply to GET /v1/syncs/{name}/gaps.
type Gaps struct {
	Gaps []Gap `json:"gaps"`
}

// A GapSelection names the gaps to retry or dismiss. It needs exactly one of its fields.
type GapSelection struct {
	IDs []int `json:"ids,omitempty"`
	All bool  `json:"all,omitempty"`
}

// SyncProgress sums up a sync's sessions.
type SyncProgress struct {
	Running bool `json:"running"`
	// Checkpoint is that of the session furthest behind: what changed before it
	// has been delivered.
	Checkpoint time.Time `json:"checkpoint,omitzero"`
	// CompleteSince is the time from which all rows are there, up to Checkpoint.
	CompleteSince time.Time `json:"complete_since,omitzero"`
	Rows          int64     `json:"rows"` // delivered so far
	Sessions      int       `json:"sessions"`
	Failing       int       `json:"failing"` // sessions whose last run failed
	LastError     string    `json:"last_error"`
	LastRunAt     time.Time `json:"last_run_at,omitzero"` // when the last run that has ended began
	NextRunAt     time.Time `json:"next_run_at,omitzero"`
}

// Syncs is the reply to GET /v1/syncs.
type Syncs struct {
	Syncs []Sync `json:"syncs"`
}

// A SyncRunRequest is the optional body of POST /v1/syncs/{name}/run.
type SyncRunRequest struct {
	Recheck bool `json:"recheck,omitempty"`
}

// A SyncRun is the reply to POST /v1/syncs/{name}/run. The run is over once the
// sync's LastRunAt is not before RequestedAt.
type SyncRun struct {
	RequestedAt time.Time `json:"requested_at"`
}

// A BackfillRequest asks for a past range to be copied.
type BackfillRequest struct {
	From     string   `json:"from"`
	To       string   `json:"to"`
	Sessions []string `json:"sessions,omitempty"` // default: all of the sync's
}

// The states of a backfill.
const (
	BackfillRunning  = "running"
	BackfillDone     = "done"
	BackfillFailed   = "failed" // asking for the same range resumes it
	BackfillCanceled = "canceled"
)

// A Backfill is the copying of a past range.
type Backfill struct {
	From      time.Time `json:"from"`
	To        time.Time `json:"to"`
	Sessions  []string  `json:"sessions,omitempty"`
	State     string    `json:"state"`
	StartedAt time.Time `json:"started_at"`
	Progress  float64   `json:"progress"` // from 0 to 1
	Rows      int64     `json:"rows"`
	Error     string    `json:"error,omitempty"`
}
