package syncs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/tokens"
)

// runSession copies a session's changes, and then brings its table up to date.
func (r *Runner) runSession(ctx context.Context, s *session) error {
	if r.observer != nil {
		return r.observeSession(ctx, s)
	}
	err := untilClockSettles(func() error { return r.syncSession(ctx, s) })
	if err == nil {
		err = r.migrateTable(ctx)
	}
	// A session that has expired still has buyers' fields to remove.
	return cmp.Or(err, r.scrubTable(ctx, s.name))
}

func (r *Runner) migrateTable(ctx context.Context) error {
	pending, err := r.sink.Migrate(ctx)
	if err != nil {
		return message.Errorf("read from %w", err) // a sink's error starts with its destination
	}
	r.update(func() { r.state.PendingSQL = pending })
	return r.noteUnknownValues(ctx)
}

// noteUnknownValues asks the destination, so that the note ends with the last such row.
func (r *Runner) noteUnknownValues(ctx context.Context) error {
	r.noting.Lock()
	defer r.noting.Unlock()
	values, err := r.sink.UnknownValues(ctx)
	if err != nil {
		return message.Errorf("read from %w", err)
	}
	r.update(func() { r.state.UnknownValues = values })
	return nil
}

// scrubbedName is the checkpoint that holds the settings with which a session's rows were last scrubbed.
func scrubbedName(session string) string { return "scrubbed/" + session }

// scrubTable applies a new drop to the stored rows. Copying them again would miss
// those that the platform no longer serves.
func (r *Runner) scrubTable(ctx context.Context, session string) error {
	settings := ""
	if len(r.sync.Drop) > 0 {
		settings = settingsHash(r.sync)
	}
	done, err := r.store.Checkpoint(ctx, r.sync.StoreKey(), scrubbedName(session))
	switch {
	case err != nil || string(done) == settings:
		return err
	case settings == "":
		return r.store.ChangeCheckpoint(ctx, r.sync.StoreKey(), scrubbedName(session), func([]byte) ([]byte, error) { return nil, nil })
	}
	if err := r.sink.Scrub(ctx, session); err != nil {
		return message.Errorf("remove the dropped fields from %w", err)
	}
	return r.store.SaveCheckpoint(ctx, r.sync.Request.App, r.sync.StoreKey(), scrubbedName(session), []byte(settings))
}

// checkNeighbors refuses a session whose rows could not be told from those of another
// app. Sessions are added while the daemon runs, so the configuration cannot show that.
func (r *Runner) checkNeighbors(ctx context.Context, session string) error {
	for _, other := range r.sync.Neighbors {
		clashes, err := r.clashesWith(ctx, other, session)
		if err != nil {
			return fmt.Errorf("check the table's other syncs: %w", err)
		}
		if clashes {
			return message.Errorf("sync %s of app %s uses the same table and session name, so their rows would overwrite each other; "+
				"give each sync its own table", other.Sync, other.App)
		}
	}
	return nil
}

// clashesWith lets the sync that was there first go on. If neither or both have copied
// the session, both stop.
func (r *Runner) clashesWith(ctx context.Context, other config.Neighbor, session string) (bool, error) {
	if theirs, err := HasCopied(ctx, r.store, other.Sync, session); err != nil || theirs {
		return theirs, err
	}
	if ours, err := HasCopied(ctx, r.store, r.sync.StoreKey(), session); err != nil || ours {
		return false, err
	}
	if other.Sessions != nil {
		return slices.Contains(other.Sessions, session), nil
	}
	_, err := r.store.Session(ctx, other.App, session)
	if errors.Is(err, tokens.ErrNoSession) {
		return false, nil
	}
	return err == nil, err
}
