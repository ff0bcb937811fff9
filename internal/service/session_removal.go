package service

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// canBeSent are the states from which a job may still reach a shop, if only after a retry.
var canBeSent = []scheduler.State{scheduler.Queued, scheduler.Running, scheduler.Failed, scheduler.Uncertain, scheduler.Canceled}

// RemoveSession deletes a session and its unused links, even if its app is no longer in
// the configuration. Its jobs wait for the same seller, unless purge deletes them.
func (s *Service) RemoveSession(ctx context.Context, app, name string, purge bool) (apitypes.Removal, error) {
	change := sessionChange("session.remove", app, name)
	if purge {
		change.Details = []slog.Attr{slog.Bool("purge", true)}
	}
	resp, err := s.administer(ctx, change, request{Verb: opRemoveSession, Text: name, Purge: purge})
	return resp.Removal, err
}

func (s *Service) removeSession(ctx context.Context, app, name string, purge bool) (apitypes.Removal, error) {
	if text.CheckName(name) != nil {
		return apitypes.Removal{}, noSessionError(app, name)
	}
	if purge {
		return s.purgeSession(ctx, app, name)
	}
	var removal apitypes.Removal
	err := s.eachJobPage(ctx, scheduler.Filter{App: app, Session: name, State: scheduler.Queued}, func(jobs []scheduler.Job) error {
		removal.WaitingJobs += len(jobs)
		return nil
	})
	if err != nil {
		return removal, err
	}
	record, err := s.store.Session(ctx, app, name)
	if up := s.upstream(app); err == nil && up != nil && removal.WaitingJobs > 0 {
		record, err = up.Sessions().LearnSeller(ctx, name)
	}
	if err == nil {
		err = s.noteRemoval(ctx, app, name, &record)
	}
	if err != nil && !errors.Is(err, tokens.ErrNoSession) {
		return removal, err
	}
	found, err := s.removeWithLinks(ctx, app, name, record.Seller())
	if err == nil && !found {
		err = noSessionError(app, name)
	}
	return removal, err
}

// removeWithLinks reports whether there was a session or a link. An app's own session is
// added again, for the seller keep.
func (s *Service) removeWithLinks(ctx context.Context, app, name string, keep tokens.Seller) (found bool, err error) {
	_, configured := s.config.Load().Apps[app]
	_, up, err := s.runningApp(app)
	switch {
	case !configured:
		err = s.store.RemoveSession(ctx, app, name)
	case err == nil:
		found, err = s.links.revoke(ctx, app, name)
		if err == nil {
			err = up.Sessions().Remove(ctx, name, keep)
		}
	}
	if errors.Is(err, tokens.ErrNoSession) {
		return found, nil
	}
	return true, err
}

// noteRemoval keeps a session's seller, and the fingerprints of its tokens, for the next
// session of that name. With nil, it deletes the note.
func (s *Service) noteRemoval(ctx context.Context, app, name string, r *tokens.Record) error {
	scope, err := appstate.AliasScope(ctx, s.store, app)
	if err != nil {
		return err
	}
	return s.store.ChangeCheckpoint(ctx, appstate.RemovedKey, appstate.RemovalName(scope, name), func([]byte) ([]byte, error) {
		if r == nil {
			return nil, nil
		}
		return json.Marshal(tokens.Record{
			SellerID: r.SellerID, SellerName: r.SellerName, Aliases: r.Aliases, Unconfirmed: r.Unconfirmed, ValueDigests: r.ValueDigests,
		})
	})
}

// removalNote returns what noteRemoval kept, or nil.
func (s *Service) removalNote(ctx context.Context, app, name string) (*tokens.Record, error) {
	scope, err := appstate.AliasScope(ctx, s.store, app)
	if err != nil {
		return nil, err
	}
	data, err := s.store.Checkpoint(ctx, appstate.RemovedKey, appstate.RemovalName(scope, name))
	if err != nil || data == nil {
		return nil, err
	}
	note := new(tokens.Record)
	if err := json.Unmarshal(data, note); err != nil {
		return nil, fmt.Errorf("read whose the removed session %s/%s was: %w", app, name, err)
	}
	return note, nil
}

// noteOlderRemovals writes the notes that releases before format 3 did not, once for each
// app. It reads all jobs, because no index has them by session.
func (s *Service) noteOlderRemovals(ctx context.Context, app string) error {
	const doneMark = "" // no session has this name
	if done, err := s.removalNote(ctx, app, doneMark); err != nil || done != nil {
		return err
	}
	withJobs := map[string]bool{}
	err := s.eachJobPage(ctx, scheduler.Filter{App: app}, func(jobs []scheduler.Job) error {
		for _, job := range jobs {
			withJobs[job.Session] = true
		}
		return nil
	})
	if err != nil {
		return err
	}
	delete(withJobs, doneMark)
	for _, name := range append(slices.Collect(maps.Keys(withJobs)), doneMark) {
		note, err := s.removalNote(ctx, app, name)
		if err == nil && note == nil {
			_, err = s.store.Session(ctx, app, name)
		}
		if errors.Is(err, tokens.ErrNoSession) {
			err = s.noteRemoval(ctx, app, name, new(tokens.Record))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// removedSession returns the note about a name, or nil if nothing of its last session is
// left that another seller could get.
func (s *Service) removedSession(ctx context.Context, app, name string) (*tokens.Record, error) {
	if err := s.noteOlderRemovals(ctx, app); err != nil {
		return nil, err
	}
	removed, err := s.removalNote(ctx, app, name)
	if removed == nil {
		return nil, err
	}
	for _, sync := range s.syncsOf(app) {
		if copied, err := syncs.HasCopied(ctx, s.store, sync.StoreKey(), name); err != nil || copied {
			return removed, err
		}
	}
	if found, err := s.hasJob(ctx, app, name, func(scheduler.Job) bool { return true }, canBeSent...); err != nil || found {
		return removed, err
	}
	return nil, nil
}
