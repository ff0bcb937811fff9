package daemon_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/tokens"
)

func TestBadRequestsNameTheFieldAndChangeNothing(t *testing.T) {
	run(t, erp()+daemontest.App("sms", "yihuitong"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.AddSession("erp", "other", month)
		job := func(more string) string { return `{"app":"erp","session":"main","method":"a.get",` + more + `}` }
		const putX = "PUT /v1/apps/erp/sessions/x"
		for _, tc := range []struct {
			route, body string
			status      int
			detail      string
		}{
			{"POST /v1/jobs", ``, 400, "app: is required"},
			{"POST /v1/jobs", `{"app":`, 400, "not JSON"},
			{"POST /v1/jobs", `[1]`, 400, "must be an object"},
			{"POST /v1/jobs/cancel", `{"ids":1}`, 400, `"ids: must be an array`},
			{"POST /v1/jobs", read + read, 400, "goes on after"},
			{"POST /v1/jobs", "{\"app\":\"\xb5\xea\"}", 400, "not UTF-8"},
			{"POST /v1/jobs", `{"app":"epr","method":"a.get"}`, 400, "erp, sms"},
			{"POST /v1/jobs", `{"app":"erp","session":"main"}`, 400, "method: "},
			{"POST /v1/jobs", `{"app":"erp","method":"a.get"}`, 400, "session: is required"},
			{"POST /v1/jobs", `{"app":"erp","session":"nope","method":"a.get"}`, 400, "session: "},
			{"POST /v1/jobs", `{"app":"sms","session":"main","method":"GET /openapi/a/b"}`, 400, "has no sessions"},
			{"POST /v1/jobs", `{"app":"sms","method":"GET //example.invalid/a"}`, 400, "method: "},
			{"POST /v1/jobs", job(`"parms":{}`), 400, "parms: is not a known field"},
			{"POST /v1/jobs", job(`"params":[1]`), 400, "params: must be an object"},
			{"POST /v1/jobs", job(`"params":{"sign":"x"}`), 400, "params.sign: "},
			{"POST /v1/jobs", job(`"params":{"a":1,"a":2}`), 400, "params.a: is given twice"},
			{"POST /v1/jobs", job(`"priority":"high"`), 400, "priority: must be a whole number"},
			{"POST /v1/jobs", job(`"run_at":"soon"`), 400, "run_at: "},
			{"POST /v1/jobs", job(`"files":{"f":{"content":"?"}}`), 400, "base64"},
			{"POST /v1/jobs/batch", `{"jobs":[]}`, 400, "jobs: "},
			{"POST /v1/jobs/batch", `{"jobs":[` + read + `,` + job(`"key":1`) + `]}`, 400, "jobs[1].key: must be a string"},
			{"POST /v1/jobs/batch", `{"jobs":[` + read + `,{"app":"x"}]}`, 400, "jobs[1].app: "},
			{"POST /v1/jobs/batch", `{"jobs":[{}` + strings.Repeat(",{}", apitypes.MaxBatch) + `]}`, 413, "10000"},
			{"POST /v1/call", job(`"key":"k"`), 400, "key: "},
			{"GET /v1/jobs?state=done", "", 400, "state: "},
			{"GET /v1/jobs?stat=failed", "", 400, "stat: "},
			{"GET /v1/jobs?limit=-1", "", 400, "limit: "},
			{"GET /v1/jobs?cursor=x", "", 400, "cursor: "},
			{"GET /v1/jobs/99", "", 404, "no such job"},
			{"PUT /v1/jobs/99", "", 405, "GET"},
			{"GET /v1/nothing", "", 404, "no route"},
			{putX, `{}`, 400, "access_token: is required"},
			{putX, `{"access_token":"a b"}`, 400, "access_token: holds a space"},
			{putX, `{"access_token":"a","expires_at":"next week"}`, 400, "expires_at: "},
			{putX, `{"code":"abcdef"}`, 400, "code: "},
			{"PUT /v1/apps/erp/sessions/a%2Fb", `{"access_token":"a"}`, 400, "name: "},
			{"PUT /v1/apps/sms/sessions/x", `{"access_token":"a"}`, 400, "no sessions"},
			{"PUT /v1/apps/nope/sessions/x", `{"access_token":"a"}`, 404, "no app"},
			{"POST /v1/apps/erp/sessions/x/refresh", "", 404, "no session"},
		} {
			reply := r.Do(tc.route, tc.body)
			if reply.Status != tc.status || !strings.Contains(reply.Body, tc.detail) || reply.Header.Get("Content-Type") != "application/problem+json" {
				t.Errorf("%s %.80s: got %d %s, want %d with %q", tc.route, tc.body, reply.Status, reply.Body, tc.status, tc.detail)
			}
		}
		r.Advance(time.Second)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{})
		equal(t, "sessions", r.Status().Sessions.Active, 2)
		equal(t, "calls", len(r.Sandbox.Calls()), 0)
	})
}

func TestListsPage(t *testing.T) {
	run(t, erp()+daemontest.App("shop", "taobao"), func(t *testing.T, r *daemontest.Env) {
		for _, name := range []string{"main", "乙", "甲"} {
			r.AddSession("erp", name, month)
			r.AddSession("shop", name, month)
		}
		var names []string
		for cursor := ""; ; {
			page := daemontest.Must[apitypes.Sessions](r, "GET /v1/sessions?limit=2&cursor="+cursor, "")
			for _, s := range page.Sessions {
				names = append(names, s.App+"/"+s.Name)
			}
			if cursor = page.NextCursor; cursor == "" {
				break
			}
		}
		equal(t, "sessions", strings.Join(names, " "), "erp/main erp/乙 erp/甲 shop/main shop/乙 shop/甲")

		r.SubmitMany(25, read)
		r.Advance(time.Second)
		seen := map[string]bool{}
		for cursor := ""; ; {
			page := daemontest.Must[apitypes.Jobs](r, "GET /v1/jobs?app=erp&state=&limit=10&cursor="+cursor, "")
			for _, j := range page.Jobs {
				seen[j.ID] = true
			}
			if cursor = page.NextCursor; cursor == "" {
				break
			}
		}
		equal(t, "jobs listed", len(seen), 25)
	})
}

func TestPublicHealthNamesNoShop(t *testing.T) {
	run(t, daemontest.App("wms", "opf"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("wms", "旗舰店", time.Second)
		r.Advance(time.Minute)
		public := r.DoWith(nil, "GET /healthz", "")
		contains(t, public.Body, "session_expired")
		equal(t, "public health names the shop", strings.Contains(public.Body, "旗舰店"), false)
		contains(t, r.Do("GET /healthz", "").Body, "旗舰店")
		equal(t, "readyz", r.DoWith(nil, "GET /readyz", "").Status, http.StatusOK)
		equal(t, "status without the token", r.DoWith(nil, "GET /v1/status", "").Status, http.StatusUnauthorized)
	})
}

func TestStartRefusesAWrongOrMissingMasterKey(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.Stop()
		cfg := r.Config()
		cfg.MasterKey = tokens.NewKey()
		_, err := daemon.Start(t.Context(), cfg, daemon.Options{})
		contains(t, err.Error(), "wrong master key")

		keyFile := filepath.Join(cfg.DataDir, "master.key")
		equal(t, "remove", os.Remove(keyFile), nil)
		_, err = daemon.Start(t.Context(), r.Config(), daemon.Options{})
		contains(t, err.Error(), "master key does not")
		_, err = os.Stat(keyFile)
		equal(t, "a new key was made", err == nil, false)
	})
}
