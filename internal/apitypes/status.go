package apitypes

import (
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/text"
)

// Status is the daemon on one screen.
type Status struct {
	Version   string          `json:"version"`
	StartedAt time.Time       `json:"started_at"`
	Health    Health          `json:"health"`
	Jobs      JobCounts       `json:"jobs"`
	Sessions  SessionCounts   `json:"sessions"`
	Apps      []App           `json:"apps"`
	Schedules []Schedule      `json:"schedules"`
	Syncs     []Sync          `json:"syncs"`
	Stock     []StockReport   `json:"stock,omitempty"`
	Callbacks []CallbackQueue `json:"callbacks,omitempty"`
	Incidents []Incident      `json:"incidents,omitempty"` // of the last day, the latest first
	Disk      *Disk           `json:"disk,omitempty"`
}

// JobCounts counts retained jobs by state.
type JobCounts struct {
	Queued    int `json:"queued"`
	Running   int `json:"running"`
	Succeeded int `json:"succeeded"`
	Failed    int `json:"failed"`
	Uncertain int `json:"uncertain"`
	Canceled  int `json:"canceled"`
}

// Add adds other's counts to c.
func (c *JobCounts) Add(other JobCounts) {
	c.Queued += other.Queued
	c.Running += other.Running
	c.Succeeded += other.Succeeded
	c.Failed += other.Failed
	c.Uncertain += other.Uncertain
	c.Canceled += other.Canceled
}

// SessionCounts counts sessions by state.
type SessionCounts struct {
	Active     int       `json:"active"`
	AtRisk     int       `json:"at_risk"`
	Expiring   int       `json:"expiring"` // of AtRisk, those with less than a day left
	Expired    int       `json:"expired"`
	NextExpiry time.Time `json:"next_expiry,omitzero"`
}

// Add adds other's counts to c, and keeps the nearer expiry.
func (c *SessionCounts) Add(other SessionCounts) {
	c.Active += other.Active
	c.AtRisk += other.AtRisk
	c.Expiring += other.Expiring
	c.Expired += other.Expired
	if c.NextExpiry.IsZero() || !other.NextExpiry.IsZero() && other.NextExpiry.Before(c.NextExpiry) {
		c.NextExpiry = other.NextExpiry
	}
}

// The states of an app.
const (
	AppRunning = "running"
	AppPaused  = "paused"  // by the operator
	AppBlocked = "blocked" // by the platform
	AppStopped = "stopped" // no daemon owns it at the moment
	AppRemoved = "removed" // from the configuration; its jobs and sessions are kept
)

// A Pause is the optional body of POST /v1/apps/{app}/pause.
type Pause struct {
	Reason string `json:"reason,omitempty"`
}

// An App is one app's limits and work.
type App struct {
	Name     string `json:"name"`
	Platform string `json:"platform"`
	State    string `json:"state"`
	Reason   string `json:"reason,omitempty"`
	Owner    string `json:"owner,omitempty"` // in a cluster, the daemon that owns it
	// Rate is as configured; LearnedRate is set while the platform allows less.
	Rate        string `json:"rate"`
	LearnedRate string `json:"learned_rate,omitempty"`
	RecentCalls int    `json:"recent_calls"` // in the last window of the rate
	// CallHistory counts the calls of each of the last 60 spans of HistorySpan, oldest first.
	CallHistory        []int          `json:"call_history,omitempty"`
	InFlight           int            `json:"in_flight"`
	ConcurrencyBound   bool           `json:"concurrency_bound,omitempty"` // concurrency, not the rate, slows the syncs down
	DailyQuota         int            `json:"daily_quota,omitempty"`
	QuotaUsed          int            `json:"quota_used"`
	QuotaSpent         bool           `json:"quota_spent,omitempty"`
	SpentMethods       []string       `json:"quota_spent_methods,omitempty"`  // each has spent a quota of its own
	SpentSessions      []string       `json:"quota_spent_sessions,omitempty"` // likewise
	BannedUntil        time.Time      `json:"banned_until,omitzero"`
	DownSince          time.Time      `json:"down_since,omitzero"` // the platform has not answered since
	ClockOffsetSeconds int            `json:"clock_offset_seconds"`
	Jobs               JobCounts      `json:"jobs"`
	Overwritten        int            `json:"uncertain_overwritten,omitempty"` // the uncertain jobs that a later success has made irrelevant
	UndoneJobs         []string       `json:"undone_jobs,omitempty"`           // succeeded, but the platform shows an older value
	OldestDueAt        time.Time      `json:"oldest_due_at,omitzero"`
	RecentFailures     []FailureGroup `json:"recent_failures,omitempty"` // that are not dismissed
	Sessions           SessionCounts  `json:"sessions"`
	// ParamTypes holds the types that the description gives, by method and parameter.
	ParamTypes map[string]map[string]string `json:"param_types,omitempty"`
}

// SpentQuotas names the first few methods and sessions that have spent a quota of their own.
func (a App) SpentQuotas() string {
	return text.Abbreviate(strings.Join(slices.Concat(a.SpentMethods, a.SpentSessions), ", "), 200)
}

// A FailureGroup counts the failed jobs that have the same method and code.
type FailureGroup struct {
	Method string    `json:"method"`
	Code   string    `json:"code"`
	Jobs   int       `json:"jobs"`
	LastAt time.Time `json:"last_at"`
	// LastError is for the dashboard. It may quote a buyer, so no condition has it.
	LastError string `json:"-"`
}

// MaxRecentFailures limits how many of an app's failed jobs are counted in its groups.
const MaxRecentFailures = 1000

// A CallbackQueue counts the results of one app that a callback has not received yet.
type CallbackQueue struct {
	App       string `json:"app"`
	Name      string `json:"name"`
	Pending   int    `json:"pending"`
	NextJob   string `json:"next_job"`             // the job whose result is next
	LastError string `json:"last_error,omitempty"` // of that result
}

// Apps is the reply to GET /v1/apps.
type Apps struct {
	Apps []App `json:"apps"`
}

// A Schedule is a recurring job.
type Schedule struct {
	Name     string    `json:"name"`
	Schedule string    `json:"schedule"`
	NextAt   time.Time `json:"next_at,omitzero"`
	LastJob  string    `json:"last_job,omitempty"`
	Error    string    `json:"error,omitempty"` // why its runs are skipped
}

// A Severity says how much a condition matters.
type Severity string

// The severities, mildest first.
const (
	OK       Severity = "ok"
	Warning  Severity = "warning"
	Critical Severity = "critical"
)

// Health is the reply to GET /healthz.
type Health struct {
	Status     Severity    `json:"status"`
	Conditions []Condition `json:"conditions"`
}

// A Condition is something wrong, with what to do about it.
type Condition struct {
	Name     string   `json:"name"`
	Severity Severity `json:"severity"`
	Message  string   `json:"message"`
	App      string   `json:"app,omitempty"`
	Sync     string   `json:"sync,omitempty"`
	Count    int      `json:"count,omitempty"`
	// Shops names some of the affected sessions, for the dashboard and alerts.
	Shops string `json:"-"`
}

// An Incident is a time during which a condition held. Its ends are as health was sampled.
type Incident struct {
	Name     string    `json:"name"` // of the condition
	Severity Severity  `json:"severity"`
	App      string    `json:"app,omitempty"`
	Sync     string    `json:"sync,omitempty"`
	Shops    string    `json:"shops,omitempty"`
	From     time.Time `json:"from"`
	Until    time.Time `json:"until,omitzero"` // zero while it lasts
}

// HistorySpan is the time that each count of App.CallHistory covers.
const HistorySpan = 5 * time.Second
