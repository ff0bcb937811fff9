package platforms_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestValuesArriveUnchanged(t *testing.T) {
	const (
		remark = "请尽快发货 a+b=c &<>%20 😀"
		nested = `{"z":9223372036854775807,"price":1.10,"a":["短袖&<>",true,null]}`
		params = `{"remark":"` + remark + `","order":"zeta","orderId":9007199254740993001,"urgent":true,"zip":"007","detail":` + nested + `}`
	)
	forEach(t, always, func(f *fixture) {
		id := f.Submit(f.job(params))
		result := daemontest.Must[apitypes.CallResult](f.Env, "POST /v1/call", f.job(params))
		f.Advance(time.Minute)
		f.wantState(id, "succeeded")
		equal(f.t, "outcome", result.Outcome, "ok")
		equal(f.t, "reply", string(result.Reply), f.success)
		equal(f.t, "writes", len(f.executed()), 2)
		for _, c := range f.executed() {
			switch {
			case f.flat:
				want := values{"remark": remark, "orderId": "9007199254740993001", "urgent": "true", "zip": "007", "detail": nested}
				for name, value := range want {
					equal(f.t, name, c.params[name], value)
				}
			case f.short:
				equal(f.t, "JSON", c.json, sortedJSON(strings.Replace(params, "1.10", "1.1", 1)))
			case f.sorted:
				equal(f.t, "JSON", c.json, sortedJSON(params))
			default:
				equal(f.t, "JSON", c.json, params)
			}
		}
	})
}

// The other tests replace the endpoint. This one shows that they keep its path.
func TestDefaultEndpoints(t *testing.T) {
	for _, entry := range platforms {
		p := entry.new()
		description, err := os.ReadFile("../../internal/platform/descriptions/" + p.name + ".toml")
		if err != nil {
			t.Fatal(err)
		}
		endpoint, err := url.Parse(string(regexp.MustCompile(`(?m)^endpoint *= "(.*)"`).FindSubmatch(description)[1]))
		if err != nil {
			t.Fatal(err)
		}
		equal(t, p.name, endpoint.String(), "https://"+p.host+p.path)
	}
}

func TestFaultsOfAWrite(t *testing.T) {
	tests := []struct {
		fault   fault
		outcome string // of the first attempt
		state   string
		sent    int
	}{
		{rateLimit, "throttled", "succeeded", 2},
		{badTimestamp, "clock", "succeeded", 2},
		{badSignature, "rejected", "failed", 1},
		{platformError, "unknown", "uncertain", 1},
		{unknownCode, "rejected", "failed", 1},
		{innerFailure, "rejected", "failed", 1},
	}
	for _, test := range tests {
		t.Run(string(test.fault), func(t *testing.T) {
			forEach(t, has(test.fault), func(f *fixture) {
				f.once(f.isWrite, f.faults[test.fault])
				id := f.Submit(f.job(""))
				f.Advance(time.Hour)
				f.wantState(id, test.state)
				equal(f.t, "outcome", f.Job(id).History[0].Outcome, test.outcome)
				equal(f.t, "times sent", f.count(f.isWrite), test.sent)
				f.wantWorking()
			})
		})
	}
}

func has(name fault) func(*platform) bool {
	return func(p *platform) bool { return p.faults[name].status != 0 }
}

func TestUnreadableReplyIsNoSuccess(t *testing.T) {
	forEach(t, always, func(f *fixture) {
		replies := []reply{ok(""), ok("<html>登录</html>"), ok(f.success[:len(f.success)/2]), ok("null"), {http.StatusGatewayTimeout, "{}"}}
		for i, answer := range replies {
			f.once(f.isWrite, answer)
			id := f.Submit(f.job(""))
			f.Advance(10 * time.Minute)
			equal(f.t, "state after "+answer.body, f.Job(id).State, "uncertain")
			equal(f.t, "times sent", f.count(f.isWrite), 2*i+1)
			f.wantWorking()
		}
	})
}

func TestQuotaHoldsJobsUntilTheNextDay(t *testing.T) {
	forEach(t, has(quota), func(f *fixture) {
		f.once(f.isWrite, f.faults[quota])
		id := f.Submit(f.job(""))
		f.Advance(time.Minute)
		f.wantState(id, "queued")
		equal(f.t, "outcome", f.Job(id).History[0].Outcome, "quota")
		equal(f.t, "health shows it", f.Condition("quota_low") != nil, true)
		f.Advance(14 * time.Hour)
		f.wantState(id, "succeeded")
		equal(f.t, "writes", len(f.executed()), 1)
		f.wantNoLapse()
	})
}

func TestSpentQuotaDoesNotCostJDItsOnlyChanceToRefresh(t *testing.T) {
	p := jd()
	p.tokens.life += 13 * time.Hour // it ends shortly before midnight
	run(t, p, func(f *fixture) {
		f.Advance(p.tokens.life - 22*time.Hour)
		f.once(f.isWrite, f.faults[quota])
		id := f.Submit(f.job(""))
		f.Advance(day)
		f.wantState(id, "succeeded")
		f.wantNoLapse()
	})
}

func TestBadKeyShowsInHealth(t *testing.T) {
	forEach(t, has(badKey), func(f *fixture) {
		f.always(f.isWrite, func(*request) reply { return f.faults[badKey] })
		f.SubmitMany(20, f.job(""))
		f.Advance(5 * time.Minute)
		if f.Status().Health.Status == apitypes.OK {
			f.t.Error("health is ok")
		}
	})
}

func TestJushuitanKeepsToFiveASecond(t *testing.T) {
	run(t, jushuitan(), func(f *fixture) {
		var times []time.Time
		f.always(f.isWrite, func(*request) reply {
			times = append(times, time.Now())
			return reply{}
		})
		f.Advance(time.Hour)
		f.SubmitMany(120, f.job(""))
		f.Advance(5 * time.Minute)
		equal(f.t, "writes", len(f.executed()), 120)
		for i := 5; i < len(times); i++ {
			if times[i].Sub(times[i-5]) < time.Second || i >= 100 && times[i].Sub(times[i-100]) < time.Minute {
				f.t.Fatalf("call %d is over a rate", i)
			}
		}
	})
}

func TestMethodSettingsApplyWithAnOptionalVerb(t *testing.T) {
	p := kuaishou()
	p.settings += fmt.Sprintf("\n[apps.a.methods.%q]\nrate = \"1/m\"\nordering_key = [\"n\"]\n", p.write)
	run(t, p, func(f *fixture) {
		withVerb := func(params string) string { return strings.Replace(f.job(params), f.write, "POST "+f.write, 1) }
		plain, same := f.Submit(f.job(`{"n":1}`)), f.Submit(withVerb(`{"n":1}`))
		f.Submit(withVerb(`{"n":2}`))
		equal(f.t, "ordering key", f.Job(same).OrderingKey, f.Job(plain).OrderingKey)
		f.Advance(30 * time.Second)
		equal(f.t, "writes in half a minute", len(f.executed()), 1)
		f.Advance(5 * time.Minute)
		equal(f.t, "writes", len(f.executed()), 3)
	})
}

func TestEchoedRequestsShowNoSecret(t *testing.T) {
	forEach(t, always, func(f *fixture) {
		echo := func(r *request) string { return r.URL.String() + " " + r.body + " " + r.all.runTogether() }
		inError := func(r *request) reply {
			answer := f.faults[unknownCode]
			text := strings.ReplaceAll(echo(r), `"`, `\"`)
			answer.body = regexp.MustCompile(`未知|原因|Failed|never seen|订单状态不合法`).ReplaceAllLiteralString(answer.body, text)
			return answer
		}
		inPage := func(r *request) reply { return reply{http.StatusBadGateway, "<html>" + echo(r) + "</html>"} }
		for _, answer := range []func(*request) reply{inError, inPage} {
			f.always(func(call) bool { return true }, answer)
			f.tryEverything()
		}
		f.Network.SetDown(true)
		f.tryEverything()
	})
}

// tryEverything makes each kind of call, and checks the replies for secrets.
func (f *fixture) tryEverything() {
	id := f.Submit(f.job(""))
	replies := []string{
		f.Do("POST /v1/call", f.job("")).Body,
		f.Do("POST "+sessionPath+"/refresh", "").Body,
		f.Do("PUT "+daemontest.SessionPath("a", "other"), `{"code":"another-code"}`).Body,
		f.Do("POST /v1/doctor", "").Body,
	}
	f.Advance(10 * time.Minute)
	f.wantNoSecrets(append(replies, f.Do("GET /v1/jobs/"+id, "").Body)...)
}
