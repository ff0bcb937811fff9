// Package health turns the daemon's status into named conditions, each with its
// severity and what to do about it.
package health

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// The thresholds of the warnings.
const (
	maxQueueAge    = 15 * time.Minute
	longBan        = time.Minute // a shorter ban is a part of pacing
	quotaPercent   = 90
	maxClockOffset = 30 * time.Second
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
	AlertFailures []message.Message
	// JobSessions returns the sessions of some of an app's uncertain or recently failed jobs.
	JobSessions func(app string, state scheduler.State) []string
	// GapSessions returns the session of each of a sync's gaps.
	GapSessions func(sync string) []string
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
	// LinkHint says how to get an authorisation link for a session, or is empty.
	LinkHint func(app, session string) message.Message
	// Language is that of the messages. The texts in Status are in it already.
	Language i18n.Language
}

// Evaluate returns the conditions that apply, the critical ones first.
func Evaluate(f Facts) apitypes.Health {
	r := report{Facts: f, conditions: []apitypes.Condition{}}
	r.store()
	if f.ReloadErr != nil {
		r.add(warning("config_rejected", 0), "the last reload was refused and the old configuration stays%v; correct it before the next restart",
			r.quoteGlobal(message.Of(f.ReloadErr)))
	}
	r.alerts()
	for _, app := range f.Status.Apps {
		r.app(app)
		r.stock(app.Name)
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

func warning(name string, count int) apitypes.Condition {
	return apitypes.Condition{Name: name, Severity: apitypes.Warning, Count: count}
}

func critical(name string, count int) apitypes.Condition {
	return apitypes.Condition{Name: name, Severity: apitypes.Critical, Count: count}
}

func (r *report) add(c apitypes.Condition, format string, args ...any) {
	c.Message = r.Language.Say(message.New(format, args...))
	r.conditions = append(r.conditions, c)
}

func (r *report) addForApp(app string, c apitypes.Condition, format string, args ...any) {
	c.App = app
	r.add(c, "app %s: %v", app, message.New(format, args...))
}

func (r *report) addForSync(s apitypes.Sync, c apitypes.Condition, format string, args ...any) {
	c.App = s.App
	c.Sync = s.Name
	var shops message.Message
	if r.Private {
		c.Shops = listShops(r.sessionsOfSync(s, c.Name))
	}
	if c.Shops != "" {
		shops = message.New("some shops are affected%v", r.quote(c.Shops))
	}
	r.add(c, "sync %s: %v", s.Name, message.Clauses(message.New(format, args...), shops))
}

// quote returns a detail in brackets, if the reader may see it.
func (r *report) quote(detail string) message.Message {
	if !r.Private || detail == "" {
		return message.Message{}
	}
	return message.New(" (%s)", detail)
}

// quoteGlobal is quote for a detail that may concern any app.
func (r *report) quoteGlobal(detail message.Message) message.Message {
	if !r.WholeStore {
		return message.Message{}
	}
	return r.quote(r.Language.Say(detail))
}

func (r *report) store() {
	if r.StoreErr != nil {
		r.add(critical("store_unwritable", 0), "the store cannot be written, so no job is accepted or started%v; check its disk or database",
			r.quoteGlobal(message.Of(r.StoreErr)))
	}
	if len(r.DamagedReplies) > 0 {
		r.add(critical("store_damaged", 0), "the store has damaged replies%v, so their jobs cannot be read; other work continues; "+
			"check the disk, then run `signpace compact` to discard them", r.quoteGlobal(message.New("the first is that of job %s", r.DamagedReplies[0])))
	}
	if !r.RestoredAt.IsZero() {
		r.add(warning("store_restored", 0), "the store was restored from an older copy %v ago, so later jobs may be missing and its queued writes became uncertain; "+
			"check each of `signpace job list --state uncertain` at the platform, then retry or settle it", r.Now.Sub(r.RestoredAt))
	}
	// A backup or a compaction needs room for a second copy.
	if disk := r.Status.Disk; disk != nil && disk.FreeBytes < max(lowDisk, disk.StoreBytes) {
		r.add(warning("disk_low", 0), "%s is free beside a store of %s; make room, or shorten retention and run `signpace compact`",
			text.Size(disk.FreeBytes), text.Size(disk.StoreBytes))
	}
}

func (r *report) sync(s apitypes.Sync) {
	switch {
	case s.Failing > 0:
		r.addForSync(s, warning("sync_failing", s.Failing), "the last run failed%v; it is retried and loses nothing; `signpace sync list` says why", r.quote(s.LastError))
	case s.Recheck != nil && s.Recheck.Error != "":
		r.addForSync(s, warning("sync_failing", 0), "the last recheck failed%v; it is retried; `signpace sync list` says why", r.quote(s.Recheck.Error))
	case s.Behind:
		r.addForSync(s, warning("sync_behind", 0), "%v behind; if the lag is not shrinking, check whether the app is paused or its rate is too low",
			time.Duration(s.LagSeconds)*time.Second)
	}
	if s.Gaps > 0 {
		r.addForSync(s, warning("sync_incomplete", s.Gaps), "rows may be missing, in %v%v; `signpace sync gaps %s` lists the gaps, and can retry or dismiss them",
			message.Count(s.Gaps, "gap"), r.quote(s.FirstGap), s.Name)
	}
	if len(s.DeletionsHeld) > 0 {
		r.addForSync(s, warning("sync_deletions_held", len(s.DeletionsHeld)),
			"the platform no longer lists most rows of session %s, or any row of one part of its list; check the shop; the rows are marked as deleted only if this lasts a week",
			s.DeletionsHeld[0])
	}
	if s.PendingSQL != "" {
		r.addForSync(s, warning("sync_table_outdated", 0), "the column deleted_at could not be added, so rows are copied but deletions are not marked; "+
			"as the table's owner, run %s", s.PendingSQL)
	}
	if len(s.UnknownStates) > 0 {
		r.addForSync(s, warning("sales_state_unknown", len(s.UnknownStates)), "app %s has rows in a state that is not mapped (%s), so their status is `other`; "+
			"add the state to the platform's description, or upgrade", s.App, strings.Join(s.UnknownStates, ", "))
	}
	if s.UnreadableTime != "" {
		r.addForSync(s, warning("sync_time_unreadable", 0), "a row's time of change cannot be read%v, so its modified_at is empty; check the source's `modified`",
			r.quote(s.UnreadableTime))
	}
}

// schedules adds one condition for all schedules, because a condition is
// identified by its name, app and sync.
func (r *report) schedules(schedules []apitypes.Schedule) {
	var problems []message.Message
	for _, schedule := range schedules {
		if schedule.Error != "" {
			problems = append(problems, message.New("%s%v", schedule.Name, r.quote(schedule.Error)))
		}
	}
	if len(problems) > 0 {
		r.add(warning("schedule_failing", len(problems)), "these schedules cannot queue their jobs: %v; correct the configuration or add the session",
			message.Join(", ", problems...))
	}
}
