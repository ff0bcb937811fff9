package service

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
	"golang.org/x/sync/errgroup"
)

func (s *Service) removalName(app, session string) string {
	return appstate.RemovalName(s.config.Load().Apps[app].AliasScope, session)
}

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
	if up := s.upstream(app); err == nil && up != nil {
		if removal.WaitingJobs > 0 {
			record, err = up.Sessions().LearnSeller(ctx, name)
		}
		if err == nil {
			err = s.noteRemoval(ctx, record)
		}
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
// session of that name.
func (s *Service) noteRemoval(ctx context.Context, r tokens.Record) error {
	data, err := json.Marshal(tokens.Record{SellerID: r.SellerID, SellerName: r.SellerName, Aliases: r.Aliases, Unconfirmed: r.Unconfirmed})
	if err != nil {
		return err
	}
	return s.store.SaveCheckpoint(ctx, r.App, appstate.RemovedKey, s.removalName(r.App, r.Name), data)
}

// removedSession returns what noteRemoval kept, or nil if nothing of that session is left
// that another seller could get.
func (s *Service) removedSession(ctx context.Context, app, name string) (*tokens.Record, error) {
	data, err := s.store.Checkpoint(ctx, appstate.RemovedKey, s.removalName(app, name))
	if err != nil || data == nil {
		return nil, err
	}
	removed := new(tokens.Record)
	if err := json.Unmarshal(data, removed); err != nil {
		return nil, fmt.Errorf("read whose the removed session %s/%s was: %w", app, name, err)
	}
	for _, sync := range s.syncsOf(app) {
		if copied, err := syncs.HasCopied(ctx, s.store, sync.Name, name); err != nil || copied {
			return removed, err
		}
	}
	canBeSent := []scheduler.State{scheduler.Queued, scheduler.Running, scheduler.Failed, scheduler.Uncertain, scheduler.Canceled}
	if found, err := s.hasJob(ctx, app, name, func(scheduler.Job) bool { return true }, canBeSent...); err != nil || found {
		return removed, err
	}
	return nil, nil
}

func (s *Service) syncsOf(app string) []config.Sync {
	all := slices.Collect(maps.Values(s.config.Load().Syncs))
	return slices.DeleteFunc(all, func(sync config.Sync) bool { return sync.Request.App != app })
}

// purgeSession removes a session and all that is stored about it. It can be repeated after
// a failure, or follow a removal. The name stays its seller's until the last step.
func (s *Service) purgeSession(ctx context.Context, app, name string) (removal apitypes.Removal, err error) {
	if err := s.checkRowsAreOwn(ctx, app, name); err != nil {
		return removal, err
	}
	_, configured := s.config.Load().Apps[app]
	if record, err := s.store.Session(ctx, app, name); err == nil && configured {
		if err := s.noteRemoval(ctx, record); err != nil {
			return removal, err
		}
	}
	// An app's own session returns at once, so its jobs must be gone before that.
	removal.DeletedJobs, err = s.deleteSessionJobs(ctx, app, name)
	if err != nil {
		return removal, err
	}
	found, err := s.removeWithLinks(ctx, app, name, tokens.Seller{})
	if err != nil {
		return removal, err
	}
	late, err := s.deleteSessionJobs(ctx, app, name) // those submitted meanwhile
	removal.DeletedJobs += late
	if err != nil {
		return removal, err
	}
	// An undelivered event outlives its job's retention.
	if _, err := s.store.DismissEvents(ctx, scheduler.EventFilter{App: app, Session: name}); err != nil {
		return removal, err
	}
	for _, sync := range s.syncsOf(app) {
		runner := s.runner(app, sync.Name)
		if runner == nil {
			return removal, Errorf(Unavailable, "sync %s is not running at the moment; try again", sync.Name)
		}
		rows, err := runner.Purge(ctx, name)
		if err != nil {
			return removal, Errorf(Unavailable, "the session is removed, but sync %s still has its rows: %v; purge it again", sync.Name, err)
		}
		removal.DeletedRows += rows
	}
	note, err := s.store.Checkpoint(ctx, appstate.RemovedKey, s.removalName(app, name))
	switch {
	case err != nil:
		return removal, err
	case note != nil && configured:
		return removal, s.store.ChangeCheckpoint(ctx, appstate.RemovedKey, s.removalName(app, name), func([]byte) ([]byte, error) { return nil, nil })
	case !found && removal == apitypes.Removal{}:
		return removal, noSessionError(app, name)
	}
	return removal, nil
}

// checkRowsAreOwn refuses a purge that could delete another app's rows. A row has only
// its session's name.
func (s *Service) checkRowsAreOwn(ctx context.Context, app, name string) error {
	for _, own := range s.syncsOf(app) {
		for _, other := range s.config.Load().Syncs {
			if other.Request.App == app || !own.SharesTableWith(other) {
				continue
			}
			shared, err := syncs.HasCopied(ctx, s.store, other.Name, name)
			if err != nil {
				return err
			}
			if shared {
				return Errorf(Conflict, "syncs %s and %s share a table, and both have a session %s, so nothing was changed; give each sync its own table first",
					own.Name, other.Name, name)
			}
		}
	}
	return nil
}

// deleteSessionJobs cancels and deletes a session's jobs. It waits for those that are running.
func (s *Service) deleteSessionJobs(ctx context.Context, app, name string) (int, error) {
	var deleted atomic.Int64
	deleteOne := func(id scheduler.ID) error {
		_, err := s.store.Amend(ctx, id, func(j *scheduler.Job) error {
			if j.State.IsFinal() {
				return scheduler.ErrState
			}
			return j.Cancel(s.now())
		})
		if err == nil || errors.Is(err, scheduler.ErrState) {
			err = s.store.DeleteJob(ctx, id)
		}
		if err == nil {
			deleted.Add(1)
		}
		if errors.Is(err, scheduler.ErrNoJob) {
			return nil
		}
		return err
	}
	whileRunning := retry.Policy{MaxAttempts: retry.Unlimited, Backoff: 50 * time.Millisecond, MaxBackoff: time.Second}
	err := whileRunning.Do(ctx, func() error {
		var running error
		err := s.eachJobPage(ctx, scheduler.Filter{App: app, Session: name}, func(jobs []scheduler.Job) error {
			var deletes errgroup.Group
			deletes.SetLimit(bulkConcurrency)
			for _, job := range jobs {
				deletes.Go(func() error { return deleteOne(job.ID) })
			}
			err := deletes.Wait()
			if errors.Is(err, scheduler.ErrState) {
				running = err
				return nil
			}
			return err
		})
		if err != nil {
			return retry.Permanent(err)
		}
		return running
	})
	return int(deleted.Load()), err
}
