package service

import (
	"context"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

// Apps describes the configured apps, and the removed apps whose jobs or
// sessions are still in the store.
func (s *Service) Apps(ctx context.Context) ([]apitypes.App, error) {
	if err := requireRole(ctx, access.Read); err != nil {
		return nil, err
	}
	c := s.config.Load()
	jobCounts, err := s.store.CountJobs(ctx)
	if err != nil {
		return nil, err
	}
	sessionCounts, err := s.store.CountSessions(ctx, s.now())
	if err != nil {
		return nil, err
	}
	names := slices.Concat(c.appNames, slices.Collect(maps.Keys(jobCounts)), slices.Collect(maps.Keys(sessionCounts)))
	names = slices.DeleteFunc(names, func(name string) bool { return !canSee(ctx, name) })
	slices.Sort(names)

	apps := []apitypes.App{}
	for _, name := range slices.Compact(names) {
		jobs := jobCounts[name].Jobs
		sessions := sessionCounts[name]
		app := apitypes.App{State: apitypes.AppRemoved}
		if cfg, configured := c.Apps[name]; configured {
			app = s.ownerOf(name).status()
			app.Reason = say(ctx, message.Stored(app.Reason).Load())
			app.Platform = cfg.PlatformName
			app.Rate = cfg.Limits.Rate.String()
			app.DailyQuota = cfg.Limits.DailyQuota
			app.ParamTypes = paramTypes(cfg.Platform)
		}
		app.Name = name
		app.OldestDueAt = jobCounts[name].OldestDue.UTC()
		app.Jobs = apitypes.JobCounts{
			Queued:    jobs[scheduler.Queued],
			Running:   jobs[scheduler.Running],
			Succeeded: jobs[scheduler.Succeeded],
			Failed:    jobs[scheduler.Failed],
			Uncertain: jobs[scheduler.Uncertain],
			Canceled:  jobs[scheduler.Canceled],
		}
		sessions.Expiring, err = s.countExpiring(ctx, name, sessions)
		if err != nil {
			return nil, err
		}
		app.Sessions = apitypes.SessionCounts{
			Active:     sessions.Total - sessions.AtRisk - sessions.Expired,
			AtRisk:     sessions.AtRisk,
			Expiring:   sessions.Expiring,
			Expired:    sessions.Expired,
			NextExpiry: sessions.NextExpiry.UTC(),
		}
		if app.Jobs.Uncertain > 0 {
			app.Overwritten, err = s.countOverwritten(ctx, name)
			if err != nil {
				return nil, err
			}
		}
		if app.Jobs.Failed > 0 {
			app.RecentFailures, err = s.recentFailures(ctx, name)
			if err != nil {
				return nil, err
			}
		}
		apps = append(apps, app)
	}
	return apps, nil
}

func paramTypes(description *platform.Description) map[string]map[string]string {
	methods := map[string]map[string]string{}
	for method, types := range description.Types {
		methods[method] = map[string]string{}
		for param, typ := range types {
			methods[method][param] = string(typ)
		}
	}
	return methods
}

// PauseApp stops an app's jobs and calls. Its sessions are still refreshed.
func (s *Service) PauseApp(ctx context.Context, name, reason string) (apitypes.App, error) {
	resp, err := s.administer(ctx, Change{Action: "app.pause", App: name, Object: name}, request{Verb: opPause, Text: reason})
	return resp.App, err
}

func (s *Service) pauseApp(ctx context.Context, name, reason string) (apitypes.App, error) {
	if len(reason) > maxKey {
		return apitypes.App{}, invalid("reason", "is too long; keep it to a line")
	}
	_, up, err := s.runningApp(name)
	if err != nil {
		return apitypes.App{}, err
	}
	if err := up.Pause(ctx, reason); err != nil {
		return apitypes.App{}, err
	}
	return s.describeApp(ctx, name)
}

// ResumeApp ends a pause, and any block, ban or quota hold by the platform.
func (s *Service) ResumeApp(ctx context.Context, name string) (apitypes.App, error) {
	resp, err := s.administer(ctx, Change{Action: "app.resume", App: name, Object: name}, request{Verb: opResume})
	return resp.App, err
}

func (s *Service) resumeApp(ctx context.Context, name string) (apitypes.App, error) {
	_, up, err := s.runningApp(name)
	if err != nil {
		return apitypes.App{}, err
	}
	if err := up.Resume(ctx); err != nil {
		return apitypes.App{}, err
	}
	return s.describeApp(ctx, name)
}

func (s *Service) describeApp(ctx context.Context, name string) (apitypes.App, error) {
	apps, err := s.Apps(ctx)
	for _, app := range apps {
		if app.Name == name {
			return app, nil
		}
	}
	return apitypes.App{}, err
}
