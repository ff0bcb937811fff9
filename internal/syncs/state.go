package syncs

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/tokens"
)

// A Store keeps checkpoints, which are opaque to it, and knows the sessions.
type Store interface {
	// Checkpoint returns one of a sync's checkpoints, or nil.
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
	// SaveCheckpoint durably replaces it, on behalf of the app's worker.
	SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error
	Sessions(ctx context.Context, app, after string, limit int) ([]tokens.Record, error)
}

// state is the one record that sums up a sync, so that status need not read a
// checkpoint for each session.
type state struct {
	apitypes.SyncProgress
	Cron     string             `json:"cron"`
	Backfill *apitypes.Backfill `json:"backfill,omitempty"`
}

const stateName = "state"

func load[T state | checkpoint](ctx context.Context, store Store, sync, name string) (T, error) {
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

func (r *Runner) save(ctx context.Context, name string, cp checkpoint) error {
	data, err := json.Marshal(cp)
	if err == nil {
		err = r.store.SaveCheckpoint(context.WithoutCancel(ctx), r.sync.Request.App, r.sync.Name, name, data)
	}
	if err != nil {
		return fmt.Errorf("store the checkpoint: %w", err)
	}
	return nil
}

// change makes a change under the lock, and has the state stored soon after.
func (r *Runner) change(f func()) {
	r.mu.Lock()
	f()
	r.mu.Unlock()
	r.changed.Notify()
}

// publish stores the state as it changes, until ctx is done.
func (r *Runner) publish(ctx context.Context) {
	for r.changed.Wait(ctx) {
		_ = retry.Forever(ctx, func() error { return r.saveState(ctx) }, r.storeFailed) // fails only when ctx is done
		r.mu.Lock()
		// Summing up costs more the more sessions there are.
		pause := 50*time.Millisecond + time.Duration(len(r.sessions))*10*time.Microsecond
		r.mu.Unlock()
		wait.For(ctx, nil, pause)
	}
}

func (r *Runner) saveState(ctx context.Context) error {
	r.saving.Lock()
	defer r.saving.Unlock()
	r.mu.Lock()
	r.sumUp()
	data, err := json.Marshal(r.state)
	r.mu.Unlock()
	if err != nil {
		return err
	}
	return r.store.SaveCheckpoint(context.WithoutCancel(ctx), r.sync.Request.App, r.sync.Name, stateName, data)
}

// sumUp brings the state up to date with the sessions.
func (r *Runner) sumUp() {
	if r.sessions == nil {
		return // no run has begun since the start, so the stored sums stand
	}
	before := r.state.SyncProgress
	p := apitypes.SyncProgress{Rows: before.Rows, NextRunAt: before.NextRunAt, Sessions: len(r.sessions), LastRunAt: r.runAt}
	var firstFailing string
	for name, s := range r.sessions {
		p.Running = p.Running || s.busy || s.queued
		p.LastRunAt = earliest(p.LastRunAt, later(s.served, before.LastRunAt))
		through := s.through
		if through.IsZero() {
			through = before.Checkpoint
		}
		if p.Checkpoint.IsZero() || !through.IsZero() && through.Before(p.Checkpoint) {
			p.Checkpoint = through
		}
		if s.err != nil {
			if p.Failing++; p.Failing == 1 || name < firstFailing {
				firstFailing, p.LastError = name, describe(name, s.err)
			}
		}
	}
	r.state.SyncProgress = p
}

func describe(session string, err error) string {
	if session == "" {
		return err.Error()
	}
	return "session " + session + ": " + err.Error()
}

// behindAfter is the grace on top of two missed runs.
const behindAfter = 10 * time.Minute

// Describe reports on a sync from the store alone, wherever it is running.
func Describe(ctx context.Context, store Store, sync config.Sync, now time.Time) (apitypes.Sync, error) {
	st, err := load[state](ctx, store, sync.Name, stateName)
	view := apitypes.Sync{
		Name: sync.Name, App: sync.Request.App, Method: sync.Request.Method, To: sync.To.String(),
		SyncProgress: st.SyncProgress, Backfill: st.Backfill,
	}
	view.Checkpoint, view.LastRunAt, view.NextRunAt = view.Checkpoint.UTC(), view.LastRunAt.UTC(), view.NextRunAt.UTC()
	if !st.Checkpoint.IsZero() {
		view.LagSeconds = int(max(now.Sub(st.Checkpoint), 0) / time.Second)
		view.Behind = now.After(sync.Cron.Next(sync.Cron.Next(st.Checkpoint.Add(sync.Lag))).Add(behindAfter))
	}
	return view, err
}
