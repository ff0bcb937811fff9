// Package metrics exposes the daemon's metrics to Prometheus. Every series is
// named signpace_…, and no label grows with sessions, methods or jobs.
package metrics

import (
	"context"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
)

// Metrics are one daemon's metrics. They are safe for concurrent use.
type Metrics struct {
	registry         *prometheus.Registry
	calls, refreshes *prometheus.CounterVec
	latency, waits   *prometheus.HistogramVec
}

// New returns metrics whose gauges come from one call of status per scrape. If that
// call fails or is slow, the scrape has only the other metrics, and signpace_status_up is 0.
func New(status func(context.Context) (apitypes.Status, error)) *Metrics {
	registry := prometheus.NewRegistry()
	prefixed := prometheus.WrapRegistererWithPrefix("signpace_", registry)
	prefixed.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		&statusCollector{status: status},
	)
	register := promauto.With(prefixed)
	return &Metrics{
		registry: registry,
		calls: register.NewCounterVec(prometheus.CounterOpts{
			Name: "calls_total",
			Help: "Calls to the platform, retries included.",
		}, []string{"app", "outcome"}),
		refreshes: register.NewCounterVec(prometheus.CounterOpts{
			Name: "refreshes_total",
			Help: "Attempts to refresh a session's token.",
		}, []string{"app", "outcome"}),
		latency: register.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "call_duration_seconds",
			Help:    "How long calls took, without the wait for the limiter.",
			Buckets: []float64{0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60},
		}, []string{"app"}),
		waits: register.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "limiter_wait_seconds",
			Help:    "How long calls waited for the limiter.",
			Buckets: []float64{0.001, 0.01, 0.1, 0.5, 1, 5, 15, 60, 300, 3600},
		}, []string{"app"}),
	}
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// An App counts one app's events. Its methods take no lock and do not allocate.
type App struct {
	calls, refreshes outcomeCounters
	latency, waits   prometheus.Observer
}

// App returns the named app's counters. They start at zero, so that Prometheus
// sees the first event as an increase. A second call returns the same series.
func (m *Metrics) App(name string) *App {
	return &App{
		calls:     newOutcomeCounters(m.calls, name),
		refreshes: newOutcomeCounters(m.refreshes, name),
		latency:   m.latency.WithLabelValues(name),
		waits:     m.waits.WithLabelValues(name),
	}
}

// Called records one attempt at a call.
func (a *App) Called(outcome platform.Outcome, took time.Duration) {
	a.calls.count(outcome)
	a.latency.Observe(took.Seconds())
}

// Refreshed records one attempt to refresh a token.
func (a *App) Refreshed(outcome platform.Outcome) { a.refreshes.count(outcome) }

// Waited records a wait for the limiter.
func (a *App) Waited(d time.Duration) { a.waits.Observe(d.Seconds()) }

type outcomeCounters map[platform.Outcome]prometheus.Counter

func newOutcomeCounters(vec *prometheus.CounterVec, app string) outcomeCounters {
	counters := outcomeCounters{}
	for _, outcome := range []platform.Outcome{
		platform.OK, platform.Retry, platform.Unknown, platform.Throttled, platform.Quota,
		platform.Session, platform.Clock, platform.Blocked, platform.Rejected,
	} {
		counters[outcome] = vec.WithLabelValues(app, string(outcome))
	}
	return counters
}

// count counts an invalid outcome as unknown.
func (c outcomeCounters) count(outcome platform.Outcome) {
	counter, ok := c[outcome]
	if !ok {
		counter = c[platform.Unknown]
	}
	counter.Inc()
}
