package service

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/health"
	"github.com/signpace/signpace/internal/version"
	"github.com/signpace/signpace/internal/wire"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// storePatience is how long a health check waits for the store.
const storePatience = 3 * time.Second

// Ready reports whether the store takes writes.
func (s *Service) Ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	err := s.store.Ping(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return errors.New("the store has not answered for " + storePatience.String())
	}
	return err
}

// Status describes the whole daemon, at a cost that does not grow with its jobs
// or healthy sessions.
func (s *Service) Status(ctx context.Context) (wire.Status, error) {
	status, err := s.survey(ctx)
	if err == nil {
		status.Health = s.judge(ctx, status, s.Ready(ctx), true)
	}
	return status, err
}

// Health lists what is wrong. Only with private set does it name sessions or
// quote a platform.
func (s *Service) Health(ctx context.Context, private bool) wire.Health {
	storeErr := s.Ready(ctx)
	ctx, cancel := context.WithTimeout(ctx, storePatience)
	defer cancel()
	status, err := s.survey(ctx)
	if storeErr == nil {
		storeErr = err
	}
	return s.judge(ctx, status, storeErr, private)
}

func (s *Service) judge(ctx context.Context, status wire.Status, storeErr error, private bool) wire.Health {
	facts := health.Facts{Now: s.now(), Status: status, StoreErr: storeErr, Private: private}
	if err := s.reloadErr.Load(); err != nil {
		facts.ReloadErr = *err
	}
	facts.Troubled = func(app string, state tokens.State) (names []string) {
		// Names are a courtesy; the condition stands without them.
		records, _ := s.store.FirstSessions(ctx, app, tokens.ByTrouble, 20)
		for _, r := range records {
			if r.State(facts.Now) == state {
				names = append(names, r.Name)
			}
		}
		return names
	}
	return health.Judge(facts)
}

// survey is Status without its health.
func (s *Service) survey(ctx context.Context) (wire.Status, error) {
	c := s.catalog.Load()
	status := wire.Status{Version: version.String(), StartedAt: s.startedAt.UTC(), Schedules: []wire.Schedule{}, Disk: s.disk()}
	var err error
	if status.Apps, err = s.Apps(ctx); err != nil {
		return status, err
	}
	if status.Syncs, err = s.Syncs(ctx); err != nil {
		return status, err
	}
	for _, app := range status.Apps {
		status.Jobs.Add(app.Jobs)
		status.Sessions.Add(app.Sessions)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Schedules)) {
		tick, err := s.store.Tick(ctx, name)
		if err != nil {
			return status, err
		}
		view := wire.Schedule{Name: name, Schedule: c.Schedules[name].Cron.String(), NextAt: tick.DueAt.UTC()}
		if tick.LastJob != 0 {
			view.LastJob = tick.LastJob.String()
		}
		status.Schedules = append(status.Schedules, view)
	}
	return status, nil
}

// Apps describes the configured apps, and those that have left the
// configuration while the store still holds their jobs or sessions.
func (s *Service) Apps(ctx context.Context) ([]wire.App, error) {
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

	apps := []wire.App{}
	for _, name := range slices.Compact(names) {
		jobs, census := tallies[name].Jobs, censuses[name]
		app := wire.App{State: wire.AppRemoved}
		if cfg, configured := c.Apps[name]; configured {
			app = s.activity(name)
			app.Platform, app.Rate, app.DailyQuota = string(cfg.Client.Platform), cfg.Limits.Rate.String(), cfg.Limits.DailyQuota
		}
		app.Name, app.OldestDueAt = name, tallies[name].OldestDue.UTC()
		app.Jobs = wire.JobCounts{
			Queued: jobs[scheduler.Queued], Running: jobs[scheduler.Running], Succeeded: jobs[scheduler.Succeeded],
			Failed: jobs[scheduler.Failed], Uncertain: jobs[scheduler.Uncertain], Canceled: jobs[scheduler.Canceled],
		}
		app.Sessions = wire.SessionCounts{
			Active: census.Total - census.AtRisk - census.Expired, AtRisk: census.AtRisk,
			Expiring: census.Expiring, Expired: census.Expired, NextExpiry: census.NextExpiry.UTC(),
		}
		apps = append(apps, app)
	}
	return apps, nil
}

// PauseApp stops an app's jobs and calls. Its sessions are still refreshed.
func (s *Service) PauseApp(ctx context.Context, name, reason string) (wire.App, error) {
	if s.elsewhere(ctx, name) {
		a, err := s.ask(ctx, name, question{Verb: pauseApp, Text: reason})
		return a.App, err
	}
	if len(reason) > maxKey {
		return wire.App{}, invalid("reason", "is too long; keep it to a line")
	}
	_, r, err := s.runningApp(name)
	if err == nil {
		err = r.Pause(ctx, reason)
	}
	return s.describeApp(ctx, name, err)
}

// ResumeApp ends a pause, or a block by the platform.
func (s *Service) ResumeApp(ctx context.Context, name string) (wire.App, error) {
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

func (s *Service) describeApp(ctx context.Context, name string, err error) (wire.App, error) {
	var apps []wire.App
	if err == nil {
		apps, err = s.Apps(ctx)
	}
	for _, app := range apps {
		if app.Name == name {
			return app, nil
		}
	}
	return wire.App{}, err
}
