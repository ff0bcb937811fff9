package config_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
)

const credentials = "key = 1\nsecret = '" + secret + "'\n"

func writeDescription(t *testing.T, edits ...string) {
	t.Helper()
	text, _ := platform.Text(platform.OAuthExample)
	if err := os.WriteFile("my.toml", []byte(strings.NewReplacer(edits...).Replace(string(text))), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestPlatformFileGivesTheAppItsDefaults(t *testing.T) {
	enterTempDir(t)
	writeDescription(t, `time_format   = "rfc3339"`, "time_format = 'unix'\nwindow_in = 'body.filter'", `"GET /orders"`, `"POST /orders"`)
	c := load(t, "public_url = 'https://s.example/'\n[apps.\"店\"]\nplatform_file = 'my.toml'\n"+credentials+
		"[syncs.o]\napp = '店'\nmethod = 'POST /orders'\nbody = { filter = { paid = true } }\nto = 'jsonl:o'")
	app := c.Apps["店"]
	equal(t, []any{app.PlatformName, app.Ping, app.Engine.RedirectURI}, []any{"file:my.toml", "GET /me", "https://s.example/oauth/callback/%E5%BA%97"})
	call, err := c.Syncs["o"].PageCall(source.Query{From: time.Unix(11, 0), To: time.Unix(20, 0), Offset: 50, Size: 25})
	equal(t, []any{string(call.Body), call.ParamsJSON, err}, []any{`{"filter":{"paid":true,"updated_from":10,"updated_to":20}}`, `{"limit":25,"offset":50}`, nil})
}

func TestProblemsOfPlatformsAndSettings(t *testing.T) {
	enterTempDir(t)
	writeDescription(t, `"body" `, `"nowhere" `)
	for want, app := range map[string]string{
		"apps.a.platform_file: the description has problems:\nmy.toml:13: request.params_in": "platform_file = 'my.toml'",
		"apps.a.platform_file: cannot read":                                                  "platform_file = 'absent.toml'",
		"apps.a.settings.sign_secret: missing; give the sign secret":                         "platform = 'kuaishou'",
		`apps.a.settings.sd: unknown key; did you mean "sid"?`:                               "platform = 'wangdiantong'\nsettings.sd = 'a'",
		"apps.a.settings: Pinduoduo has no settings":                                         "platform = 'pinduoduo'\nsettings.a = 1",
		"apps.a.gateway_secret: JD has no drop-in gateway":                                   "platform = 'jd'\ngateway_secret = 'a'",
		"apps.a.auth_endpoint: not an HTTP URL":                                              "platform = 'jd'\nauth_endpoint = 'a'",
		"apps.a.sign_method: WeChat does not sign":                                           "platform = 'wechat'\nsign_method = 'md5'",
	} {
		if got := strings.Join(loadProblems(t, "[apps.a]\n"+credentials+app), "\n"); !strings.Contains(got, want) || strings.Count(got, "apps.a.") != 1 {
			t.Errorf("got %s\nwant only %s", got, want)
		}
	}
}

func TestLocalEndpointWithARealTokenHostIsWarnedOf(t *testing.T) {
	enterTempDir(t)
	app := "[apps.a]\nplatform = 'jd'\nendpoint = 'http://127.0.0.1:1/routerjson'\n" + credentials
	if got := load(t, app).Warnings; len(got) != 1 || !strings.Contains(got[0], "token calls still go to open-oauth.jd.com") {
		t.Errorf("got %q", got)
	}
	equal(t, len(load(t, app+"auth_endpoint = 'http://127.0.0.1:2'").Warnings), 0)
}

func TestAppsThatShareAFileShareItsDescription(t *testing.T) {
	enterTempDir(t)
	writeDescription(t)
	c := load(t, "[apps.a]\nplatform_file = 'my.toml'\n"+credentials+"[apps.b]\nplatform_file = './my.toml'\n"+credentials)
	equal(t, c.Apps["a"].Platform == c.Apps["b"].Engine.Description, true)
}

func TestASettingMayBeGivenTwiceWithOneValue(t *testing.T) {
	enterTempDir(t)
	c := load(t, "[apps.a]\nplatform = 'taobao'\npartner_id = 'p'\nsettings.partner_id = 'p'\n"+credentials)
	equal(t, c.Apps["a"].Engine.Settings["partner_id"], "p")
}
