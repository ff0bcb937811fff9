package daemon_test

import (
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const refreshMain = "POST /v1/apps/erp/sessions/main/refresh"

func refreshesAnHourApart(t *testing.T, r *daemontest.Env) {
	t.Helper()
	last := map[string]time.Time{}
	for _, c := range r.Refreshes() {
		if gap := c.At.Sub(last[c.Session]); gap < time.Hour {
			t.Fatalf("session %q was refreshed twice in %s, at %s", c.Session, gap, c.At)
		}
		last[c.Session] = c.At
	}
}

func TestSessionLivesNinetyDays(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates months")
	}
	for schedule, want := range map[string]struct{ least, most int }{
		"* * * * *": {2100, 2160},
		"":          {90, 91},
		"@monthly":  {3, 7},
	} {
		t.Run(schedule, func(t *testing.T) {
			toml := erp()
			if schedule != "" {
				toml += fmt.Sprintf("refresh.schedule = %q", schedule)
			}
			run(t, toml, func(t *testing.T, r *daemontest.Env) {
				r.AddSession("erp", "主店", month)
				for d := range 90 {
					r.Advance(day)
					result := daemontest.Must[apitypes.CallResult](r, "POST /v1/call", `{"app":"erp","method":"erp.thing.get"}`)
					equal(t, fmt.Sprint("outcome on day ", d), result.Outcome, "ok")
					equal(t, "state", r.Session("erp", "主店").State, "active")
				}
				equal(t, "refusals", len(r.Refusals()), 0)
				refreshesAnHourApart(t, r)
				if n := len(r.Refreshes()); n < want.least || n > want.most {
					t.Errorf("%d refreshes, want %d to %d", n, want.least, want.most)
				}
			})
		})
	}
}

func TestTokenOfSecondsIsKeptAlive(t *testing.T) {
	run(t, erp(`refresh = {schedule = "@yearly", min_interval = "1s"}`), func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, TokenLife: 6 * time.Second, RefreshInterval: time.Second, RotateTokens: true})
		r.AddSession("erp", "main", 6*time.Second)
		for range 60 {
			r.Submit(read)
			r.Advance(time.Second)
		}
		equal(t, "succeeded", r.Status().Jobs.Succeeded, 60)
		equal(t, "health", r.Status().Health.Status, apitypes.OK)
	})
}

func TestCooldownHolds(t *testing.T) {
	for name, between := range map[string]func(*daemontest.Env, sandbox.Session){
		"nothing":   func(*daemontest.Env, sandbox.Session) {},
		"restart":   func(r *daemontest.Env, _ sandbox.Session) { r.Stop(); r.Start() },
		"crash":     func(r *daemontest.Env, _ sandbox.Session) { r.Crash(); r.Start() },
		"re-import": func(r *daemontest.Env, _ sandbox.Session) { r.AddSession("erp", "main", day) },
		"remove and add": func(r *daemontest.Env, _ sandbox.Session) {
			r.Do("DELETE "+daemontest.SessionPath("erp", "main"), "")
			r.AddSession("erp", "main", day)
		},
		"same token under another name": func(r *daemontest.Env, s sandbox.Session) { r.Import("erp", "alias", s) },
		"clock set forward":             func(r *daemontest.Env, _ sandbox.Session) { r.Stop(); r.SetClock(2 * day); r.Start() },
		"clock set back":                func(r *daemontest.Env, _ sandbox.Session) { r.Stop(); r.SetClock(-2 * day); r.Start() },
	} {
		t.Run(name, func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) {
				s := r.AddSession("erp", "main", day)
				r.Advance(10 * time.Minute)
				equal(t, "refreshes at first", len(r.Refreshes()), 1)
				between(r, s)
				r.Advance(10 * time.Minute)
				reply := r.Do(refreshMain, "")
				equal(t, "status", reply.Status, http.StatusTooManyRequests)
				equal(t, "Retry-After", reply.Header.Get("Retry-After"), "2400")
				r.Advance(39 * time.Minute)
				equal(t, "refreshes within the hour", len(r.Refreshes()), 1)
			})
		})
	}
}

func TestCooldownHoldsWhenTheDaemonDiesMidRefresh(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.Inject(sandbox.Fault{Kind: sandbox.FaultHang})
		r.AddSession("erp", "main", day)
		r.Advance(time.Second)
		r.Crash()
		r.Start()
		r.Advance(2 * time.Hour)
		equal(t, "refreshes", len(r.Refreshes()), 2)
		refreshesAnHourApart(t, r)
	})
}

func TestConcurrentRefreshesSendOne(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		var wg sync.WaitGroup
		for range 20 {
			wg.Go(func() { r.Do(refreshMain, "") })
		}
		wg.Wait()
		equal(t, "refreshes", len(r.Refreshes()), 1)
	})
}

func TestRefreshMethodIsNoJob(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		for _, route := range []string{"POST /v1/jobs", "POST /v1/call"} {
			for _, job := range []string{
				`{"app":"erp","method":"open.token.refresh"}`,
				`{"app":"erp","method":"Open.Token.Refresh"}`,
				`{"app":"erp","method":"erp.thing.get","params":{"method":"open.token.refresh"}}`,
			} {
				equal(t, route+job, r.Do(route, job).Status, http.StatusBadRequest)
			}
		}
		equal(t, "calls", len(r.Sandbox.Calls()), 0)
	})
}

func TestFailedRefreshIsTriedEachHour(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.Inject(sandbox.Fault{Kind: sandbox.FaultHang})
		r.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "1", Message: "service unavailable", Times: 2})
		r.AddSession("erp", "main", 3*day)
		r.Advance(150 * time.Minute)
		s := r.Session("erp", "main")
		equal(t, "state", s.State, "at_risk")
		contains(t, s.LastError, "service unavailable")
		contains(t, r.Condition("session_at_risk").Message, "main")
		r.Advance(35 * time.Minute)
		equal(t, "state", r.Session("erp", "main").State, "active")
		equal(t, "refreshes", len(r.Refreshes()), 4)
		refreshesAnHourApart(t, r)
	})
}

func TestRefreshThatNeverLeftCostsNoHour(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.Network.SetDown(true)
		r.AddSession("erp", "main", 5*time.Minute)
		r.Advance(time.Minute)
		r.Network.SetDown(false)
		r.Advance(10 * time.Minute)
		equal(t, "state", r.Session("erp", "main").State, "active")
	})
}

func TestMissedRefreshIsMadeOnStart(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Stop()
		r.Advance(14 * day)
		r.Start()
		r.Advance(5 * time.Second)
		equal(t, "refreshes", len(r.Refreshes()), 1)
	})
}

func TestRefreshGoesAheadOfJobsAndThroughAPause(t *testing.T) {
	run(t, erp(`rate = "1/s"`), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.SubmitMany(100, read)
		r.AddSession("erp", "urgent", day)
		r.Advance(2 * time.Second)
		equal(t, "refreshes", len(r.Refreshes()), 1)

		r.Do("POST /v1/apps/erp/pause", "")
		done := r.Status().Jobs.Succeeded
		r.AddSession("erp", "other", day)
		r.Advance(time.Minute)
		equal(t, "refreshes", len(r.Refreshes()), 2)
		equal(t, "jobs done while paused", r.Status().Jobs.Succeeded, done)
	})
}

func TestHundredJobsMeetADeadToken(t *testing.T) {
	run(t, erp(`rate = "unlimited"`, "concurrency = 100"), func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, Latency: 50 * time.Millisecond})
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Method: "erp.thing.create", Kind: sandbox.FaultCode, Code: "invalid_session", Times: 100})
		r.SubmitMany(100, write)
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 100})
		equal(t, "refreshes", len(r.Refreshes()), 1)
	})
}

func TestCallRefusedByARotationIsSentAgain(t *testing.T) {
	run(t, erp(`rate = "50/s"`), func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true, Latency: 200 * time.Millisecond})
		r.AddSession("erp", "main", month)
		r.SubmitMany(100, write)
		r.Advance(500 * time.Millisecond)
		equal(t, "refresh", r.Do(refreshMain, "").Status, http.StatusOK)
		r.Advance(time.Minute)
		if len(r.Refusals()) == 0 {
			t.Fatal("no call met the rotation")
		}
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 100})
		equal(t, "state", r.Session("erp", "main").State, "active")
	})
}

func TestDeadSessionWaitsForANewToken(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.AddSession("erp", "other", month)
		r.Sandbox.Revoke("kuaimai", daemontest.Key, "main")
		id := r.Submit(write)
		other := r.Submit(`{"app":"erp","session":"other","method":"erp.thing.create"}`)
		r.Advance(10 * time.Minute)

		s := r.Session("erp", "main")
		equal(t, "state", s.State, "expired")
		contains(t, s.LastError, "开放平台刷新授权-"+daemontest.Key)
		equal(t, "waiting_for", r.Job(id).WaitingFor, "session")
		equal(t, "attempts", r.Job(id).Attempts, 0)
		equal(t, "other session's job", r.Job(other).State, "succeeded")
		equal(t, "calls", len(r.Sandbox.Calls()), 3)
		equal(t, "direct call", r.Do("POST /v1/call", read).Status, http.StatusConflict)
		equal(t, "healthz", r.DoWith(nil, "GET /healthz", "").Status, http.StatusServiceUnavailable)

		r.AddSession("erp", "main", month)
		r.Advance(time.Second)
		equal(t, "state", r.Job(id).State, "succeeded")
		equal(t, "healthz", r.DoWith(nil, "GET /healthz", "").Status, http.StatusOK)
	})
}

func TestTaobaoCodeThenRotation(t *testing.T) {
	run(t, daemontest.App("shop", "taobao"), func(t *testing.T, r *daemontest.Env) {
		path := "PUT " + daemontest.SessionPath("shop", "main")
		equal(t, "bad code", r.Do(path, `{"code":"no-such-code"}`).Status, http.StatusBadRequest)
		equal(t, "good code", r.Do(path, fmt.Sprintf(`{"code":%q}`, r.Sandbox.AuthCode(daemontest.Key, "main"))).Status, http.StatusCreated)
		r.Advance(40 * day)
		r.Crash()
		r.Start()
		result := daemontest.Must[apitypes.CallResult](r, "POST /v1/call", `{"app":"shop","method":"taobao.item.get"}`)
		equal(t, "outcome", result.Outcome, "ok")
	})
}

func TestUnrefreshableSessionWarnsThenExpires(t *testing.T) {
	run(t, daemontest.App("wms", "opf"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("wms", "main", 10*day)
		for _, step := range []struct {
			after  time.Duration
			state  string
			health apitypes.Severity
		}{{0, "active", apitypes.OK}, {4 * day, "at_risk", apitypes.Warning}, {5*day + time.Hour, "at_risk", apitypes.Critical}, {day, "expired", apitypes.Critical}} {
			r.Advance(step.after)
			equal(t, "state", r.Session("wms", "main").State, step.state)
			equal(t, "health", r.Status().Health.Status, step.health)
		}
	})
}

func TestHealthNamesEachSessionUnderItsOwnCondition(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		for name, left := range map[string]time.Duration{"soon": 6 * 24 * time.Hour, "later": 7 * 24 * time.Hour} {
			r.Import("erp", name, sandbox.Session{AccessToken: name, ExpiresAt: time.Now().Add(left)})
		}
		r.Advance(5*24*time.Hour + time.Hour)
		contains(t, r.Condition("session_expiring").Message, "1 session (soon) ")
		contains(t, r.Condition("session_at_risk").Message, "1 session (later) ")
	})
}
