package syncs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// errPurged is the cause with which a purge cancels the work on its session.
var errPurged = errors.New("the session is being purged")

// A sessionTask is work that may write a session's rows, checkpoints or gaps.
type sessionTask struct {
	session string
	cancel  context.CancelCauseFunc
	done    chan struct{}
}

// forSession runs work so that a purge of the session can stop it. That is no failure.
func (r *Runner) forSession(ctx context.Context, session string, work func(context.Context) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	task := &sessionTask{session: session, cancel: cancel, done: make(chan struct{})}
	r.mu.Lock()
	if r.purging[session] > 0 {
		r.mu.Unlock()
		return nil
	}
	r.tasks[task] = true
	r.mu.Unlock()

	err := r.checkNeighbors(ctx, session)
	if err == nil {
		err = work(ctx)
	}

	r.mu.Lock()
	delete(r.tasks, task)
	r.mu.Unlock()
	close(task.done)
	if errors.Is(context.Cause(ctx), errPurged) {
		return nil
	}
	return err
}

// HasCopied reports whether a sync has a checkpoint of a session.
func HasCopied(ctx context.Context, store CheckpointReader, sync, session string) (bool, error) {
	data, err := store.Checkpoint(ctx, sync, checkpointName(session))
	return data != nil, err
}

// Purge deletes a removed session's checkpoints, gaps and ledger, and its rows if the destination
// is a database. It returns how many rows it deleted. After an error, call it again.
func (r *Runner) Purge(ctx context.Context, session string) (int64, error) {
	// A page that was read before the removal must not be written after the purge.
	r.mu.Lock()
	r.purging[session]++
	var stopping []*sessionTask
	for task := range r.tasks {
		if task.session == session {
			task.cancel(errPurged)
			stopping = append(stopping, task)
		}
	}
	r.mu.Unlock()
	defer r.update(func() { r.endPurge(session) })
	for _, task := range stopping {
		<-task.done
	}

	rows, err := r.sink.DeleteSession(ctx, session)
	if err != nil {
		return 0, fmt.Errorf("delete from %w", err) // a sink's error starts with its destination
	}
	if err := r.noteUnknownValues(ctx); err != nil {
		return rows, err
	}
	if err := r.ledger.delete(ctx, session, func(entry) bool { return true }); err != nil {
		return rows, err
	}
	err = r.changeGaps(ctx, func(list *gapList) bool {
		list.Gaps = slices.DeleteFunc(list.Gaps, func(gap Gap) bool { return gap.Session == session })
		return true
	})
	for _, name := range []string{scrubbedName(session), backfillCheckpointName(session), checkpointName(session)} {
		if err == nil {
			err = r.store.ChangeCheckpoint(ctx, r.sync.StoreKey(), name, func([]byte) ([]byte, error) { return nil, nil })
		}
	}
	return rows, err
}

// endPurge needs r.mu held.
func (r *Runner) endPurge(session string) {
	delete(r.state.Held, session)
	r.purging[session]--
	if r.purging[session] == 0 {
		delete(r.purging, session)
	}
	if s := r.sessions[session]; s != nil {
		s.err = nil
		s.lastRunAt = time.Time{} // so that a new session of this name is copied at once
		if !s.busy && !s.queued {
			delete(r.sessions, session)
		}
	}
}
