package service

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/text"
	"github.com/signpace/signpace/internal/wire"
)

// Syncs describes the syncs, by name.
func (s *Service) Syncs(ctx context.Context) ([]wire.Sync, error) {
	all := s.catalog.Load().Syncs
	views := []wire.Sync{}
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
func (s *Service) Sync(ctx context.Context, name string) (wire.Sync, error) {
	cfg, err := s.sync(name)
	if err != nil {
		return wire.Sync{}, err
	}
	return syncs.Describe(ctx, s.store, cfg, s.now())
}

// RunSync asks for a run of a sync, out of schedule.
func (s *Service) RunSync(ctx context.Context, name string) (wire.SyncRun, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: runSync, Text: name})
		return a.Run, err
	}
	cfg, runner, err := s.runningSync(name)
	if err == nil {
		err = s.unpaused(cfg.Request.App)
	}
	if err != nil {
		return wire.SyncRun{}, err
	}
	return wire.SyncRun{RequestedAt: runner.RunNow().UTC()}, nil
}

// Backfill starts, or resumes, the copying of a past range.
func (s *Service) Backfill(ctx context.Context, name string, req wire.BackfillRequest) (wire.Backfill, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: startBackfill, Text: name, Backfill: req})
		return a.Backfill, err
	}
	cfg, runner, err := s.runningSync(name)
	if err != nil {
		return wire.Backfill{}, err
	}
	from, err := text.ParseTime(req.From)
	if err != nil {
		return wire.Backfill{}, invalid("from", err.Error())
	}
	to, err := text.ParseTime(req.To)
	if err != nil {
		return wire.Backfill{}, invalid("to", err.Error())
	}
	sessions := slices.Compact(slices.Sorted(slices.Values(req.Sessions)))
	check := s.newChecker()
	for _, session := range sessions {
		if err := check.exists(ctx, cfg.Request.App, session); err != nil {
			return wire.Backfill{}, err
		}
		if cfg.Sessions != nil && !slices.Contains(cfg.Sessions, session) {
			return wire.Backfill{}, invalid("session", fmt.Sprintf("%s is not among the sessions of sync %s; add it there first", session, name))
		}
	}
	if err := s.unpaused(cfg.Request.App); err != nil {
		return wire.Backfill{}, err
	}
	return runner.Backfill(ctx, from, to, sessions)
}

// CancelBackfill stops a sync's backfill.
func (s *Service) CancelBackfill(ctx context.Context, name string) (wire.Backfill, error) {
	if app := s.appOfSync(name); s.elsewhere(ctx, app) {
		a, err := s.ask(ctx, app, question{Verb: cancelBackfill, Text: name})
		return a.Backfill, err
	}
	_, runner, err := s.runningSync(name)
	if err != nil {
		return wire.Backfill{}, err
	}
	return runner.CancelBackfill(ctx)
}

func (s *Service) appOfSync(name string) string { return s.catalog.Load().Syncs[name].Request.App }

func (s *Service) sync(name string) (config.Sync, error) {
	cfg, ok := s.catalog.Load().Syncs[name]
	if !ok {
		return cfg, problem(http.StatusNotFound, "there is no sync %s; `signpace sync list` shows them", quote(name))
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
		return cfg, nil, problem(http.StatusServiceUnavailable, "sync %s is not running at the moment; try again", name)
	}
	return cfg, runner, nil
}

func (s *Service) unpaused(app string) error {
	if r := s.road(app); r != nil && r.Limiter.Status().Pause != nil {
		return paused(app)
	}
	return nil
}
