package service

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/service/health"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/version"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// storeTimeout is how long a health check waits for the store.
const storeTimeout = 3 * time.Second

// Ready reports whether the store takes writes.
func (s *Service) Ready(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	err := s.store.Ping(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return message.Errorf("the store has not answered for %v", storeTimeout)
	}
	return err
}

// Status describes the whole daemon, at a cost that does not grow with its jobs
// or healthy sessions.
func (s *Service) Status(ctx context.Context) (apitypes.Status, error) {
	status, err := s.statusWithoutHealth(ctx)
	if err == nil {
		status.Health = s.evaluateHealth(ctx, status, s.Ready(ctx), access.FromContext(ctx))
		status.Incidents = s.recentIncidents(ctx, status.Health)
	}
	return status, err
}

// Health lists what is wrong. A caller with a token sees its own apps, with the names
// of sessions and the words of platforms. One without sees all apps, but neither of those.
func (s *Service) Health(ctx context.Context) apitypes.Health {
	who := access.FromContext(ctx)
	if who.Role == access.None {
		ctx = access.NewContext(ctx, access.Daemon)
	}
	storeErr := s.Ready(ctx)
	ctx, cancel := context.WithTimeout(ctx, storeTimeout)
	defer cancel()
	status, err := s.statusWithoutHealth(ctx)
	if storeErr == nil {
		storeErr = err
	}
	return s.evaluateHealth(ctx, status, storeErr, who)
}

func (s *Service) evaluateHealth(ctx context.Context, status apitypes.Status, storeErr error, who access.Identity) apitypes.Health {
	facts := health.Facts{Now: s.now(), Status: status, StoreErr: storeErr, LinkHint: s.linkHint, Language: i18n.FromContext(ctx)}
	facts.Private = who.Role != access.None
	facts.WholeStore = who.HasAllApps()
	facts.SharedKeys = appstate.SharedKeys(s.config.Load().Apps)
	facts.RestoredAt, _ = restore.Recent(ctx, s.store, facts.Now) // a store that fails is reported already
	facts.DamagedReplies = s.damagedReplies()
	if err := s.reloadErr.Load(); err != nil {
		facts.ReloadErr = *err
	}
	facts.Unhealthy = func(app string) []tokens.Record {
		records, _ := s.store.FirstSessions(ctx, app, tokens.ByTrouble, 20) // the condition is reported even without the names
		return records
	}
	facts.ChangedSellers = func(app string) []tokens.Record { return s.changedSellers(ctx, app) }
	facts.ShortLived = func(app apitypes.App) []string { return s.shortLivedSessions(ctx, app) }
	facts.JobSessions = func(app string, state scheduler.State) []string { return s.jobSessions(ctx, app, state) }
	facts.GapSessions = func(sync string) []string { return s.gapSessions(ctx, sync) }
	alertErrs := s.alertErrs.Load()
	if alertErrs != nil {
		facts.AlertFailures = *alertErrs
	}
	return health.Evaluate(facts)
}

// jobSessions returns the sessions of some of an app's jobs in a state. It ignores
// errors, because a condition is reported even without the names.
func (s *Service) jobSessions(ctx context.Context, app string, state scheduler.State) []string {
	const sample = 20
	var jobs []scheduler.Job
	if state == scheduler.Failed {
		jobs, _ = s.openFailures(ctx, app, sample)
	} else {
		page, _ := s.store.Jobs(ctx, scheduler.Filter{App: app, State: state, Limit: sample})
		jobs = slices.DeleteFunc(page.Jobs, func(j scheduler.Job) bool { return j.IsOverwritten() })
	}
	var names []string
	for _, job := range jobs {
		names = append(names, job.Session)
	}
	return names
}

// gapSessions ignores errors, as jobSessions does.
func (s *Service) gapSessions(ctx context.Context, sync string) (names []string) {
	gaps, _ := s.Gaps(ctx, sync)
	for _, gap := range gaps.Gaps {
		names = append(names, gap.Session)
	}
	return names
}

// statusWithoutHealth is Status without its health.
func (s *Service) statusWithoutHealth(ctx context.Context) (apitypes.Status, error) {
	c := s.config.Load()
	status := apitypes.Status{Version: version.String(), StartedAt: s.startedAt.UTC(), Schedules: []apitypes.Schedule{}, Disk: s.disk()}
	var err error
	status.Apps, err = s.Apps(ctx)
	if err != nil {
		return status, err
	}
	status.Syncs, err = s.Syncs(ctx)
	if err != nil {
		return status, err
	}
	status.Stock, err = s.stockReports(ctx)
	if err != nil {
		return status, err
	}
	status.Callbacks, err = s.callbacks(ctx)
	if err != nil {
		return status, err
	}
	for _, app := range status.Apps {
		status.Jobs.Add(app.Jobs)
		status.Sessions.Add(app.Sessions)
	}
	for _, name := range slices.Sorted(maps.Keys(c.Schedules)) {
		if !canSee(ctx, c.Schedules[name].Job.App) {
			continue
		}
		stored, err := s.store.ScheduleState(ctx, name)
		if err != nil {
			return status, err
		}
		view := apitypes.Schedule{Name: name, Schedule: c.Schedules[name].Cron.String(), NextAt: stored.DueAt.UTC()}
		if stored.LastJob != 0 {
			view.LastJob = stored.LastJob.String()
		}
		_, err = s.Spec(access.NewContext(ctx, access.Daemon), c.Schedules[name].Job)
		if refusal, ok := errors.AsType[*Error](err); ok {
			view.Error = say(ctx, refusal.Detail)
		}
		status.Schedules = append(status.Schedules, view)
	}
	return status, nil
}
