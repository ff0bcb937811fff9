package sandbox_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func (env *testEnv) postFault(body string) {
	env.t.Helper()
	env.control("POST faults", body, http.StatusNoContent)
}

func TestMisleadingReplies(t *testing.T) {
	const refused, executed = sandbox.RefusedFault, sandbox.Refusal("")
	qimen := overrides{"target_app_key": "7", "simplify": "true"}
	for _, c := range []struct {
		platform, fault string
		params          overrides
		refusal         sandbox.Refusal
		want            string
	}{
		{"taobao", `{"kind":"code","code":"10","executed":true}`, nil, executed, `{"error_response":{"code":10,`},
		{"taobao", `{"kind":"code","code":"10","executed":true}`, overrides{"session": "x"}, sandbox.RefusedSession, `"code":27`},
		{"opf", `{"kind":"code","code":"200","message":"success","executed":true,"unmarked":true}`, nil, executed, `{"code":"200","message":"success"}`},
		{"opf", `{"kind":"status","status":504,"executed":true}`, nil, executed, "Gateway Timeout"},
		{"kuaimai", `{"kind":"failed"}`, overrides{"sids": "7"}, refused, `"success":true,"trace_id":"sandbox-1","successIds":[],"failedIds":[7]}`},
		{"kuaimai", `{"kind":"failed","field":"isSuc"}`, nil, refused, `"isSuc":false`},
		{"kuaimai", `{"kind":"partial","platform":"kuaimai"}`, overrides{"sids": "7,8,9"}, executed, `"successIds":[7,8],"failedIds":[9]`},
		{"kuaimai", `{"kind":"partial","platform":"kuaimai"}`, nil, executed, `"successIds":[1],"failedIds":[2]`},
		{"taobao", `{"kind":"failed"}`, nil, refused, `{"a_b_response":{"result":{"success":false,`},
		{"taobao", `{"kind":"failed","field":"shipping.is_success"}`, overrides{"format": "xml"}, refused, `<shipping><is_success>false<`},
		{"taobao", `{"kind":"failed"}`, qimen, refused, `{"response":{"flag":"failure",`},
		{"taobao", `{"kind":"failed","method":"other"}`, qimen, executed, `{"response":{"flag":"success",`},
		{"kuaimai", `{"kind":"code","code":"9","message":"誠😀","gbk":true}`, nil, refused, "\"msg\":\"\xd5\x5c?\""},
		{"kuaimai", `{"kind":"page","status":200}`, nil, refused, "<html>"},
		{"kuaimai", `{"kind":"session"}`, nil, refused, "invalid_session"},
	} {
		run(t, c.platform+c.fault, func(t *testing.T, env *testEnv) {
			env.postFault(c.fault)
			env.expect(routerCall(c.platform, "a.b", c.params), c.refusal, c.want)
			if call := env.lastCall(); call.Partial != strings.Contains(c.fault, "partial") {
				t.Errorf("recorded %+v", call)
			}
			env.expect(emptyCall(c.platform), "")
		})
	}
}

func TestFaultMatchesValues(t *testing.T) {
	run(t, "in parameters and in a body", func(_ *testing.T, env *testEnv) {
		env.postFault(`{"kind":"status","status":504,"params":{"id":"7"},"times":-1}`)
		for id, want := range map[string]sandbox.Refusal{"7": sandbox.RefusedFault, "70": "", "": ""} {
			env.expect(routerCall("kuaimai", "a.b", overrides{"id": id}), want)
		}
		for body, want := range map[string]sandbox.Refusal{`{"id":7}`: sandbox.RefusedFault, `{"id":"7"}`: sandbox.RefusedFault, `{"id":8}`: "", `[7]`: ""} {
			env.expect(newRequest(http.MethodPost, "/opf?"+routerParams("opf", "a.b", body, nil).Encode(), "application/json", body), want)
		}
	})
	run(t, "of the session", func(_ *testing.T, env *testEnv) {
		other := env.AddSession(sandbox.Session{Platform: "opf", Key: key, Name: "other"})
		env.postFault(`{"kind":"session","session":"other"}`)
		env.expect(emptyCall("opf"), "")
		env.expect(routerCall("opf", "a.b", overrides{"session": other.AccessToken}), sandbox.RefusedFault)
	})
}

func TestOutage(t *testing.T) {
	run(t, "strikes every request for its duration", func(t *testing.T, env *testEnv) {
		env.postFault(`{"kind":"outage","platform":"kuaimai","status":403,"duration":"1m"}`)
		time.Sleep(time.Minute - time.Second)
		for _, changes := range []overrides{nil, {"sign": "0"}, {"session": "other"}, {"appKey": ""}} {
			env.expect(routerCall("kuaimai", "a.b", changes), sandbox.RefusedFault, "<html>")
		}
		env.expect(kuaimaiRefresh(), sandbox.RefusedFault)
		if got := env.send(newRequest(http.MethodGet, "/kuaimai/x", "", "")); got.status != http.StatusForbidden {
			t.Errorf("got %+v", got)
		}
		env.expect(emptyCall("taobao"), "")
		time.Sleep(time.Second)
		env.expect(kuaimaiRefresh(), "") // the first one never reached the platform
	})
}

func TestDelayAndDate(t *testing.T) {
	run(t, "a delay comes before the call takes effect", func(t *testing.T, env *testEnv) {
		env.postFault(`{"kind":"delay","duration":"1s","jitter":"1s","times":-1}`)
		env.postFault(`{"kind":"code","code":"1","times":-1}`)
		seen := map[time.Duration]bool{}
		for range 20 {
			sent := time.Now()
			env.expect(emptyCall("bool"), sandbox.RefusedFault)
			took := env.lastCall().At.Sub(sent)
			if took < time.Second || took >= 2*time.Second {
				t.Errorf("arrived after %s", took)
			}
			seen[took] = true
		}
		if len(seen) == 1 {
			t.Error("the delay has no jitter")
		}
	})
	run(t, "a wrong Date leaves the clock alone", func(t *testing.T, env *testEnv) {
		env.postFault(`{"kind":"date","offset":"-30s"}`)
		for _, want := range []time.Duration{-30 * time.Second, 0} {
			date := env.expect(emptyCall("yihuitong"), "").header.Get("Date")
			if at, _ := http.ParseTime(date); time.Until(at) != want {
				t.Errorf("Date is %s, want it %s off", date, want)
			}
		}
	})
}

func TestRefreshFaults(t *testing.T) {
	for platform, c := range map[string]struct {
		refresh           func() *http.Request
		refused, lifetime string
	}{
		"kuaimai": {kuaimaiRefresh, "invalid_session", `"expiresIn":86400,`},
		"taobao": {func() *http.Request {
			return routerCall("taobao", "taobao.top.auth.token.refresh", overrides{"refresh_token": refreshToken})
		}, `"code":27`, `\"expires_in\":86400,`},
	} {
		run(t, platform+" refuses only the refresh token", func(_ *testing.T, env *testEnv) {
			env.postFault(`{"kind":"refresh_token","times":-1}`)
			env.expect(c.refresh(), sandbox.RefusedFault, c.refused)
			env.expect(emptyCall(platform), "")
		})
		run(t, platform+" keeps the expiry", func(t *testing.T, env *testEnv) {
			env.postFault(`{"kind":"same_expiry"}`)
			time.Sleep(29 * day)
			env.expect(emptyCall(platform), "")
			env.expect(c.refresh(), "", c.lifetime)
			if held, _ := env.Session(platform, key, "main"); time.Until(held.ExpiresAt) != day {
				t.Errorf("the session expires at %s", held.ExpiresAt)
			}
		})
	}
}
