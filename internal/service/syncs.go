package service

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/text"
)

// Syncs describes the syncs, by name.
func (s *Service) Syncs(ctx context.Context) ([]apitypes.Sync, error) {
	all := s.catalog.Load().Syncs
	views := []apitypes.Sync{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		view, err := syncs.Describe(ctx, s.store, all[name], s.now())
		if err != nil {
			return nil, err
		}
		views = append(views, view)
	}
	return views, nil
}

// Sync describes one sync.
func (s *Service) Sync(ctx context.Context, name string) (apitypes.Sync, error) {
	cfg, err := s.sync(name)
	if err != nil {
		return apitypes.Sync{}, err
	}
	return syncs.Describe(ctx, s.store, cfg, s.now())
}

// RunSync asks for a run of a sync, out of schedule.
func (s *Service) RunSync(ctx context.Context, name string) (apitypes.SyncRun, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: runSync, Text: name})
		return a.Run, err
	}
	cfg, runner, err := s.runningSync(name)
	if err == nil {
		err = s.unpaused(cfg.Request.App)
	}
	if err != nil {
		return apitypes.SyncRun{}, err
	}
	return apitypes.SyncRun{RequestedAt: runner.RunNow().UTC()}, nil
}

// Backfill starts, or resumes, the copying of a past range.
func (s *Service) Backfill(ctx context.Context, name string, req apitypes.BackfillRequest) (apitypes.Backfill, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: startBackfill, Text: name, Backfill: req})
		return a.Backfill, err
	}
	cfg, runner, err := s.runningSync(name)
	if err != nil {
		return apitypes.Backfill{}, err
	}
	from, err := text.ParseTime(req.From)
	if err != nil {
		return apitypes.Backfill{}, invalid("from", err.Error())
	}
	to, err := text.ParseTime(req.To)
	if err != nil {
		return apitypes.Backfill{}, invalid("to", err.Error())
	}
	sessions := slices.Compact(slices.Sorted(slices.Values(req.Sessions)))
	check := s.newChecker()
	for _, session := range sessions {
		if err := check.exists(ctx, cfg.Request.App, session); err != nil {
			return apitypes.Backfill{}, err
		}
		if cfg.Sessions != nil && !slices.Contains(cfg.Sessions, session) {
			return apitypes.Backfill{}, invalid("session", fmt.Sprintf("%s is not among the sessions of sync %s; add it there first", session, name))
		}
	}
	if err := s.unpaused(cfg.Request.App); err != nil {
		return apitypes.Backfill{}, err
	}
	return runner.Backfill(ctx, from, to, sessions)
}

// CancelBackfill stops a sync's backfill.
func (s *Service) CancelBackfill(ctx context.Context, name string) (apitypes.Backfill, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: cancelBackfill, Text: name})
		return a.Backfill, err
	}
	_, runner, err := s.runningSync(name)
	if err != nil {
		return apitypes.Backfill{}, err
	}
	return runner.CancelBackfill(ctx)
}

func (s *Service) appOfSync(name string) string { return s.catalog.Load().Syncs[name].Request.App }

func (s *Service) sync(name string) (config.Sync, error) {
	cfg, ok := s.catalog.Load().Syncs[name]
	if !ok {
		return cfg, Errorf(NotFound, "there is no sync %s; `signpace sync list` shows them", quote(name))
	}
	return cfg, nil
}

func (s *Service) runningSync(name string) (config.Sync, *syncs.Runner, error) {
	cfg, err := s.sync(name)
	if err != nil {
		return cfg, nil, err
	}
	runner := s.runner(cfg.Request.App, name)
	if runner == nil {
		return cfg, nil, Errorf(Unavailable, "sync %s is not running at the moment; try again", name)
	}
	return cfg, runner, nil
}

func (s *Service) unpaused(app string) error {
	if r := s.road(app); r != nil && r.Limiter.Status().Pause != nil {
		return paused(app)
	}
	return nil
}
