package syncs_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func bubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		synctest.Test(t, test)
	})
}

func TestEveryBuiltinMethod(t *testing.T) {
	kuaimai, _ := platform.Builtin("kuaimai")
	taobao, _ := platform.Builtin("taobao")
	for _, method := range append(kuaimai.ListMethods(), taobao.ListMethods()...) {
		bubble(t, method, func(t *testing.T) {
			s := newShop(t, method)
			s.open("主店", spread(450, 30*time.Hour)...)
			s.Advance(time.Minute)
			s.wantAll("主店")
			if got := s.sync(); got.LastError != "" || got.Running || got.LagSeconds > 121 {
				t.Errorf("sync: %+v", got)
			}
		})
	}
}

func TestLimitsOfThePlatform(t *testing.T) {
	for name, tc := range map[string]struct {
		method  string
		gateway sandbox.App
		rows    func() []sandbox.Row
		calls   int
	}{
		"too many results": {trades, sandbox.App{MaxResults: 300}, func() []sandbox.Row { return spread(2000, time.Hour) }, 45},
		"reply too large":  {items, sandbox.App{MaxPageRows: 60}, func() []sandbox.Row { return spread(500, time.Hour) }, 16},
		"one second":       {taobao, sandbox.App{}, func() []sandbox.Row { return spread(1000, 0) }, 15},
		"quiet days":       {taobao, sandbox.App{}, func() []sandbox.Row { return spread(3, day) }, 4},
	} {
		bubble(t, name, func(t *testing.T) {
			s := newShop(t, tc.method)
			s.gateway(tc.gateway)
			s.open("main", tc.rows()...)
			s.Advance(time.Minute)
			s.wantAll("main")
			if s.pages() > tc.calls {
				t.Errorf("%d calls, want at most %d", s.pages(), tc.calls)
			}
		})
	}
}

func TestOverlapCatchesALateRowAndRepeatsNone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, trades, `schedule = "* * * * *"`)
		s.open("main", sandbox.Row{ID: 1, Version: 1}, sandbox.Row{ID: 2, Version: 1, VisibleAt: time.Now().Add(5 * time.Minute)})
		s.Advance(20 * time.Minute)
		s.wantAll("main")
		if _, lines := s.delivered("main"); lines != 2 {
			t.Errorf("%d lines for 2 rows", lines)
		}
	})
}

func TestWindowsEndByTheGatewaysClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, items, asEvents, `overlap = "0s"`, `lag = "5s"`)
		s.Sandbox.SetClockOffset(-8 * time.Minute)
		s.open("main")
		s.Advance(time.Minute)
		s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: 1, Version: 1})
		s.Advance(10 * time.Minute)
		s.wantAll("main")
	})
}

func TestFailingSessionStopsNoOtherAndLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, trades)
		s.Inject(sandbox.Fault{Session: "broken", Method: trades, Kind: sandbox.FaultCode, Code: "401", Times: -1})
		rows := spread(10, time.Hour)
		s.open("good", rows...)
		s.open("broken", rows...)
		s.Advance(time.Hour)
		s.wantAll("good")
		got := s.sync()
		if got.Failing != 1 || !strings.Contains(got.LastError, `session broken: rejected: code 401`) {
			t.Errorf("sync: %+v", got)
		}
		if got.Checkpoint.After(rows[0].Modified) || s.Condition("sync_failing") == nil {
			t.Errorf("the checkpoint is %s, past the unread row at %s, or health is silent", got.Checkpoint, rows[0].Modified)
		}
	})
}

func TestDestinationThatIsDownDelays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, items, `schedule = "@daily"`)
		obstacle := filepath.Join(s.Dir, "out")
		if err := os.WriteFile(obstacle, nil, 0o600); err != nil {
			t.Fatal(err)
		}
		s.open("main", spread(300, time.Hour)...)
		s.Advance(time.Minute)
		if got := s.sync(); !strings.Contains(got.LastError, "write to jsonl") {
			t.Errorf("sync: %+v", got)
		}
		os.Remove(obstacle)
		s.Advance(5 * time.Minute)
		s.wantAll("main")
	})
}

func TestReplyThatContradictsItself(t *testing.T) {
	for reply, want := range map[string]string{
		`{"success":true,"items":"none"}`:               "is not a list",
		`{"success":true,"data":{"items":[{"id":1}]}}`:  `has one at "data.items"`,
		`{"success":true,"items":[{"sysItemId":null}]}`: "has no id",
	} {
		bubble(t, reply, func(t *testing.T) {
			s := newShop(t, items, asEvents)
			s.Inject(sandbox.Fault{Method: items, Kind: sandbox.FaultStatus, Status: 200, Message: reply, Times: -1})
			s.open("main")
			s.Advance(time.Second)
			if got := s.sync(); !strings.Contains(got.LastError, want) || time.Since(got.Checkpoint) < 2*day {
				t.Errorf("sync: %+v", got)
			}
		})
	}
}

func TestDescribedMethodWithoutACount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, items, "[syncs.rows.source]", `total = "absent"`, "page_size = 3")
		rows := spread(5, time.Minute)
		s.Sandbox.Observe(func(c sandbox.Call) {
			if c.Params["pageNo"] == "1" && s.pages() == 2 {
				s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: rows[4].ID, Version: 2})
			}
		})
		s.open("main", rows...)
		s.Advance(10 * time.Minute)
		s.wantAll("main")
	})
}

func TestMissedRunsCollapse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, trades, "recheck = false")
		s.open("main")
		s.Advance(time.Minute)
		s.Stop()
		s.Advance(10 * time.Hour)
		before := s.pages()
		s.Start()
		s.Advance(time.Minute)
		run := daemontest.Must[apitypes.SyncRun](s.Env, "POST /v1/syncs/rows/run", "")
		s.Advance(time.Second)
		if n := s.pages() - before; n != 2 || s.sync().LastRunAt.Before(run.RequestedAt) {
			t.Errorf("%d calls for a catch-up and a run; sync: %+v", n, s.sync())
		}
	})
}

func TestStartBeyondThePlatformsReach(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, taobao, `start = "1999-01-01"`)
		s.open("main", spread(50, 80*day)...)
		s.Advance(time.Minute)
		s.wantAll("main")
		if gaps := s.gaps(); len(gaps) != 1 || !strings.Contains(gaps[0].Reason, "no longer serves") {
			t.Error("the gap is not reported")
		}
	})
}

func TestBackfillResumesAndLeavesTheCheckpoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		oneAtATime := strings.Replace(syncConfig(taobao, `schedule = "0 0 1 7 *"`), "[syncs", "concurrency = 1\n[syncs", 1)
		s := shop{daemontest.New(t, oneAtATime), t, taobao}
		s.gateway(sandbox.App{Latency: time.Second})
		s.open("main", spread(400, 40*day)...)
		s.Advance(time.Minute)
		live, before := s.sync().Checkpoint, s.pages()
		backfill := func(from time.Duration) daemontest.Reply {
			return s.Do("POST /v1/syncs/rows/backfill", fmt.Sprintf(`{"from":%q,"to":%q}`, live.Add(-from).Format(time.RFC3339), live.Format(time.RFC3339)))
		}
		if reply := backfill(120 * day); reply.Status != http.StatusBadRequest || !strings.Contains(reply.Body, "only the last 89d") {
			t.Errorf("a range beyond reach: %+v", reply)
		}
		backfill(41 * day)
		s.Advance(20 * time.Second)
		if b := s.sync().Backfill; b.Progress < 0.3 || b.Progress > 0.7 || backfill(day).Status != http.StatusConflict {
			t.Errorf("half way: %+v", b)
		}
		s.Crash()
		s.Start()
		s.Advance(time.Minute)
		s.wantAll("main")
		if got := s.sync(); got.Backfill.State != apitypes.BackfillDone || !got.Checkpoint.Equal(live) || s.pages()-before > 42+2+2 { // the windows, the crash, and a check that the count is real
			t.Errorf("after %d calls: %+v, %+v", s.pages()-before, got, got.Backfill)
		}
	})
}

func TestBackfillThatWaitsBeyondThePlatformsReachReportsAGap(t *testing.T) {
	for name, c := range map[string]struct {
		readsFirstDay, readsSecondDay bool // before the pause
		pause                         time.Duration
		// The part that is lost, counted from the start of the range.
		lostFrom, lostTo time.Duration
	}{
		"at once":                                {},
		"after five hours":                       {pause: 5 * time.Hour, lostTo: 5 * time.Hour},
		"after three days":                       {pause: 3 * day, lostTo: 2 * day},
		"after five hours, with one day read":    {readsFirstDay: true, pause: 5 * time.Hour},
		"after thirty hours, with one day read":  {readsFirstDay: true, pause: 30 * time.Hour, lostFrom: day, lostTo: 30 * time.Hour},
		"after three days, with the second read": {readsSecondDay: true, pause: 3 * day, lostTo: day},
	} {
		bubble(t, name, func(t *testing.T) {
			// The mock answers an old range with an empty list, and not with an error.
			s := newList(t, items, habits{}, 1, nil, `schedule = "0 0 1 7 *"`, `source.reach = "30d"`)
			s.Advance(time.Minute)
			from := time.Now().Add(time.Second - 30*day) // the earliest that is accepted
			s.change(func() {
				s.before = func(_ *list, _ int, w http.ResponseWriter, r *http.Request) (answered bool) {
					start, _ := requestedWindow(r)
					switch isFirstDay := !start.After(from); {
					case isFirstDay && c.readsFirstDay, !isFirstDay && c.readsSecondDay:
						return false
					case c.readsSecondDay:
						fmt.Fprint(w, `{"success":false,"code":50}`) // the backfill goes on with the later windows
					default:
						w.WriteHeader(http.StatusServiceUnavailable)
					}
					return true
				}
			})
			daemontest.Must[any](s.Env, "POST /v1/syncs/rows/backfill",
				fmt.Sprintf(`{"from":%q,"to":%q}`, from.Format(time.RFC3339), from.Add(2*day).Format(time.RFC3339)))
			s.Advance(500 * time.Millisecond) // the backfill now waits to retry a call
			s.Stop()
			s.change(func() { s.before = nil })
			time.Sleep(c.pause)
			s.Start()
			s.Advance(10 * time.Minute)

			isNear := func(got time.Time, want time.Duration) bool { return got.Sub(from.Add(want)).Abs() < 2*time.Minute }
			switch gaps := s.gaps(); {
			case c.lostTo == 0 && len(gaps) > 0:
				t.Errorf("nothing is lost, but there are gaps: %+v", gaps)
			case c.lostTo == 0:
			case len(gaps) != 1 || !strings.Contains(gaps[0].Reason, "no longer serves"):
				t.Errorf("gaps: %+v", gaps)
			case !isNear(gaps[0].From, c.lostFrom) || !isNear(gaps[0].To, c.lostTo):
				t.Errorf("the gap is %+v, but %s to %s after %s are lost", gaps[0], c.lostFrom, c.lostTo, from)
			}
			if b := s.sync().Backfill; b.State != apitypes.BackfillDone {
				t.Errorf("backfill: %+v", b)
			}
		})
	}
}

func TestAfterARestartOnlyANewSessionStartsARun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, trades, `schedule = "@monthly"`)
		s.open("old", spread(3, time.Hour)...)
		s.Advance(time.Minute)
		s.Stop()
		s.Start()
		before := s.pages()
		s.open("old")
		s.Advance(time.Minute)
		if s.pages() != before {
			t.Error("a new token for a session that is up to date started a run")
		}
		s.open("new", spread(3, time.Hour)...)
		s.Advance(time.Minute)
		s.wantAll("new")
	})
}

func TestBackfillKeepsToTheSyncsSessions(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, trades, `sessions = ["ours"]`)
		s.open("theirs")
		reply := s.Do("POST /v1/syncs/rows/backfill", `{"from":"1999-12-30","to":"1999-12-31","sessions":["theirs"]}`)
		if reply.Status != http.StatusBadRequest || !strings.Contains(reply.Body, "not among the sessions") {
			t.Errorf("got %+v", reply)
		}
	})
}
