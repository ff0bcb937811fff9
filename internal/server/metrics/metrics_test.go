package metrics_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/server/metrics"
)

// allSeries returns metrics that have every series.
func allSeries() *metrics.Metrics {
	now := time.Now()
	m := metrics.New(func(context.Context) (apitypes.Status, error) {
		return apitypes.Status{
			Health: apitypes.Health{Conditions: []apitypes.Condition{{Name: "session_expired", Severity: apitypes.Critical, App: "erp", Message: "private"}}},
			Apps: []apitypes.App{{
				Name: "erp", State: apitypes.AppBlocked, Reason: "private", Rate: "600/m", LearnedRate: "4/s", InFlight: 3,
				DailyQuota: 100, QuotaUsed: 30, BannedUntil: now.Add(time.Minute), DownSince: now, ClockOffsetSeconds: -7,
				Jobs:     apitypes.JobCounts{Queued: 11, Uncertain: 2},
				Sessions: apitypes.SessionCounts{Active: 5, AtRisk: 4, Expiring: 2, Expired: 1, NextExpiry: now.Add(time.Hour)}, OldestDueAt: now.Add(-90 * time.Second),
			},
				{Name: "sms", State: apitypes.AppRunning, Rate: "unlimited", QuotaSpent: true},
				{Name: "old", State: apitypes.AppRemoved},
			},
			Stock: []apitypes.StockReport{
				{Group: "main", App: "erp", Session: "private", Failed: 2, Held: 20, ComparedAt: now.Add(-time.Hour), LastError: "private"},
				{Group: "main", App: "erp", Session: "private2", Failed: 1, ComparedAt: now},
			},
			Syncs: []apitypes.Sync{{Name: "orders", App: "erp", Method: "private", LagSeconds: 400, Behind: true,
				SyncProgress: apitypes.SyncProgress{Rows: 9, Failing: 2, LastError: "private"}}},
		}, nil
	})
	m.App("erp").Called(platform.OK, 250*time.Millisecond)
	app := m.App("erp") // as after a reload
	app.Called(platform.OK, 500*time.Millisecond)
	app.Called("private", 0)
	app.Refreshed(platform.Session)
	app.Waited(2 * time.Second)
	return m
}

func scrape(t *testing.T, m *metrics.Metrics) string {
	t.Helper()
	reply := httptest.NewRecorder()
	m.Handler().ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if reply.Code != http.StatusOK {
		t.Fatalf("HTTP %d: %s", reply.Code, reply.Body)
	}
	return reply.Body.String()
}

func TestValues(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		got := scrape(t, allSeries())
		for want := range strings.Lines(`status_up 1
stock_failed_listings{app="erp",group="main"} 3
stock_held_listings{app="erp",group="main"} 20
stock_comparison_age_seconds{app="erp",group="main"} 3600
condition{app="erp",condition="session_expired",severity="critical",sync=""} 1
app_state{app="erp",state="blocked"} 1
app_state{app="erp",state="running"} 0
gateway_down{app="erp"} 1
gateway_down{app="sms"} 0
clock_offset_seconds{app="erp"} -7
calls_total{app="erp",outcome="ok"} 2
calls_total{app="erp",outcome="unknown"} 1
calls_total{app="erp",outcome="throttled"} 0
calls_in_flight{app="erp"} 3
call_duration_seconds_sum{app="erp"} 0.75
limiter_wait_seconds_sum{app="erp"} 2
refreshes_total{app="erp",outcome="session"} 1
rate_configured_per_second{app="erp"} 10
rate_learned_per_second{app="erp"} 4
rate_learned_per_second{app="sms"} +Inf
ban_remaining_seconds{app="erp"} 60
ban_remaining_seconds{app="sms"} 0
quota_used{app="erp"} 30
quota_remaining{app="erp"} 70
quota_remaining{app="sms"} 0
jobs{app="erp",state="queued"} 11
jobs{app="erp",state="uncertain"} 2
queue_age_seconds{app="erp"} 90
queue_age_seconds{app="sms"} 0
sessions{app="erp",state="at_risk"} 4
sessions_expiring{app="erp"} 2
session_next_expiry_seconds{app="erp"} 3600
sync_lag_seconds{app="erp",sync="orders"} 400
sync_behind{app="erp",sync="orders"} 1
sync_failing_sessions{app="erp",sync="orders"} 2
sync_rows_total{app="erp",sync="orders"} 9
`) {
			if !strings.Contains(got, "\nsignpace_"+want) {
				t.Errorf("missing: %s", want)
			}
		}
		for _, unwanted := range []string{"private", `quota_remaining{app="old"}`, `per_second{app="old"}`, `expiry_seconds{app="sms"}`} {
			if strings.Contains(got, unwanted) {
				t.Errorf("present: %s", unwanted)
			}
		}
		for line := range strings.Lines(got) {
			if !strings.HasPrefix(line, "#") && !strings.HasPrefix(line, "signpace_") {
				t.Errorf("without the prefix: %s", line)
			}
		}
	})
}

func TestScrapeSucceedsWhenStatusHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls atomic.Int32
		release := make(chan struct{})
		m := metrics.New(func(context.Context) (apitypes.Status, error) {
			calls.Add(1)
			<-release
			return apitypes.Status{}, errors.New("private")
		})
		m.App("erp").Called(platform.OK, 0)
		check := func(wantCalls int32) {
			t.Helper()
			got := scrape(t, m)
			if !strings.Contains(got, "\nsignpace_status_up 0\n") || !strings.Contains(got, `outcome="ok"} 1`) || strings.Contains(got, "private") {
				t.Errorf("got:\n%s", got)
			}
			if calls.Load() != wantCalls {
				t.Errorf("%d calls of status, want %d", calls.Load(), wantCalls)
			}
		}
		check(1)
		check(1) // a second scrape shares the call that hangs
		close(release)
		synctest.Wait()
		check(2)
	})
}

func TestCountingDoesNotAllocate(t *testing.T) {
	app := allSeries().App("erp")
	if n := testing.AllocsPerRun(100, func() {
		app.Waited(time.Second)
		app.Called(platform.OK, time.Second)
		app.Refreshed(platform.OK)
	}); n != 0 {
		t.Errorf("%v allocations", n)
	}
}
