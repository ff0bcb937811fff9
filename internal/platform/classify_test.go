package platform_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

// plainREST marks a success by nothing but the HTTP status.
const plainREST = `title = "Shop"
sessions = "required"
[request]
method = "verb path"
params_in = "body"
header = { Token = "{token}" }
[tokens]
access_token = "access_token"
refresh = { url = "/token", form = { refresh_token = "{refresh_token}" } }
[reply]
success = { status = "2xx" }
`

func TestEveryRuleIsTried(t *testing.T) {
	for _, c := range []struct {
		rule       string
		status     int
		body, want string
	}{
		{`field = "why", equals = "busy", outcome = "throttled"`, 400, `{"code":7,"why":"busy"}`, "throttled"},
		{`field = "why", equals = "busy", status = 400, outcome = "throttled"`, 400, `{"why":"busy"}`, "throttled"},
		{`field = "why", outcome = "ok"`, 400, `{"code":7,"why":"busy"}`, "rejected"},
		{`code = 7, outcome = "session"`, 200, `{"code":7}`, "session"},
		{`code = 7, in = "error", outcome = "session"`, 200, `{"code":7}`, "ok"},
		{`code = "*", outcome = "unknown"`, 200, `{"code":0}`, "ok"},
	} {
		text := "replies = [{ " + c.rule + " }]\n" + plainREST + `code = "code"`
		client := serve(t, platform.Config{Description: parse(t, text)}, answer(c.status, c.body))
		equal(t, c.rule, classification(client.Do(t.Context(), platform.Call{Method: "POST /a", Token: token})), c.want)
	}
}

func TestATokenRuleIsTriedOnA200(t *testing.T) {
	for _, rule := range []string{`code = "invalid_grant"`, "field = \"error\"\nequals = \"invalid_grant\""} {
		description := parse(t, plainREST+"code = \"error\"\n[[tokens.replies]]\noutcome = \"session\"\n"+rule)
		for body, want := range map[string]platform.Outcome{
			`{"error":"invalid_grant","hint":"another-secret"}`:           platform.Session,
			`{"error":"invalid_grant","access_token":"a-new-token-0123"}`: platform.OK,
		} {
			_, res := serve(t, platform.Config{Description: description}, answer(200, body)).
				Refresh(t.Context(), platform.Token{Access: token, Refresh: "the-refresh-token"})
			equal(t, rule+" "+body, res.Outcome, want)
			wantHidden(t, res.Message, "another-secret")
		}
	}
}

func TestDouyinsDeadRefreshTokens(t *testing.T) {
	for ending, want := range map[string]platform.Outcome{"31006": "session", "31008": "session", "31009": "session", "310061": "rejected"} {
		client := serve(t, platform.Config{Platform: "douyin"}, answer(200, `{"code":50002,"sub_code":"isv.business-failed:`+ending+`"}`))
		_, res := client.Refresh(t.Context(), platform.Token{Access: token, Refresh: "the-refresh-token"})
		equal(t, ending, res.Outcome, want)
	}
}

func TestAMessageThatIsAnObjectGivesItsText(t *testing.T) {
	description := parse(t, plainREST+"code = \"code\"\nmessage = [\"errors\", \"details.text\"]")
	for body, want := range map[string]string{
		`{"errors":{"quantity":["too low","\u65e0\u6548"]}}`: "quantity: too low; quantity: 无效",
		`{"code":1,"errors":{"base":"locked"}}`:              "base: locked",
		`{"details":[{"text":"one"},{"text":"two"}]}`:        "one; two",
	} {
		res := serve(t, platform.Config{Description: description}, answer(422, body)).Do(t.Context(), platform.Call{Method: "POST /a", Token: token})
		equal(t, body, res.Message, want)
		equal(t, body, res.Outcome, platform.Rejected)
	}
}

func TestAKeyOfARuleThatWouldBeIgnoredIsRefused(t *testing.T) {
	for key, outcome := range map[string]string{
		`wait = "1m"`: "rejected", `timed_out = true`: "retry", `partly_done = true`: "ok", `outage = true`: "quota",
		`code = 7`: "session", `message = "busy"`: "throttled",
	} {
		_, err := platform.Parse("f", []byte(plainREST+"[[replies]]\nstatus = 400\n"+key+"\noutcome = \""+outcome+`"`))
		if err == nil || !strings.HasPrefix(err.Error(), "f:14:") {
			t.Errorf("%s: got %v, want an error on line 14", key, err)
		}
	}
}
