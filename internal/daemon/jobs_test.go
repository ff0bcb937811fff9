package daemon_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestOutcomes(t *testing.T) {
	code := func(code string, times int) sandbox.Fault {
		return sandbox.Fault{Kind: sandbox.FaultCode, Code: code, Times: times}
	}
	for name, tc := range map[string]struct {
		job             string
		fault           sandbox.Fault
		state           string
		attempts, calls int
	}{
		"rejected":            {write, code("33", 1), "failed", 1, 1},
		"retry":               {write, code("777", 2), "succeeded", 3, 3},
		"retry for ever":      {write, code("777", -1), "failed", 3, 3},
		"unknown read":        {read, sandbox.Fault{Kind: sandbox.FaultDrop}, "succeeded", 2, 2},
		"unknown write":       {write, sandbox.Fault{Kind: sandbox.FaultDrop}, "uncertain", 1, 1},
		"write times out":     {write, sandbox.Fault{Kind: sandbox.FaultHang}, "uncertain", 1, 1},
		"write meets a 502":   {write, sandbox.Fault{Kind: sandbox.FaultStatus, Status: 502}, "uncertain", 1, 1},
		"idempotent job":      {`{"app":"erp","method":"erp.thing.create","idempotent":true}`, sandbox.Fault{Kind: sandbox.FaultDrop}, "succeeded", 2, 2},
		"idempotent method":   {`{"app":"erp","method":"erp.thing.set"}`, sandbox.Fault{Kind: sandbox.FaultDrop}, "succeeded", 2, 2},
		"read that allocates": {`{"app":"erp","method":"erp.trade.waybill.code.get"}`, sandbox.Fault{Kind: sandbox.FaultDrop}, "uncertain", 1, 1},
		"throttled":           {write, sandbox.Fault{Kind: sandbox.FaultStatus, Status: 429, Times: 5}, "succeeded", 1, 6},
		"clock for ever":      {write, code("40", -1), "failed", 3, 4},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, erp("max_attempts = 3", `codes."777" = "retry"`, `methods."erp.thing.set".idempotent = true`), func(t *testing.T, r *daemontest.Env) {
				r.AddSession("erp", "main", month)
				r.Inject(tc.fault)
				id := r.Submit(tc.job)
				r.Advance(time.Hour)
				job := r.Job(id)
				equal(t, "state", job.State, tc.state)
				equal(t, "attempts", job.Attempts, tc.attempts)
				equal(t, "calls", len(r.Sandbox.Calls()), tc.calls)
				equal(t, "history", len(job.History), tc.calls)
				equal(t, "has an error", job.Error != nil, tc.state != "succeeded")
			})
		})
	}
}

func TestCrashLeavesWritesUncertainAndRepeatsReads(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultHang, Times: 2})
		w, rd := r.Submit(write), r.Submit(read)
		r.Advance(time.Second)
		r.SubmitMany(20, write)
		r.Crash()
		r.Start()
		r.Advance(time.Hour)
		equal(t, "write", r.Job(w).State, "uncertain")
		equal(t, "read", r.Job(rd).State, "succeeded")
		equal(t, "writes", len(r.Calls(func(c sandbox.Call) bool { return c.Method == "erp.thing.create" })), 21)
		equal(t, "condition", r.Condition("jobs_uncertain").Count, 1)

		daemontest.Must[apitypes.Job](r, "POST /v1/jobs/"+w+"/retry", "")
		r.Advance(time.Second)
		equal(t, "write after the operator's retry", r.Job(w).State, "succeeded")
	})
}

func TestStopLetsCallsFinish(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultHang, Duration: 20 * time.Second, Times: 2})
		id := r.Submit(write)
		direct := make(chan daemontest.Reply)
		go func() { direct <- r.Do("POST /v1/call", write) }()
		r.Advance(time.Second)
		r.Stop()
		contains(t, (<-direct).Body, `"outcome":"ok"`)
		r.Start()
		equal(t, "state", r.Job(id).State, "succeeded")
	})
}

func TestPriorityAndRunAt(t *testing.T) {
	run(t, erp(`rate = "1/m"`), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		submit := func(name, more string) string {
			return r.Submit(fmt.Sprintf(`{"app":"erp","method":"erp.thing.get","params":{"n":%q}%s}`, name, more))
		}
		submit("a", "")
		r.Advance(time.Second)
		later := submit("e", fmt.Sprintf(`,"priority":9,"run_at":%q`, time.Now().Add(20*time.Minute).Format(time.RFC3339)))
		low := submit("d", `,"priority":-1`)
		submit("c", "")
		gone := submit("x", "")
		r.Advance(time.Second)
		submit("b", `,"priority":1`)
		equal(t, "waiting_for", r.Job(later).WaitingFor, "run_at")
		equal(t, "waiting_for", r.Job(low).WaitingFor, "rate")
		equal(t, "canceled", daemontest.Must[apitypes.Job](r, "POST /v1/jobs/"+gone+"/cancel", "").State, "canceled")

		r.Advance(time.Hour)
		var order string
		for _, c := range r.Sandbox.Calls() {
			order += c.Params["n"]
		}
		equal(t, "order", order, "abcde")
		equal(t, "refusals", len(r.Refusals()), 0)
		equal(t, "cancel when done", r.Do("POST /v1/jobs/"+low+"/cancel", "").Status, http.StatusConflict)
		equal(t, "retry when done", r.Do("POST /v1/jobs/"+low+"/retry", "").Status, http.StatusConflict)
	})
}

func TestKeysAndRetention(t *testing.T) {
	run(t, `retention = "1d"`+"\n"+erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		const job = `{"app":"erp","method":"erp.thing.create","key":"k","params":{"a":1,"b":2}}`
		const other = `{"app":"erp","method":"erp.thing.create","key":"k","params":{"a":1,"b":3}}`
		id := r.Submit(job)
		r.Advance(time.Second)
		again := r.Do("POST /v1/jobs", `{"app":"erp","method":"erp.thing.create","key":"k","params":{"b":2, "a":1}}`)
		equal(t, "repeat", again.Status, http.StatusOK)
		contains(t, again.Body, `"id":"`+id+`"`)
		equal(t, "clash", r.Do("POST /v1/jobs", other).Status, http.StatusConflict)
		clash := r.Do("POST /v1/jobs/batch", `{"jobs":[`+write+`,`+other+`]}`)
		equal(t, "clash in a batch", clash.Status, http.StatusConflict)
		contains(t, clash.Body, "jobs[1].key")

		r.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "33"})
		r.Submit(write)
		r.Advance(day + time.Hour)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Failed: 1})
		equal(t, "key after retention", r.Do("POST /v1/jobs", other).Status, http.StatusCreated)
	})
}

func TestValuesPassUnchanged(t *testing.T) {
	run(t, erp()+daemontest.App("sms", "yihuitong"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		const params = `{"tid":7091800003790954036,"price":1.10,"q":"会员+ a&b=%😀","a":"","b":null,"c":0,"d":false,"o":{"z":1,"a":"<&>"}}`
		id := r.Submit(`{"app":"erp","method":"erp.thing.get","params":` + params + `}`)
		r.Advance(time.Second)
		r.Submit(`{"app":"sms","method":"POST /openapi/sms/batchSend","body": {"z": 1.10, "a": ["<&>", 7091800003790954036]}}`)
		r.Advance(time.Second)

		calls := r.Sandbox.Calls()
		equal(t, "params", fmt.Sprint(calls[0].Params), `map[c:0 d:false o:{"z":1,"a":"<&>"} price:1.10 q:会员+ a&b=%😀 tid:7091800003790954036]`)
		equal(t, "body", calls[1].Body, `{"z":1.10,"a":["<&>",7091800003790954036]}`)
		equal(t, "params as returned", string(r.Job(id).Params), params)
		contains(t, string(r.Job(id).Reply), "7091800003790954036")
	})
}

func TestScheduleSurvivesRestartsAndCatchesUpOnce(t *testing.T) {
	toml := erp() + "[schedules.ping]\nschedule = \"@every 10m\"\napp = \"erp\"\nmethod = \"open.system.time.get\"\n"
	run(t, toml, func(t *testing.T, r *daemontest.Env) {
		for range 9 {
			r.Advance(4 * time.Minute)
			r.Crash()
			r.Start()
		}
		equal(t, "runs in 36 minutes", len(r.Sandbox.Calls()), 3)
		r.Stop()
		r.Advance(14 * day)
		r.Start()
		r.Advance(time.Minute)
		equal(t, "runs after two weeks down", len(r.Sandbox.Calls()), 4)
	})
}

func TestPHPsEmptyArraysAreEmptyObjects(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		const job = `{"app":"erp","method":"open.system.time.get","params":[],"files":[]}`
		r.Do("POST /v1/jobs", job)
		r.Do("POST /v1/jobs/batch", `{"jobs":[`+job+`]}`)
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 2})
		equal(t, "a pause", r.Do("POST /v1/apps/erp/pause", `[]`).Status, 200)
	})
}
