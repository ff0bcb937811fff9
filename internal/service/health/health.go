// Package health turns the daemon's status into named conditions, each with its
// severity and what to do about it.
package health

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// The thresholds of the warnings.
const (
	maxQueueAge    = 15 * time.Minute
	quotaPercent   = 90
	maxClockOffset = 30        // seconds
	lowDisk        = 256 << 20 // bytes
	namesInReport  = 5
)

// Facts are the input of Evaluate.
type Facts struct {
	Now       time.Time
	Status    apitypes.Status
	StoreErr  error
	ReloadErr error
	// DamagedReplies lists some jobs whose stored reply is damaged.
	DamagedReplies []scheduler.ID
	// RestoredAt is the time of a restore that still needs attention, or zero.
	RestoredAt time.Time
	// SharedKeys names, for an app, another that has the same key.
	SharedKeys map[string]string
	// AlertFailures describes each alert target that keeps failing.
	AlertFailures []string
	// JobSessions returns the sessions of some of an app's uncertain or recently failed jobs.
	JobSessions func(app string, state scheduler.State) []string
	// Private allows messages to name sessions, and to quote errors.
	Private bool
	// WholeStore also allows them to quote errors that may concern any app.
	WholeStore bool
	// Unhealthy returns an app's first sessions in the order of tokens.ByTrouble.
	Unhealthy func(app string) []tokens.Record
	// ChangedSellers returns an app's sessions that hold another seller's tokens.
	ChangedSellers func(app string) []tokens.Record
	// ShortLived names some of an app's active sessions that one failed refresh would let expire.
	ShortLived func(app apitypes.App) []string
	// LinkHint says how to get an authorisation link for a session, or returns "".
	LinkHint func(app, session string) string
}

// Evaluate returns the conditions that apply, the critical ones first.
func Evaluate(f Facts) apitypes.Health {
	r := report{Facts: f, conditions: []apitypes.Condition{}}
	if f.StoreErr != nil {
		r.add(apitypes.Condition{Name: "store_unwritable", Severity: apitypes.Critical,
			Message: "the store cannot be written, so no job is accepted or started" + r.quoteGlobal(f.StoreErr) + "; check its disk or database"})
	}
	if len(f.DamagedReplies) > 0 {
		first := fmt.Errorf("the first is that of job %s", f.DamagedReplies[0])
		r.add(apitypes.Condition{Name: "store_damaged", Severity: apitypes.Critical, Message: "the store has damaged replies" + r.quoteGlobal(first) +
			", so their jobs cannot be read; other work continues; check the disk, then run `signpace compact` to discard them"})
	}
	if !f.RestoredAt.IsZero() {
		r.add(apitypes.Condition{Name: "store_restored", Severity: apitypes.Warning, Message: "the store was restored from an older copy " +
			text.Duration(f.Now.Sub(f.RestoredAt)) + " ago, so later jobs may be missing and its queued writes became uncertain" +
			"; check each of `signpace job list --state uncertain` at the platform, then retry or settle it"})
	}
	// A backup or a compaction needs room for a second copy.
	if disk := f.Status.Disk; disk != nil && disk.FreeBytes < max(lowDisk, disk.StoreBytes) {
		r.add(apitypes.Condition{Name: "disk_low", Severity: apitypes.Warning, Message: fmt.Sprintf(
			"%s is free beside a store of %s; make room, or shorten retention and run `signpace compact`", text.Size(disk.FreeBytes), text.Size(disk.StoreBytes))})
	}
	if f.ReloadErr != nil {
		r.add(apitypes.Condition{Name: "config_rejected", Severity: apitypes.Warning,
			Message: "the last reload was refused and the old configuration stays" + r.quoteGlobal(f.ReloadErr) + "; correct it before the next restart"})
	}
	r.alerts()
	for _, app := range f.Status.Apps {
		r.app(app)
	}
	r.schedules(f.Status.Schedules)
	r.results(f.Status)
	for _, sync := range f.Status.Syncs {
		r.sync(sync)
	}

	r.nameShops()

	// "critical" sorts before "warning".
	slices.SortStableFunc(r.conditions, func(a, b apitypes.Condition) int { return cmp.Compare(a.Severity, b.Severity) })
	if len(r.conditions) == 0 {
		return apitypes.Health{Status: apitypes.OK, Conditions: r.conditions}
	}
	return apitypes.Health{Status: r.conditions[0].Severity, Conditions: r.conditions}
}

type report struct {
	Facts
	conditions []apitypes.Condition
}

func (r *report) add(c apitypes.Condition) { r.conditions = append(r.conditions, c) }

func (r *report) quoteGlobal(err error) string {
	if !r.WholeStore {
		return ""
	}
	return r.quote(err.Error())
}

func (r *report) quote(detail string) string {
	if !r.Private || detail == "" {
		return ""
	}
	return " (" + detail + ")"
}

func (r *report) app(app apitypes.App) {
	add := func(name string, severity apitypes.Severity, count int, message string) {
		r.add(apitypes.Condition{Name: name, Severity: severity, App: app.Name, Count: count, Message: "app " + app.Name + ": " + message})
	}
	s := app.Sessions
	if app.State == apitypes.AppRemoved {
		jobs := app.Jobs.Queued + app.Jobs.Running
		sessions := s.Active + s.AtRisk + s.Expired
		if jobs+sessions > 0 {
			add("app_removed", apitypes.Warning, jobs, fmt.Sprintf(
				"not in the configuration, so its %s will not run and its %s will not be refreshed; put it back, or cancel and remove them",
				text.Count(jobs, "queued job"), text.Count(sessions, "session")))
		}
		return
	}

	if s.Expired > 0 {
		r.unusableSessions(app)
	}
	if s.Expiring > 0 {
		add("session_expiring", apitypes.Critical, s.Expiring, r.sessions(app.Name, s.Expiring, r.expiring,
			"within a day of expiry and not being refreshed; see `signpace session list --state at_risk` and act now"))
	}
	if n := s.AtRisk - s.Expiring; n > 0 {
		add("session_at_risk", apitypes.Warning, n, r.sessions(app.Name, n, r.atRisk,
			"usable but not being extended by refreshes; `signpace session list --state at_risk` says why"))
	}
	if names := r.ShortLived(app); len(names) > 0 {
		shown := strings.Join(names[:min(len(names), namesInReport)], ", ")
		add("session_short_lived", apitypes.Warning, len(names), "at least "+text.Count(len(names), "session")+r.quote(shown)+
			" would expire after one failed refresh; ask the platform for longer-lived tokens, or shorten refresh.min_interval if it allows that")
	}
	if app.State == apitypes.AppBlocked {
		add("app_blocked", apitypes.Critical, 0, "the platform refuses its key or signature"+r.quote(app.Reason)+
			"; correct the key and secret, then `signpace app resume "+app.Name+"`")
	}
	if other, shared := r.SharedKeys[app.Name]; shared {
		add("app_key_shared", apitypes.Warning, 0, "another app"+r.quoteGlobal(errors.New(other))+
			" has the same key, but the two do not share their rate and quota; make them one app with several sessions")
	}
	if app.State == apitypes.AppStopped {
		add("app_stopped", apitypes.Warning, 0, "no daemon owns it; another takes over within 15 seconds, if one is running with this app")
	}
	if !app.DownSince.IsZero() {
		add("gateway_down", apitypes.Warning, 0, "the platform does not answer; jobs wait and resume by themselves; check the network and the endpoint")
	}
	if age := r.Now.Sub(app.OldestDueAt); !app.OldestDueAt.IsZero() && age >= maxQueueAge {
		add("queue_old", apitypes.Warning, app.Jobs.Queued, "its oldest due job has waited "+text.Duration(age)+
			"; `signpace job list --state queued` shows what the jobs are waiting for")
	}
	if n := app.Jobs.Uncertain; n > 0 {
		add("jobs_uncertain", apitypes.Warning, n, text.Count(n, "write")+
			" may or may not have been carried out; check at the platform, starting from `signpace job list --state uncertain`")
	}
	switch {
	case app.QuotaSpent:
		add("quota_low", apitypes.Warning, 0, "the daily quota is spent, and jobs wait until 00:00 GMT+8; make fewer calls or ask the platform for more")
	case app.DailyQuota > 0 && app.QuotaUsed*100 >= app.DailyQuota*quotaPercent:
		add("quota_low", apitypes.Warning, 0, fmt.Sprintf("%d of %d daily calls are used; make fewer calls or ask the platform for more", app.QuotaUsed, app.DailyQuota))
	}
	if offset := app.ClockOffsetSeconds; max(offset, -offset) >= maxClockOffset {
		side := "ahead of"
		if offset > 0 {
			side = "behind"
		}
		add("clock_offset", apitypes.Warning, 0, fmt.Sprintf("this host's clock is %s %s the platform's; calls are corrected, but check NTP",
			text.Duration(time.Duration(offset)*time.Second), side))
	}
}

func (r *report) sync(s apitypes.Sync) {
	add := func(name string, count int, message string) {
		r.add(apitypes.Condition{Name: name, Severity: apitypes.Warning, App: s.App, Sync: s.Name, Count: count, Message: "sync " + s.Name + ": " + message})
	}
	switch {
	case s.Failing > 0:
		add("sync_failing", s.Failing, "the last run failed"+r.quote(s.LastError)+"; it is retried and loses nothing; `signpace sync list` says why")
	case s.Recheck != nil && s.Recheck.Error != "":
		add("sync_failing", 0, "the last recheck failed"+r.quote(s.Recheck.Error)+"; it is retried; `signpace sync list` says why")
	case s.Behind:
		add("sync_behind", 0, text.Duration(time.Duration(s.LagSeconds)*time.Second)+
			" behind; if the lag is not shrinking, check whether the app is paused or its rate is too low")
	}
	if s.Gaps > 0 {
		add("sync_incomplete", s.Gaps, "rows may be missing, in "+text.Count(s.Gaps, "gap")+r.quote(s.FirstGap)+
			"; `signpace sync gaps "+s.Name+"` lists the gaps, and can retry or dismiss them")
	}
	if s.UnreadableTime != "" {
		add("sync_time_unreadable", 0, "a row's time of change cannot be read"+r.quote(s.UnreadableTime)+
			", so its modified_at is empty; check the source's `modified`")
	}
}

// schedules adds one condition for all schedules, because a condition is
// identified by its name, app and sync.
func (r *report) schedules(schedules []apitypes.Schedule) {
	var problems []string
	for _, schedule := range schedules {
		if schedule.Error != "" {
			problems = append(problems, schedule.Name+r.quote(schedule.Error))
		}
	}
	if len(problems) > 0 {
		r.add(apitypes.Condition{
			Name:     "schedule_failing",
			Severity: apitypes.Warning,
			Count:    len(problems),
			Message:  "these schedules cannot queue their jobs: " + strings.Join(problems, ", ") + "; correct the configuration or add the session",
		})
	}
}
