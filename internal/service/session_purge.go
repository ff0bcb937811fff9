package service

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
	"golang.org/x/sync/errgroup"
)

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
	if record, err := s.store.Session(ctx, app, name); err == nil {
		if err := s.noteRemoval(ctx, app, name, &record); err != nil {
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
	note, err := s.removalNote(ctx, app, name)
	switch {
	case err != nil:
		return removal, err
	case note != nil:
		return removal, s.noteRemoval(ctx, app, name, nil)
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
