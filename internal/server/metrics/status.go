package metrics

import (
	"context"
	"math"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/version"
	"github.com/signpace/signpace/limiter"
)

// statusTimeout is well within Prometheus's default of ten seconds for a scrape.
const statusTimeout = 3 * time.Second

func newDesc(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	buildInfo = newDesc("build_info", "Always 1; the label has the version.", "version")
	statusUp  = newDesc("status_up", "Whether this scrape could read the daemon's status. At 0 the gauges are missing.")
	condition = newDesc("condition", "1 for each active health condition.", "condition", "severity", "app", "sync")

	appState    = newDesc("app_state", "1 for the state that the app is in, 0 for the others.", "app", "state")
	gatewayDown = newDesc("gateway_down", "Whether the platform is unreachable.", "app")
	clockOffset = newDesc("clock_offset_seconds", "The platform's clock minus this host's.", "app")
	inFlight    = newDesc("calls_in_flight", "Calls that are waiting for their reply.", "app")
	jobs        = newDesc("jobs", "Retained jobs.", "app", "state")
	queueAge    = newDesc("queue_age_seconds", "How long the oldest due job has waited; 0 if none is due.", "app")

	configuredRate = newDesc("rate_configured_per_second", "The configured rate of calls; +Inf if unlimited.", "app")
	learnedRate    = newDesc("rate_learned_per_second", "The current rate: below the configured one while the platform allows less.", "app")
	banLeft        = newDesc("ban_remaining_seconds", "What is left of a ban by the platform; 0 without one.", "app")
	quotaUsed      = newDesc("quota_used", "Calls counted against today's quota.", "app")
	quotaLeft      = newDesc("quota_remaining", "Calls left today; missing while no quota is known.", "app")

	sessions   = newDesc("sessions", "Sessions.", "app", "state")
	expiring   = newDesc("sessions_expiring", "Sessions at risk with less than a day left.", "app")
	nextExpiry = newDesc("session_next_expiry_seconds", "Time to the nearest expiry of a session; missing if none will expire.", "app")

	syncLag     = newDesc("sync_lag_seconds", "Time since the checkpoint of the session furthest behind.", "app", "sync")
	syncBehind  = newDesc("sync_behind", "Whether the lag is more than the schedule explains.", "app", "sync")
	syncFailing = newDesc("sync_failing_sessions", "Sessions whose last run failed.", "app", "sync")
	syncRows    = newDesc("sync_rows_total", "Rows delivered.", "app", "sync")

	stockFailed = newDesc("stock_failed_listings", "Listings whose last write was refused.", "app", "group")
	stockHeld   = newDesc("stock_held_listings", "Listings whose 0 waits for a confirmation.", "app", "group")
	stockAge    = newDesc("stock_comparison_age_seconds", "Time since the oldest of the shops' last comparisons; missing before the first.", "app", "group")
)

// A statusCollector turns the daemon's status into series.
type statusCollector struct {
	status func(context.Context) (apitypes.Status, error)
	flight singleflight.Group
}

// Describe declares nothing, because the set of series depends on the status.
func (*statusCollector) Describe(chan<- *prometheus.Desc) {}

func (c *statusCollector) Collect(ch chan<- prometheus.Metric) {
	out := samples(ch)
	status, ok := c.read()
	out.gauge(buildInfo, 1, version.String())
	out.flag(statusUp, ok)
	if !ok {
		return
	}
	for _, c := range status.Health.Conditions {
		out.gauge(condition, 1, c.Name, string(c.Severity), c.App, c.Sync)
	}
	for _, app := range status.Apps {
		out.appActivity(app)
		out.limits(app)
		out.sessions(app.Name, app.Sessions)
	}
	for _, sync := range status.Syncs {
		out.sync(sync)
	}
	out.stock(status.Stock)
}

// read returns after statusTimeout even if status hangs. Concurrent scrapes share one
// call, so that calls do not accumulate while the store is stuck.
func (c *statusCollector) read() (apitypes.Status, bool) {
	result := c.flight.DoChan("", func() (any, error) {
		ctx, cancel := context.WithTimeout(context.Background(), statusTimeout)
		defer cancel()
		return c.status(ctx)
	})
	select {
	case r := <-result:
		status, ok := r.Val.(apitypes.Status)
		return status, ok && r.Err == nil
	case <-time.After(statusTimeout):
		return apitypes.Status{}, false
	}
}

// samples receives the values of one scrape.
type samples chan<- prometheus.Metric

func (s samples) add(desc *prometheus.Desc, kind prometheus.ValueType, value float64, labels ...string) {
	metric, err := prometheus.NewConstMetric(desc, kind, value, labels...)
	if err != nil {
		metric = prometheus.NewInvalidMetric(desc, err)
	}
	s <- metric
}

func (s samples) gauge(desc *prometheus.Desc, value float64, labels ...string) {
	s.add(desc, prometheus.GaugeValue, value, labels...)
}

func (s samples) flag(desc *prometheus.Desc, set bool, labels ...string) {
	var value float64
	if set {
		value = 1
	}
	s.gauge(desc, value, labels...)
}

func (s samples) appActivity(app apitypes.App) {
	for _, state := range []string{apitypes.AppRunning, apitypes.AppPaused, apitypes.AppBlocked, apitypes.AppStopped, apitypes.AppRemoved} {
		s.flag(appState, app.State == state, app.Name, state)
	}
	s.flag(gatewayDown, !app.DownSince.IsZero(), app.Name)
	s.gauge(clockOffset, float64(app.ClockOffsetSeconds), app.Name)
	s.gauge(inFlight, float64(app.InFlight), app.Name)

	s.gauge(jobs, float64(app.Jobs.Queued), app.Name, "queued")
	s.gauge(jobs, float64(app.Jobs.Running), app.Name, "running")
	s.gauge(jobs, float64(app.Jobs.Succeeded), app.Name, "succeeded")
	s.gauge(jobs, float64(app.Jobs.Failed), app.Name, "failed")
	s.gauge(jobs, float64(app.Jobs.Uncertain), app.Name, "uncertain")
	s.gauge(jobs, float64(app.Jobs.Canceled), app.Name, "canceled")
	var age time.Duration
	if !app.OldestDueAt.IsZero() {
		age = max(0, time.Since(app.OldestDueAt))
	}
	s.gauge(queueAge, age.Seconds(), app.Name)
}

func (s samples) limits(app apitypes.App) {
	// An app that was removed has no rate.
	if rate, err := limiter.ParseRate(app.Rate); err == nil {
		s.gauge(configuredRate, perSecond(rate), app.Name)
		if learned, err := limiter.ParseRate(app.LearnedRate); err == nil {
			rate = learned
		}
		s.gauge(learnedRate, perSecond(rate), app.Name)
	}
	s.gauge(banLeft, max(0, time.Until(app.BannedUntil)).Seconds(), app.Name)
	s.gauge(quotaUsed, float64(app.QuotaUsed), app.Name)
	switch {
	case app.QuotaSpent:
		s.gauge(quotaLeft, 0, app.Name)
	case app.DailyQuota > 0:
		s.gauge(quotaLeft, float64(max(0, app.DailyQuota-app.QuotaUsed)), app.Name)
	}
}

func perSecond(rate limiter.Rate) float64 {
	if rate.Calls == 0 {
		return math.Inf(1)
	}
	return rate.PerSecond()
}

func (s samples) sessions(app string, counts apitypes.SessionCounts) {
	s.gauge(sessions, float64(counts.Active), app, "active")
	s.gauge(sessions, float64(counts.AtRisk), app, "at_risk")
	s.gauge(sessions, float64(counts.Expired), app, "expired")
	s.gauge(expiring, float64(counts.Expiring), app)
	if !counts.NextExpiry.IsZero() {
		s.gauge(nextExpiry, max(0, time.Until(counts.NextExpiry)).Seconds(), app)
	}
}

func (s samples) sync(sync apitypes.Sync) {
	s.gauge(syncLag, float64(sync.LagSeconds), sync.App, sync.Name)
	s.flag(syncBehind, sync.Behind, sync.App, sync.Name)
	s.gauge(syncFailing, float64(sync.Failing), sync.App, sync.Name)
	s.add(syncRows, prometheus.CounterValue, float64(sync.Rows), sync.App, sync.Name)
}

// stock sums up the shops of each app and group, because no label names a session.
func (s samples) stock(shops []apitypes.StockReport) {
	type labels struct{ app, group string }
	type total struct {
		failed, held int
		age          time.Duration
	}
	totals := map[labels]total{}
	for _, shop := range shops {
		key := labels{shop.App, shop.Group}
		sum := totals[key]
		sum.failed += shop.Failed
		sum.held += shop.Held
		if !shop.ComparedAt.IsZero() {
			sum.age = max(sum.age, time.Since(shop.ComparedAt), time.Nanosecond)
		}
		totals[key] = sum
	}
	for key, sum := range totals {
		s.gauge(stockFailed, float64(sum.failed), key.app, key.group)
		s.gauge(stockHeld, float64(sum.held), key.app, key.group)
		if sum.age > 0 {
			s.gauge(stockAge, sum.age.Seconds(), key.app, key.group)
		}
	}
}
