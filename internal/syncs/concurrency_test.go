package syncs_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// slowShop has pages of 20 rows that take 0.5 to 0.8 s, at ten calls a second.
func slowShop(t *testing.T, method string, concurrency int, settings ...string) shop {
	toml := strings.Replace(syncConfig(method, append(settings, "source.page_size = 20")...), `rate = "50/s"`, fmt.Sprintf("rate = \"10/s\"\nconcurrency = %d", concurrency), 1)
	s := shop{daemontest.New(t, toml), t, method}
	s.gateway(sandbox.App{Rate: 10, Latency: 500 * time.Millisecond, Jitter: 300 * time.Millisecond})
	return s
}

func TestWindowsAreReadConcurrentlyAndHoldUpNoCall(t *testing.T) {
	for _, method := range []string{trades, taobao} {
		bubble(t, method, func(t *testing.T) {
			const pages = 400
			s := slowShop(t, method, 16)
			s.open("main", spread(pages*20, 20*time.Hour)...)
			s.Advance(20 * time.Second)
			if n := s.pages(); n < 170 {
				t.Errorf("%d calls in 20 s, at a rate of 10/s", n)
			}
			began := time.Now()
			daemontest.Must[apitypes.CallResult](s.Env, "POST /v1/call", `{"app":"a","method":"x.get"}`)
			s.SubmitMany(20, `{"app":"a","method":"x.get"}`)
			if took := time.Since(began); took > 1200*time.Millisecond {
				t.Errorf("a direct call took %s", took)
			}
			s.Advance(3500 * time.Millisecond)
			if status := s.Status(); status.Jobs.Succeeded != 20 || status.Apps[0].ConcurrencyBound {
				t.Errorf("status: %+v", status.Apps[0])
			}
			s.Advance(time.Minute)
			s.wantAll("main")
			if n := s.pages(); n > pages*12/10 || len(s.Refusals()) > 0 {
				t.Errorf("%d calls for %d pages, %d refused", n, pages, len(s.Refusals()))
			}
		})
	}
}

func TestStatusSaysWhenConcurrencyIsTheLimit(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := slowShop(t, trades, 3)
		s.open("main", spread(4000, 20*time.Hour)...)
		s.Advance(10 * time.Second)
		during := s.Status().Apps[0].ConcurrencyBound
		s.Advance(3 * time.Minute)
		if after := s.Status().Apps[0].ConcurrencyBound; !during || after {
			t.Errorf("bound by concurrency: %t during the run, %t after it", during, after)
		}
	})
}

func TestLongQueueSlowsASyncButDoesNotStopIt(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := slowShop(t, trades, 16)
		s.open("main", spread(400, time.Hour)...)
		s.SubmitMany(1000, `{"app":"a","method":"x.get"}`)
		s.Advance(time.Minute)
		s.wantAll("main")
	})
}

func TestBackfillDoesNotHoldUpTheLiveSync(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := slowShop(t, trades, 16, `schedule = "@yearly"`, `lag = "0s"`, fmt.Sprintf("start = %q", time.Now().Add(-time.Minute).Format(time.RFC3339)))
		s.open("main", spread(20_000, 10*day)...)
		daemontest.Must[apitypes.Backfill](s.Env, "POST /v1/syncs/rows/backfill", `{"from":"1999-12-20","to":"2000-01-01 07:30"}`)
		s.Advance(10 * time.Second)
		run := daemontest.Must[apitypes.SyncRun](s.Env, "POST /v1/syncs/rows/run", "")
		s.Advance(1200 * time.Millisecond)
		if got := s.sync(); got.LastRunAt.Before(run.RequestedAt) || got.Backfill.State != apitypes.BackfillRunning {
			t.Errorf("sync: %+v", got)
		}
	})
}

func TestCrashRepeatsOnlyUnfinishedWindows(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		// The oldest window never ends before the crash, so the low-water mark stays behind.
		s := slowShop(t, taobao, 4, fmt.Sprintf("start = %q", time.Now().Add(-60*day).Format(time.RFC3339)))
		s.Inject(sandbox.Fault{Method: taobao, Kind: sandbox.FaultHang, Params: map[string]string{"page_no": "2"}})
		rows := spread(200, 59*day)
		for i := range 30 {
			rows[i].Modified = rows[0].Modified
		}
		s.open("main", rows...)
		s.Advance(25 * time.Second)
		before := s.pages()
		if checkpoint := s.sync().Checkpoint; checkpoint.After(rows[0].Modified) || before < 60 {
			t.Fatalf("after %d calls, the checkpoint is %s", before, checkpoint)
		}
		s.Crash()
		s.Start()
		s.Advance(time.Minute)
		s.wantAll("main")
		if n := s.pages() - before; n > 6 {
			t.Errorf("%d calls after the crash", n)
		}
	})
}

func TestLiveSyncGetsAShareBesideALongQueue(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, taobao, fmt.Sprintf("start = %q", time.Now().Add(-2*time.Hour).Format(time.RFC3339)))
		s.gateway(sandbox.App{Rate: 50, Latency: 100 * time.Millisecond})
		s.open("main")
		s.SubmitMany(600, `{"app":"a","method":"x.get"}`)
		s.Advance(2 * time.Second)
		rows := spread(1000, time.Minute)
		for i := range rows {
			rows[i].Modified = rows[i].Modified.Add(58 * time.Minute)
		}
		s.Sandbox.PutRows(s.table("main"), rows...)
		daemontest.Must[apitypes.SyncRun](s.Env, "POST /v1/syncs/rows/run", "")
		s.Advance(3 * time.Second)
		s.wantAll("main")
		if jobs := s.Status().Jobs; jobs.Succeeded < 200 || jobs.Queued == 0 {
			t.Errorf("jobs: %+v", jobs)
		}
	})
}
