package service

import (
	"context"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/text"
)

// Syncs describes the syncs, by name.
func (s *Service) Syncs(ctx context.Context) ([]apitypes.Sync, error) {
	if err := requireRole(ctx, access.Read); err != nil {
		return nil, err
	}
	all := s.config.Load().Syncs
	views := []apitypes.Sync{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if !canSee(ctx, all[name].Request.App) {
			continue
		}
		view, err := s.syncView(ctx, all[name])
		if err != nil {
			return nil, err
		}
		views = append(views, view)
	}
	return views, nil
}

// Sync describes one sync.
func (s *Service) Sync(ctx context.Context, name string) (apitypes.Sync, error) {
	cfg, err := s.visibleSync(ctx, name)
	if err != nil {
		return apitypes.Sync{}, err
	}
	return s.syncView(ctx, cfg)
}

// RunSync asks for a run of a sync, outside its schedule.
func (s *Service) RunSync(ctx context.Context, name string, req apitypes.SyncRunRequest) (apitypes.SyncRun, error) {
	resp, err := s.administerSync(ctx, "sync.run", request{Verb: opRunSync, Text: name, Run: req})
	return resp.Run, err
}

func (s *Service) runSync(name string, req apitypes.SyncRunRequest) (apitypes.SyncRun, error) {
	cfg, runner, err := s.runningSync(name)
	if err == nil {
		err = s.checkNotPaused(cfg.Request.App)
	}
	if err != nil {
		return apitypes.SyncRun{}, err
	}
	if req.Recheck {
		return apitypes.SyncRun{RequestedAt: runner.RecheckNow().UTC()}, nil
	}
	return apitypes.SyncRun{RequestedAt: runner.RunNow().UTC()}, nil
}

// Backfill starts, or resumes, the copying of a past range.
func (s *Service) Backfill(ctx context.Context, name string, req apitypes.BackfillRequest) (apitypes.Backfill, error) {
	resp, err := s.administerSync(ctx, "sync.backfill", request{Verb: opBackfill, Text: name, Backfill: req})
	return resp.Backfill, err
}

func (s *Service) backfill(ctx context.Context, name string, req apitypes.BackfillRequest) (apitypes.Backfill, error) {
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
	validator := s.newValidator()
	for _, session := range sessions {
		if err := validator.exists(ctx, cfg.Request.App, session); err != nil {
			return apitypes.Backfill{}, err
		}
		if cfg.Sessions != nil && !slices.Contains(cfg.Sessions, session) {
			return apitypes.Backfill{}, invalidf("session", "%s is not among the sessions of sync %s; add it there first", session, name)
		}
	}
	if err := s.checkNotPaused(cfg.Request.App); err != nil {
		return apitypes.Backfill{}, err
	}
	backfill, err := runner.Backfill(ctx, from, to, sessions)
	return backfillView(ctx, backfill), syncError(err)
}

// CancelBackfill stops a sync's backfill.
func (s *Service) CancelBackfill(ctx context.Context, name string) (apitypes.Backfill, error) {
	resp, err := s.administerSync(ctx, "sync.cancel_backfill", request{Verb: opCancelBackfill, Text: name})
	return resp.Backfill, err
}

func (s *Service) cancelBackfill(ctx context.Context, name string) (apitypes.Backfill, error) {
	_, runner, err := s.runningSync(name)
	if err != nil {
		return apitypes.Backfill{}, err
	}
	backfill, err := runner.CancelBackfill(ctx)
	return backfillView(ctx, backfill), syncError(err)
}

func (s *Service) sync(name string) (config.Sync, error) {
	cfg, ok := s.config.Load().Syncs[name]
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

func (s *Service) checkNotPaused(app string) error {
	if up := s.upstream(app); up != nil && up.Paused() {
		return pausedError(app)
	}
	return nil
}
