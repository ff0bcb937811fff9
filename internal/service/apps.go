package service

import (
	"context"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/scheduler"
)

// Apps describes the configured apps, and those that have left the
// configuration while the store still holds their jobs or sessions.
func (s *Service) Apps(ctx context.Context) ([]apitypes.App, error) {
	c := s.catalog.Load()
	tallies, err := s.store.Tally(ctx)
	if err != nil {
		return nil, err
	}
	censuses, err := s.store.Census(ctx, s.now())
	if err != nil {
		return nil, err
	}
	names := slices.Concat(c.names, slices.Collect(maps.Keys(tallies)), slices.Collect(maps.Keys(censuses)))
	slices.Sort(names)

	apps := []apitypes.App{}
	for _, name := range slices.Compact(names) {
		jobs, census := tallies[name].Jobs, censuses[name]
		app := apitypes.App{State: apitypes.AppRemoved}
		if cfg, configured := c.Apps[name]; configured {
			app = s.activity(name)
			app.Platform, app.Rate, app.DailyQuota = string(cfg.Client.Platform), cfg.Limits.Rate.String(), cfg.Limits.DailyQuota
		}
		app.Name, app.OldestDueAt = name, tallies[name].OldestDue.UTC()
		app.Jobs = apitypes.JobCounts{
			Queued: jobs[scheduler.Queued], Running: jobs[scheduler.Running], Succeeded: jobs[scheduler.Succeeded],
			Failed: jobs[scheduler.Failed], Uncertain: jobs[scheduler.Uncertain], Canceled: jobs[scheduler.Canceled],
		}
		app.Sessions = apitypes.SessionCounts{
			Active: census.Total - census.AtRisk - census.Expired, AtRisk: census.AtRisk,
			Expiring: census.Expiring, Expired: census.Expired, NextExpiry: census.NextExpiry.UTC(),
		}
		apps = append(apps, app)
	}
	return apps, nil
}

// PauseApp stops an app's jobs and calls. Its sessions are still refreshed.
func (s *Service) PauseApp(ctx context.Context, name, reason string) (apitypes.App, error) {
	if s.elsewhere(ctx, name) {
		a, err := s.ask(ctx, name, question{Verb: pauseApp, Text: reason})
		return a.App, err
	}
	if len(reason) > maxKey {
		return apitypes.App{}, invalid("reason", "is too long; keep it to a line")
	}
	_, r, err := s.runningApp(name)
	if err == nil {
		err = r.Pause(ctx, reason)
	}
	return s.describeApp(ctx, name, err)
}

// ResumeApp ends a pause, or a block by the platform.
func (s *Service) ResumeApp(ctx context.Context, name string) (apitypes.App, error) {
	if s.elsewhere(ctx, name) {
		a, err := s.ask(ctx, name, question{Verb: resumeApp})
		return a.App, err
	}
	_, r, err := s.runningApp(name)
	if err == nil {
		err = r.Resume(ctx)
	}
	return s.describeApp(ctx, name, err)
}

func (s *Service) describeApp(ctx context.Context, name string, err error) (apitypes.App, error) {
	var apps []apitypes.App
	if err == nil {
		apps, err = s.Apps(ctx)
	}
	for _, app := range apps {
		if app.Name == name {
			return app, nil
		}
	}
	return apitypes.App{}, err
}
