package sandbox_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// control sends a body as curl -d does, labelled as a form.
func (env *testEnv) control(route, body string, status int) response {
	env.t.Helper()
	verb, path, _ := strings.Cut(route, " ")
	got := env.send(newRequest(verb, "/_sandbox/"+path, formType, body))
	if got.status != status {
		env.t.Errorf("%s %s: status %d, want %d\n%s", route, body, got.status, status, got.body)
	}
	return got
}

func TestControl(t *testing.T) {
	run(t, "apps, faults, clock and calls", func(t *testing.T, env *testEnv) {
		if got := env.control("GET calls", "", http.StatusOK); got.get("calls") != "[]" {
			t.Errorf("before any call: %s", got.body)
		}
		env.control("POST apps", `{"platform":"taobao","key":"123456","secret":"sandbox-secret","rate":1,"ban":"2s"}`, http.StatusNoContent)
		env.expect(emptyCall("taobao"), "")
		env.expect(emptyCall("taobao"), sandbox.RefusedRate, "2 more seconds")

		env.control("POST faults", `{"kind":"code","code":"500","sub_code":"E1","times":-1}`, http.StatusNoContent)
		env.expect(emptyCall("opf"), sandbox.RefusedFault, `"errorCode":"E1"`)
		env.control("DELETE faults", "", http.StatusNoContent)
		env.expect(emptyCall("opf"), "")

		env.control("POST clock", `{"offset":"-11m"}`, http.StatusNoContent)
		env.expect(emptyCall("opf"), sandbox.RefusedTimestamp)
		if got := env.control("GET calls?limit=2", "", http.StatusOK); got.get("calls.#.done") != "[true,false]" {
			t.Errorf("the last two calls: %s", got.body)
		}
	})
	run(t, "sessions and codes", func(t *testing.T, env *testEnv) {
		added := env.control("POST sessions", `{"platform":"taobao","key":"123456","name":"店"}`, http.StatusOK)
		if expiry, _ := time.Parse(time.RFC3339, added.get("expires_at")); time.Until(expiry) != 30*day {
			t.Errorf("added %s", added.body)
		}
		if got := env.control("GET sessions/taobao/123456/店", "", http.StatusOK); got.body != added.body {
			t.Errorf("got %s, want %s", got.body, added.body)
		}
		token := overrides{"session": added.get("access_token")}
		env.expect(routerCall("taobao", "a.b", token), "")
		env.control("DELETE sessions/taobao/123456/店", "", http.StatusNoContent)
		env.expect(routerCall("taobao", "a.b", token), sandbox.RefusedSession)

		code := env.control("POST auth-codes", `{"key":"123456","name":"店"}`, http.StatusOK).get("code")
		env.expect(routerCall("taobao", "taobao.top.auth.token.create", overrides{"code": code}), "")
	})
	run(t, "an invalid request is explained and changes nothing", func(t *testing.T, env *testEnv) {
		for _, c := range []struct {
			route, body string
			status      int
			want        string
		}{
			{"POST apps", `{"platform":"jd"}`, 400, "use one of bool, kuaimai, opf, taobao, yihuitong"},
			{"POST apps", `{"platform":"opf","key":"123456"}`, 400, "secret: missing"},
			{"POST apps", `{"platform":"opf","key":"123456","secret":"x","rate":-1}`, 400, "negative"},
			{"POST apps", `{"key":123456}`, 400, "key: number does not fit; give text in quotes"},
			{"POST apps", `{"ban":"soon"}`, 400, `ban: "soon" does not fit; give a duration`},
			{"POST apps", `{"rte":1}`, 400, `unknown field "rte"`},
			{"POST apps", `{} {}`, 400, "not a JSON object"},
			{"POST sessions", `{"platform":"opf","key":"9","name":"a"}`, 400, "add the app first"},
			{"POST sessions", `{"platform":"bool","key":"123456","name":"a"}`, 400, "no sessions"},
			{"POST auth-codes", `{"key":"123456"}`, 400, "name: missing"},
			{"POST faults", `{"kind":"explode"}`, 400, "use one of [code status page ban"},
			{"POST faults", `{"kind":"page"}`, 400, "from 200 to 599"},
			{"POST faults", `{"kind":"outage"}`, 400, "how long the outage lasts"},
			{"POST faults", `{"kind":"outage","duration":"1s","method":"a.b"}`, 400, "every request"},
			{"POST faults", `{"kind":"delay"}`, 400, "how long the delay lasts"},
			{"POST faults", `{"kind":"delay","jitter":"-1s"}`, 400, "jitter:"},
			{"POST faults", `{"kind":"date"}`, 400, "offset: missing"},
			{"POST faults", `{"kind":"partial"}`, 400, "use kuaimai"},
			{"POST faults", `{"kind":"failed","executed":true}`, 400, "executed: does not apply"},
			{"POST faults", `{"kind":"failed","field":"a..b"}`, 400, "not a path"},
			{"POST faults", `{"kind":"code"}`, 400, "code: missing"},
			{"POST faults", `{"kind":"status","status":42}`, 400, "from 200 to 599"},
			{"POST faults", `{"kind":"ban"}`, 400, "duration: missing"},
			{"POST clock", `{}`, 400, "offset: missing"},
			{"GET calls?limit=0", "", 400, "limit:"},
			{"DELETE sessions/opf/123456/nobody", "", 404, "opf/123456/nobody"},
			{"GET nothing", "", 404, "POST apps"},
		} {
			if detail := env.control(c.route, c.body, c.status).get("detail"); !strings.Contains(detail, c.want) {
				t.Errorf("%s %s: got %q, want %q", c.route, c.body, detail, c.want)
			}
		}
		env.expect(emptyCall("opf"), "")
	})
}
