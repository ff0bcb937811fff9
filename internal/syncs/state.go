package syncs

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/tokens"
)

// A CheckpointReader reads checkpoints.
type CheckpointReader interface {
	// Checkpoint returns one of a sync's checkpoints, or nil.
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
}

// A Store keeps checkpoints as opaque bytes, and lists the sessions of an app.
type Store interface {
	CheckpointReader
	LedgerStore
	// SaveCheckpoint durably replaces a checkpoint. Only the app's owner may call it.
	SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error
	// ChangeCheckpoint stores what change returns, or deletes the checkpoint if that is nil.
	ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error
	Session(ctx context.Context, app, name string) (tokens.Record, error)
	Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error)
}

// Progress summarises the sessions of a sync. It is stored.
type Progress struct {
	Running bool `json:"running"`
	// Checkpoint is the oldest checkpoint of any session.
	Checkpoint time.Time `json:"checkpoint,omitzero"`
	// CompleteSince is the time from which every session has all its rows, or zero.
	CompleteSince time.Time      `json:"complete_since,omitzero"`
	Rows          int64          `json:"rows"` // delivered so far
	Sessions      int            `json:"sessions"`
	Failing       int            `json:"failing"` // sessions whose last run failed
	LastError     message.Stored `json:"last_error"`
	LastRunAt     time.Time      `json:"last_run_at,omitzero"` // the start of the last finished run
	NextRunAt     time.Time      `json:"next_run_at,omitzero"`
}

// state is the stored summary of a sync. It lets ReadStatus read one record
// instead of one checkpoint for each session.
type state struct {
	Progress
	Shops    []SessionStatus `json:"shops,omitempty"` // see Status
	Cron     string          `json:"cron"`
	Backfill *Backfill       `json:"backfill,omitempty"`
	Recheck  recheckState    `json:"recheck,omitzero"`
	Settings string          `json:"settings,omitempty"` // of the latest run

	Gaps     int            `json:"gaps,omitempty"`
	FirstGap message.Stored `json:"first_gap,omitempty"` // its reason
	Held     heldDeletions  `json:"held,omitempty"`
	// GapsUntil is the end of the latest gap. WholeGap is set if a gap has no window.
	GapsUntil time.Time `json:"gaps_until,omitzero"`
	WholeGap  bool      `json:"whole_gap,omitempty"`

	PendingSQL    string   `json:"pending_sql,omitempty"`    // see Status
	UnknownValues []string `json:"unknown_values,omitempty"` // see Status

	UnreadableTime string    `json:"unreadable_time,omitempty"` // the latest time of change that could not be read
	UnreadableAt   time.Time `json:"unreadable_at,omitzero"`
}

func (s *state) summarizeGaps(gaps []Gap) {
	s.Gaps = len(gaps)
	s.FirstGap, s.GapsUntil, s.WholeGap = "", time.Time{}, false
	for _, gap := range gaps {
		s.GapsUntil = later(s.GapsUntil, gap.To)
		s.WholeGap = s.WholeGap || gap.isWhole()
	}
	if len(gaps) > 0 {
		s.FirstGap = gaps[0].Reason
	}
}

const stateName = "state"

func load[T state | checkpoint | gapList](ctx context.Context, store CheckpointReader, sync, name string) (T, error) {
	var v T
	data, err := store.Checkpoint(ctx, sync, name)
	if err == nil && data != nil {
		err = json.Unmarshal(data, &v)
	}
	if err != nil {
		return v, fmt.Errorf("read the checkpoint: %w", err)
	}
	return v, nil
}

func saveRecord[T checkpoint | gapList](ctx context.Context, r *Runner, name string, record T) error {
	data, err := json.Marshal(record)
	if err == nil {
		err = r.store.SaveCheckpoint(context.WithoutCancel(ctx), r.sync.Request.App, r.sync.StoreKey(), name, data)
	}
	if err != nil {
		return fmt.Errorf("store the checkpoint: %w", err)
	}
	return nil
}

// update makes a change under the lock, and has the state stored soon after.
func (r *Runner) update(f func()) {
	r.mu.Lock()
	f()
	r.mu.Unlock()
	r.changed.Notify()
}

// saveStateLoop stores the state as it changes, until ctx is done.
func (r *Runner) saveStateLoop(ctx context.Context) {
	for r.changed.Wait(ctx) {
		_ = retry.Forever(ctx, func() error { return r.saveState(ctx) }, r.storeFailed) // fails only when ctx is done
		r.mu.Lock()
		// The cost of a summary grows with the number of sessions.
		pause := 50*time.Millisecond + time.Duration(len(r.sessions))*10*time.Microsecond
		r.mu.Unlock()
		wait.For(ctx, nil, pause)
	}
}

func (r *Runner) saveState(ctx context.Context) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	r.mu.Lock()
	r.summarize()
	data, err := json.Marshal(r.state)
	r.mu.Unlock()
	if err != nil {
		return err
	}
	return r.store.SaveCheckpoint(context.WithoutCancel(ctx), r.sync.Request.App, r.sync.StoreKey(), stateName, data)
}

// summarize brings the state up to date with the sessions.
func (r *Runner) summarize() {
	if r.sessions == nil {
		return // no run has begun since the start, so the stored summary is still right
	}
	maps.DeleteFunc(r.state.Held, func(name string, _ map[string]time.Time) bool { return r.sessions[name] == nil })
	before := r.state.Progress
	p := Progress{Rows: before.Rows, NextRunAt: before.NextRunAt, Sessions: len(r.sessions), LastRunAt: r.runAt}
	var firstFailing string
	complete := true
	for name, s := range r.sessions {
		p.Running = p.Running || s.busy || s.queued
		p.LastRunAt = earlier(p.LastRunAt, later(s.lastRunAt, before.LastRunAt))
		through, since := s.through, s.completeSince
		if through.IsZero() {
			through, since = before.Checkpoint, before.CompleteSince
		}
		complete = complete && !since.IsZero()
		p.CompleteSince = later(p.CompleteSince, since)
		if p.Checkpoint.IsZero() || !through.IsZero() && through.Before(p.Checkpoint) {
			p.Checkpoint = through
		}
		if s.err != nil {
			p.Failing++
			if p.Failing == 1 || name < firstFailing {
				firstFailing = name
				p.LastError = message.Of(sessionError(name, s.err)).Store()
			}
		}
	}
	if !complete {
		p.CompleteSince = time.Time{}
	}
	r.state.Progress = p
	r.state.Shops = r.worstSessions()
}
