package daemon_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestRateHoldsAcrossCrashes(t *testing.T) {
	for _, rate := range []string{"1/s", "10/s", "200/s", "30/m", "600/m"} {
		t.Run(rate, func(t *testing.T) {
			run(t, erp(`rate = "`+rate+`"`), func(t *testing.T, r *daemontest.Env) {
				r.AddSession("erp", "main", day)
				r.SubmitMany(700, read)
				for i := range 6 {
					r.Advance(time.Duration(i) * 370 * time.Millisecond)
					r.Crash()
					r.Start()
					r.Do("POST /v1/call", read)
				}
				r.Advance(time.Hour)
				equal(t, "refusals", len(r.Refusals()), 0)
				equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 700})
			})
		})
	}
}

func TestBanSurvivesACrash(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultBan, Duration: 10 * time.Minute})
		id := r.Submit(write)
		r.Advance(time.Minute)
		r.Crash()
		r.SetClock(time.Hour)
		r.Start()
		r.Advance(time.Minute)
		equal(t, "waiting_for", r.Job(id).WaitingFor, "ban")
		reply := r.Do("POST /v1/call", read)
		equal(t, "direct call", reply.Status, http.StatusTooManyRequests)
		equal(t, "Retry-After", reply.Header.Get("Retry-After"), "480")
		r.Advance(9 * time.Minute)
		equal(t, "state", r.Job(id).State, "succeeded")
		equal(t, "calls during the ban", len(r.Calls(func(c sandbox.Call) bool { return c.Refusal == sandbox.RefusedBan })), 0)
	})
}

func TestBannedMethodHoldsUpNoOther(t *testing.T) {
	run(t, daemontest.App("shop", "taobao"), func(t *testing.T, r *daemontest.Env) {
		r.Inject(sandbox.Fault{Method: "taobao.slow.get", Kind: sandbox.FaultBan, Duration: time.Minute})
		r.SubmitMany(50, `{"app":"shop","method":"taobao.slow.get","priority":5}`)
		r.SubmitMany(50, `{"app":"shop","method":"taobao.fast.get"}`)
		r.Advance(6 * time.Second)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Queued: 50, Succeeded: 50})
		r.Advance(2 * time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 100})
		equal(t, "refusals", len(r.Refusals()), 0)
	})
}

func TestQuotaSurvivesACrashAndKeepsAReserve(t *testing.T) {
	run(t, erp("daily_quota = 100"), func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, DailyQuota: 100})
		r.AddSession("erp", "main", month)
		r.SubmitMany(149, read)
		last := r.Submit(read)
		r.Advance(5 * time.Second)
		r.Crash()
		r.Start()
		r.Advance(time.Hour)
		equal(t, "succeeded", r.Status().Jobs.Succeeded, 90)
		equal(t, "waiting_for", r.Job(last).WaitingFor, "quota")
		equal(t, "warned", r.Condition("quota_low") != nil, true)
		equal(t, "refresh", r.Do(refreshMain, "").Status, http.StatusOK)
		r.Advance(day)
		equal(t, "succeeded", r.Status().Jobs.Succeeded, 150)
		equal(t, "refusals", len(r.Refusals()), 0)
	})
}

func TestTheReserveGrowsWithTheSessions(t *testing.T) {
	run(t, erp("daily_quota = 100"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		for i := range 19 {
			r.AddSession("erp", fmt.Sprint("shop", i), month)
		}
		r.Advance(2 * time.Second)
		r.SubmitMany(100, `{"app":"erp","session":"main","method":"erp.shop.list.query"}`)
		r.Advance(time.Minute)
		r.Crash()
		r.Start()
		r.Advance(time.Minute)
		equal(t, "jobs sent", r.Status().Jobs.Succeeded, 60)
		for i := range 19 {
			equal(t, "refresh", r.Do(fmt.Sprintf("POST /v1/apps/erp/sessions/shop%d/refresh", i), "").Status, http.StatusOK)
		}
	})
}

func TestWrongSecretBlocksTheApp(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: "another-secret"})
		r.SubmitMany(50, write)
		r.Advance(time.Minute)
		r.Crash()
		r.Start()
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Queued: 46, Failed: 4})
		equal(t, "severity", r.Condition("app_blocked").Severity, apitypes.Critical)

		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret})
		equal(t, "state", daemontest.Must[apitypes.App](r, "POST /v1/apps/erp/resume", "").State, "running")
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 46, Failed: 4})
	})
}

func TestHostClockElevenMinutesOff(t *testing.T) {
	for platform, method := range map[string]string{
		"kuaimai": "erp.thing.create", "taobao": "taobao.thing.add", "opf": "api.thing.add",
		"bool": "POST /open/thing", "yihuitong": "POST /openapi/sms/batchSend",
	} {
		t.Run(platform, func(t *testing.T) {
			run(t, daemontest.App("a", platform), func(t *testing.T, r *daemontest.Env) {
				if !strings.Contains(method, "/") {
					r.AddSession("a", "main", month)
				}
				r.Sandbox.SetClockOffset(11 * time.Minute)
				r.SubmitMany(5, `{"app":"a","method":"`+method+`"}`)
				r.Advance(time.Minute)
				equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 5})
				equal(t, "refusals", len(r.Refusals()), 1)
				contains(t, r.Condition("clock_offset").Message, "11m")
			})
		})
	}
}

func TestOutageCostsAFewProbesAndNoJob(t *testing.T) {
	for name, tc := range map[string]struct {
		platform, method string
		down             func(*daemontest.Env, bool)
	}{
		"refused, with a ping": {"taobao", "taobao.thing.add", func(r *daemontest.Env, down bool) { r.Network.SetDown(down) }},
		"refused, no ping":     {"bool", "POST /open/thing", func(r *daemontest.Env, down bool) { r.Network.SetDown(down) }},
		"503, with a ping":     {"taobao", "taobao.thing.get", serve503},
		"503, no ping":         {"bool", "GET /open/thing", serve503},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, daemontest.App("a", tc.platform, `rate = "10/s"`, "max_attempts = 3"), func(t *testing.T, r *daemontest.Env) {
				tc.down(r, true)
				r.SubmitMany(300, `{"app":"a","method":"`+tc.method+`"}`)
				r.Advance(10 * time.Minute)
				equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Queued: 300})
				equal(t, "warned", r.Condition("gateway_down") != nil, true)
				if tries := strings.Count(r.Log(), "msg=call "); tries > 35 {
					t.Errorf("%d tries in ten minutes", tries)
				}
				tc.down(r, false)
				r.Advance(62 * time.Second)
				equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 300})
				equal(t, "health", r.Status().Health.Status, apitypes.OK)
			})
		})
	}
}

func serve503(r *daemontest.Env, down bool) {
	r.Sandbox.ClearFaults()
	if down {
		r.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 503, Times: -1})
	}
}

func TestJobThatBreaksTheGatewayStillFails(t *testing.T) {
	for platform, method := range map[string]string{"taobao": "taobao.thing.get", "bool": "GET /open/thing"} {
		t.Run(platform, func(t *testing.T) {
			run(t, daemontest.App("a", platform), func(t *testing.T, r *daemontest.Env) {
				r.Inject(sandbox.Fault{Method: method, Kind: sandbox.FaultStatus, Status: 503, Times: -1})
				id := r.Submit(`{"app":"a","method":"` + method + `"}`)
				r.Advance(time.Hour)
				equal(t, "state", r.Job(id).State, "failed")
			})
		})
	}
}
