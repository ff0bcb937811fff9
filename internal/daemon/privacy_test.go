package daemon_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const buyersPhone = "13800138000"

func TestAPlatformsErrorTextStaysOutOfTheLog(t *testing.T) {
	t.Parallel()
	const sync = "[syncs.orders]\napp = \"erp\"\nmethod = \"erp.trade.list.query\"\nto = \"jsonl:out\"\n"
	// An outage, a blocked app, a refused session and a refused call each have lines of their own.
	for _, code := range []string{"1", "23", "invalid_session", "9999"} {
		t.Run(code, func(t *testing.T) {
			run(t, erp()+sync, func(t *testing.T, env *daemontest.Env) {
				env.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: code, Message: "no buyer " + buyersPhone, Times: -1})
				env.AddSession("erp", "main", time.Hour)
				env.Do("POST /v1/syncs/orders/backfill", fmt.Sprintf(`{"from":%q,"to":%q}`,
					time.Now().Add(-day).Format(time.RFC3339), time.Now().Format(time.RFC3339)))
				env.SubmitMany(10, write)
				env.Advance(30 * time.Minute)
				contains(t, env.Log(), "code "+code+" (trace id ")
				if log := env.Log(); strings.Contains(log, buyersPhone) {
					at := strings.Index(log, buyersPhone)
					t.Fatalf("the log has the phone number: %s", log[strings.LastIndex(log[:at], "\n")+1:at])
				}
			})
		})
	}
}

func TestDeletingJobs(t *testing.T) {
	run(t, erp()+daemontest.Access("script", "submit"), func(t *testing.T, env *daemontest.Env) {
		env.AddSession("erp", "main", month)
		first, second := env.Submit(write), env.Submit(write)
		queued := env.Submit(`{"app":"erp","method":"erp.thing.create","run_at":"2100-01-01"}`)
		env.Advance(time.Minute)

		equal(t, "without admin", env.DoAs("script", "DELETE /v1/jobs/"+first, "").Status, 403)
		equal(t, "in bulk without admin", env.DoAs("script", "POST /v1/jobs/delete", `{"state":"succeeded"}`).Status, 403)
		equal(t, "a queued job", env.Do("DELETE /v1/jobs/"+queued, "").Status, 409)
		equal(t, "a final job", env.Do("DELETE /v1/jobs/"+second, "").Status, 204)
		equal(t, "the same job again", env.Do("DELETE /v1/jobs/"+second, "").Status, 404)
		equal(t, "the job before it", env.Job(first).State, "succeeded")
		equal(t, "in bulk", daemontest.Must[apitypes.Changed](env, "POST /v1/jobs/delete", `{"state":"succeeded"}`).Changed, 1)
		equal(t, "jobs left", env.Status().Jobs, apitypes.JobCounts{Queued: 1})
		contains(t, env.Log(), "action=job.delete app=erp object="+second+" result=ok")
	})
}
