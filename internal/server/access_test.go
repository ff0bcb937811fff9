package server_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/server"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A reach says what a route does for a token that lacks the app "hidden".
type reach int

const (
	public     reach = iota // it needs no token
	oneApp                  // it is refused
	filtered                // it leaves the app out
	wholeStore              // it is refused, whatever apps the token has
)

type accessRule struct {
	role   access.Role
	reach  reach
	body   string
	action string // in the audit log; "" if the route changes nothing
}

const hiddenJob = `{"app":"hidden","method":"x.set","run_at":"2099-01-01"}`

var accessRules = map[string]accessRule{
	"GET /{$}": {}, "/ui/": {}, "/gateway/{app}": {}, "/gateway/{app}/{path...}": {}, "GET /oauth/callback/{app}": {},
	"GET /oauth/callback/{app}/start": {},
	"GET /livez":                      {}, "GET /readyz": {}, "GET /healthz": {}, "GET /metrics": {}, "GET /openapi.json": {},

	"GET /v1/status":                     {role: access.Read, reach: filtered},
	"GET /v1/apps":                       {role: access.Read, reach: filtered},
	"GET /v1/sessions":                   {role: access.Read, reach: filtered},
	"GET /v1/jobs":                       {role: access.Read, reach: filtered},
	"GET /v1/syncs":                      {role: access.Read, reach: filtered},
	"GET /v1/apps/{app}/sessions/{name}": {role: access.Read, reach: oneApp},
	"GET /v1/jobs/{id}":                  {role: access.Read, reach: oneApp},
	"GET /v1/syncs/{name}":               {role: access.Read, reach: oneApp},
	"GET /v1/syncs/{name}/gaps":          {role: access.Read, reach: oneApp},

	"GET /v1/stock":                 {role: access.Read, reach: filtered},
	"GET /v1/stock/{name}":          {role: access.Read, reach: oneApp},
	"GET /v1/stock/{name}/skus":     {role: access.Read, reach: oneApp},
	"PUT /v1/stock/{name}":          {access.Submit, oneApp, `{"items":[{"sku":"A1","quantity":1}]}`, "stock.set"},
	"POST /v1/stock/{name}/run":     {access.Admin, oneApp, "", "stock.run"},
	"POST /v1/stock/{name}/confirm": {access.Admin, oneApp, "", "stock.confirm"},

	"POST /v1/call":              {access.Submit, oneApp, `{"app":"hidden","method":"x.get"}`, ""},
	"POST /v1/jobs":              {access.Submit, oneApp, hiddenJob, ""},
	"POST /v1/jobs/batch":        {access.Submit, oneApp, `{"jobs":[` + hiddenJob + `]}`, ""},
	"POST /v1/jobs/check":        {access.Submit, oneApp, `{"jobs":[` + hiddenJob + `]}`, ""},
	"POST /v1/jobs/{id}/retry":   {access.Submit, oneApp, "", "job.retry"},
	"POST /v1/jobs/{id}/dismiss": {access.Submit, oneApp, "", "job.dismiss"},
	"POST /v1/jobs/dismiss":      {access.Submit, oneApp, `{"state":"failed","app":"hidden"}`, "jobs.dismiss"},
	"POST /v1/jobs/{id}/cancel":  {access.Submit, oneApp, "", "job.cancel"},
	"POST /v1/jobs/{id}/settle":  {access.Submit, oneApp, `{"done":true}`, "job.settle"},
	"POST /v1/jobs/retry":        {access.Submit, oneApp, `{"state":"failed","app":"hidden"}`, "jobs.retry"},
	"DELETE /v1/jobs/{id}":       {access.Admin, oneApp, "", "job.delete"},
	"POST /v1/jobs/delete":       {access.Admin, oneApp, `{"state":"failed","app":"hidden"}`, "jobs.delete"},
	"POST /v1/jobs/cancel":       {access.Submit, oneApp, `{"state":"queued","app":"hidden"}`, "jobs.cancel"},
	"POST /v1/jobs/settle":       {access.Submit, oneApp, `{"state":"uncertain","app":"hidden","done":true}`, "jobs.settle"},

	"POST /v1/doctor":                               {role: access.Admin, reach: filtered},
	"POST /v1/apps/{app}/pause":                     {access.Admin, oneApp, "{}", "app.pause"},
	"POST /v1/apps/{app}/resume":                    {access.Admin, oneApp, "", "app.resume"},
	"PUT /v1/apps/{app}/sessions/{name}":            {access.Admin, oneApp, `{"access_token":"a-new-access-token"}`, "session.put"},
	"DELETE /v1/apps/{app}/sessions/{name}":         {access.Admin, oneApp, "", "session.remove"},
	"POST /v1/apps/{app}/sessions/{name}/refresh":   {access.Admin, oneApp, "", "session.refresh"},
	"POST /v1/apps/{app}/sessions/{name}/authorize": {access.Admin, oneApp, "", "session.authorize"},
	"POST /v1/syncs/{name}/run":                     {access.Admin, oneApp, "", "sync.run"},
	"POST /v1/syncs/{name}/backfill":                {access.Admin, oneApp, `{"from":"1999-12-30","to":"1999-12-31"}`, "sync.backfill"},
	"DELETE /v1/syncs/{name}/backfill":              {access.Admin, oneApp, "", "sync.cancel_backfill"},
	"POST /v1/syncs/{name}/gaps/retry":              {access.Admin, oneApp, `{"all":true}`, "sync.retry_gaps"},
	"POST /v1/syncs/{name}/gaps/dismiss":            {access.Admin, oneApp, `{"all":true}`, "sync.dismiss_gaps"},

	"POST /v1/apps/{app}/callbacks/{name}/dismiss": {access.Admin, oneApp, `{"all":true}`, "callback.dismiss"},

	"GET /v1/backup":      {access.Admin, wholeStore, "", "store.backup"},
	"POST /v1/compact":    {access.Admin, wholeStore, "", "store.compact"},
	"POST /v1/key/rotate": {access.Admin, wholeStore, "", "key.rotate"},
	"POST /v1/reload":     {access.Admin, wholeStore, "", "config.reload"},
}

var roles = []access.Role{access.Read, access.Submit, access.Admin}

// withTeam runs a test on the apps "mine", "also", "hidden" and "hidden-shop". Each role has three
// tokens: ROLE-all, ROLE-hidden for the last two, and ROLE-mine for the two others.
func withTeam(t *testing.T, test func(*testing.T, *daemontest.Env)) {
	t.Helper()
	toml := daemontest.App("mine", "kuaimai") + daemontest.App("also", "taobao") + daemontest.App("hidden", "kuaimai") + daemontest.App("hidden-shop", "taobao") + `
[stock.hidden]
shops = ["hidden-shop/*"]
[syncs.hidden]
app = "hidden"
method = "item.list.query"
to = "jsonl:rows"
[schedules.hidden]
schedule = "@yearly"
app = "hidden"
method = "x.get"
`
	for _, role := range roles {
		name := role.String()
		toml += daemontest.Access(name+"-all", name) + daemontest.Access(name+"-hidden", name, "hidden", "hidden-shop") + daemontest.Access(name+"-mine", name, "mine", "also")
	}
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, toml)
		for _, app := range []string{"mine", "also", "hidden"} {
			env.AddSession(app, "of-"+app, 30*24*time.Hour)
		}
		test(t, env)
	})
}

func decode[T any](t *testing.T, reply daemontest.Reply) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(reply.Body), &value); err != nil || reply.Status/100 != 2 {
		t.Fatalf("%d %s: %v", reply.Status, reply.Body, err)
	}
	return value
}

func TestEveryRouteKeepsToEveryRole(t *testing.T) {
	if len(accessRules) != len(server.Patterns()) {
		t.Errorf("there are %d rules for %d routes", len(accessRules), len(server.Patterns()))
	}
	for _, pattern := range server.Patterns() {
		rule, ok := accessRules[pattern]
		if !ok || (rule.reach == public) == strings.Contains(pattern, "/v1/") {
			t.Errorf("%s needs a rule in accessRules, and is public only outside /v1/", pattern)
		}
		if rule.reach != public {
			t.Run(pattern, func(t *testing.T) {
				withTeam(t, func(t *testing.T, env *daemontest.Env) { checkRule(t, env, pattern, rule) })
			})
		}
	}
}

func checkRule(t *testing.T, env *daemontest.Env, pattern string, rule accessRule) {
	route := strings.NewReplacer("{app}", "hidden", "sessions/{name}", "sessions/of-hidden", "{name}", "hidden", "{id}", env.Submit(hiddenJob)).Replace(pattern)
	if got := env.DoWith(nil, route, rule.body).Status; got != http.StatusUnauthorized {
		t.Errorf("without a token: %d", got)
	}
	for _, role := range roles {
		for _, apps := range []string{"mine", "hidden", "all"} {
			name := role.String() + "-" + apps
			logged := len(env.Log())
			reply := env.DoAs(name, route, rule.body)
			refused := role < rule.role || rule.reach == oneApp && apps == "mine" || rule.reach == wholeStore && apps != "all"
			if refused != (reply.Status == http.StatusForbidden) || reply.Status == http.StatusUnauthorized {
				t.Errorf("%s: %d %s", name, reply.Status, reply.Body)
			}
			showsHidden := strings.Contains(reply.Body, "hidden")
			if apps == "mine" && showsHidden || rule.reach == filtered && !refused && apps != "mine" && !showsHidden {
				t.Errorf("%s sees %s", name, reply.Body)
			}
			action := rule.action
			if pattern == "POST /v1/call" && role < rule.role {
				action = "call" // its body is not read, so it may be a write
			}
			checkAudit(t, env.Log()[logged:], name, action, refused)
		}
	}
}

func checkAudit(t *testing.T, log, token, action string, refused bool) {
	t.Helper()
	lines := slices.DeleteFunc(strings.Split(log, "\n"), func(line string) bool { return !strings.Contains(line, "msg=audit") })
	if action == "" && len(lines) == 0 {
		return
	}
	if len(lines) != 1 || !strings.Contains(lines[0], "token="+token+" action="+action+" ") || refused != strings.Contains(lines[0], "result=forbidden") {
		t.Errorf("%s: the audit lines are %q", token, lines)
	}
	if strings.Contains(log, "a-new-access-token") || strings.Contains(log, daemontest.TokenOf(token)) {
		t.Errorf("the log holds a secret: %s", log)
	}
}

func TestPagesOfSeveralAppsMissNoJob(t *testing.T) {
	withTeam(t, func(t *testing.T, env *daemontest.Env) {
		var want []string
		for _, letter := range "mmmmmmhahhhhaaaaaaamamhmaaaaam" {
			app := map[rune]string{'m': "mine", 'a': "also", 'h': "hidden"}[letter]
			id := env.Submit(strings.Replace(hiddenJob, "hidden", app, 1))
			if app != "hidden" {
				want = append([]string{id}, want...)
			}
		}
		for _, limit := range []int{1, 4, 100} {
			var got []string
			for cursor, more := "", true; more; more = cursor != "" {
				page := decode[apitypes.Jobs](t, env.DoAs("read-mine", fmt.Sprintf("GET /v1/jobs?limit=%d&cursor=%s", limit, cursor), ""))
				for _, job := range page.Jobs {
					got = append(got, job.ID)
				}
				cursor = page.NextCursor
			}
			if !slices.Equal(got, want) {
				t.Errorf("limit %d: got %v, want %v", limit, got, want)
			}
		}
	})
}

func TestBulkChangesAndBatchesStayWithinTheApps(t *testing.T) {
	withTeam(t, func(t *testing.T, env *daemontest.Env) {
		hidden := env.Submit(hiddenJob)
		env.Submit(strings.Replace(hiddenJob, "hidden", "mine", 1))
		env.DoAs("submit-mine", "POST /v1/jobs/batch", `{"jobs":[{"app":"mine","method":"x.set"},`+hiddenJob+`]}`)
		byState := decode[apitypes.Changed](t, env.DoAs("submit-mine", "POST /v1/jobs/cancel", `{"state":"queued"}`))
		byID := decode[apitypes.Changed](t, env.DoAs("submit-mine", "POST /v1/jobs/cancel", `{"ids":["`+hidden+`"]}`))
		if byState.Changed != 1 || byState.Skipped != 0 || byID.Changed != 0 || env.Job(hidden).State != "queued" {
			t.Errorf("by state %+v, by id %+v", byState, byID)
		}
		if got := decode[apitypes.Status](t, env.DoAs("read-mine", "GET /v1/status", "")).Jobs; got != (apitypes.JobCounts{Canceled: 1}) {
			t.Errorf("the counts are %+v", got)
		}
		for _, route := range []string{"GET /v1/jobs?app=hidden", "GET /v1/sessions?app=hidden", "GET /v1/jobs/" + hidden + "?wait=1s", "GET /v1/syncs/absent"} {
			if got := env.DoAs("admin-mine", route, "").Status; got != http.StatusForbidden {
				t.Errorf("%s: %d", route, got)
			}
		}
	})
}

func TestHealthDetailsStayWithinTheApps(t *testing.T) {
	withTeam(t, func(t *testing.T, env *daemontest.Env) {
		env.Do("PUT "+daemontest.SessionPath("hidden", "old-shop"), `{"access_token":"abcdefghijklmnop","expires_at":"1999-01-01"}`)
		if env.Reload("[apps.hidden]\nplatform = 1") == nil {
			t.Fatal("the reload succeeded")
		}
		for name, want := range map[string][3]bool{"read-mine": {}, "read-hidden": {true, true, false}, "read-all": {true, true, true}, "nobody": {true}} {
			body := env.DoAs(name, "GET /healthz", "").Body
			got := [3]bool{strings.Contains(body, "session_expired"), strings.Contains(body, "old-shop"), strings.Contains(body, "apps.hidden")}
			if got != want || !strings.Contains(body, "config_rejected") {
				t.Errorf("%s sees %s", name, body)
			}
		}
	})
}

func TestAJobShowsWhoActed(t *testing.T) {
	withTeam(t, func(t *testing.T, env *daemontest.Env) {
		env.Level.Set(100) // the audit log does not depend on the level
		env.Inject(sandbox.Fault{Platform: "taobao", Method: "x.set", Kind: sandbox.FaultDrop})
		id := decode[apitypes.Job](t, env.DoAs("submit-mine", "POST /v1/jobs", `{"app":"also","method":"x.set"}`)).ID
		env.Advance(time.Minute)
		env.DoAs("submit-all", "POST /v1/jobs/settle", `{"ids":["`+id+`"],"done":false}`)
		env.DoAs("admin-mine", "POST /v1/jobs/"+id+"/cancel", "") // it is refused, so the job does not show it
		env.Do("POST /v1/jobs/"+id+"/retry", "")
		env.Advance(time.Minute)

		job := env.Job(id)
		got := []string{job.State, job.SubmittedBy}
		for _, action := range job.Actions {
			got = append(got, action.Action+" by "+action.By)
		}
		if want := []string{"succeeded", "submit-mine", "settle by submit-all", "retry by default"}; !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
		if want := "msg=audit token=default action=job.retry app=also object=" + id + " result=ok"; !strings.Contains(env.Log(), want) {
			t.Errorf("the log lacks %s", want)
		}
	})
}

func TestAReloadChangesTheTokens(t *testing.T) {
	app := daemontest.App("erp", "kuaimai")
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, app+daemontest.Access("a", "admin")+daemontest.Access("b", "admin"))
		if err := env.Reload(app + daemontest.Access("b", "read") + daemontest.Access("c", "admin")); err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]int{"a": http.StatusUnauthorized, "b": http.StatusForbidden, "c": http.StatusOK} {
			if got := env.DoAs(name, "POST /v1/apps/erp/resume", "").Status; got != want {
				t.Errorf("%s: %d, want %d", name, got, want)
			}
		}
	})
}

func TestAChangeThatFailsIsAudited(t *testing.T) {
	withTeam(t, func(t *testing.T, env *daemontest.Env) {
		id := env.Submit(hiddenJob)
		for _, c := range []struct{ token, route, body, want string }{
			{"admin-all", "POST /v1/jobs/" + id + "/settle", "{}", "action=job.settle object=" + id + " result=failed"},
			{"admin-all", "POST /v1/jobs/settle", "{}", "action=jobs.settle object={} result=failed"},
			{"admin-all", "POST /v1/syncs/hidden/gaps/dismiss", "{}", "action=sync.dismiss_gaps app=hidden object=hidden result=failed"},
			{"admin-mine", "POST /v1/syncs/hidden/gaps/dismiss", "{}", "action=sync.dismiss_gaps app=hidden object=hidden result=forbidden"},
			{"admin-mine", "POST /v1/syncs/hidden/gaps/dismiss", `{"ids":[3,7]}`, "action=sync.dismiss_gaps app=hidden object=hidden result=forbidden gaps=3,7"},
			{"admin-mine", "POST /v1/syncs/hidden/gaps/retry", `{"all":true}`, "action=sync.retry_gaps app=hidden object=hidden result=forbidden gaps=all"},
			{"admin-all", "POST /v1/jobs/" + id + "/settle", `{"done":true}`, "action=job.settle app=hidden object=" + id + " result=failed"},
			{"admin-mine", "POST /v1/jobs/" + id + "/cancel", "", "action=job.cancel app=hidden object=" + id + " result=forbidden"},
		} {
			logged := len(env.Log())
			env.DoAs(c.token, c.route, c.body)
			log := env.Log()[logged:]
			if strings.Count(log, "msg=audit") != 1 || !strings.Contains(log, "token="+c.token+" "+c.want) {
				t.Errorf("%s by %s logged %q, want %s", c.route, c.token, log, c.want)
			}
		}
	})
}

func TestANamedTokenCannotBeTheDaemonsOwn(t *testing.T) {
	app := daemontest.App("erp", "kuaimai")
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, app)
		err := env.Reload(app + fmt.Sprintf("[access.copy]\nrole = 'read'\ntoken = %q\n", env.Daemon.Token()))
		if err == nil || !strings.Contains(err.Error(), "access.copy") || strings.Contains(err.Error(), env.Daemon.Token()) {
			t.Errorf("the reload returned %v", err)
		}
		if reply := env.Do("POST /v1/apps/erp/resume", ""); reply.Status != http.StatusOK {
			t.Errorf("the daemon's own token gets %d %s", reply.Status, reply.Body)
		}
	})
}
