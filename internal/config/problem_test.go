package config_test

import (
	"strings"
	"testing"
)

func TestEveryProblemIsReportedInOrder(t *testing.T) {
	enterTempDir(t)
	got := loadProblems(t, `[schedules.s]
schedule = "0 0 30 2 *"
app = "erp"
method = "open.token.refresh"
[apps.erp]
rate = "10 per sec"
platform = "kuaimai"
source = "ISV"
sign_method = "sha1"
endpoint = "gateway"
key = 1
secret = "${SIGNPACE_TEST_UNSET}"
concurency = 4
`)
	expectLines(t, got, "2: schedules.s.schedule: ", "4: schedules.s.method: ",
		`6: apps.erp.rate: "10 per sec" is not a rate; write "10/s" or "600/m"`,
		"8: apps.erp.source: ", "9: apps.erp.sign_method: ", "10: apps.erp.endpoint: ",
		"12: apps.erp.secret: the environment variable SIGNPACE_TEST_UNSET is not set",
		`13: apps.erp.concurency: unknown key; did you mean "concurrency"?`)
}

func TestOneMistakeIsOneProblem(t *testing.T) {
	enterTempDir(t)
	const job = erp + "[schedules.s]\nschedule = '@daily'\napp = 'erp'\nmethod = 'a.get'\n"
	taobao := strings.Replace(erp, "kuaimai", "taobao", 1)
	open := strings.Replace(erp, "kuaimai", "bool", 1) + "endpoint = 'http://127.0.0.1:1'\n"
	for _, tc := range []struct{ content, want string }{
		{"listen = 8470", `1: listen: "8470" is not a host and port`},
		{"listen = 'localhost:99999'", "1: listen: "},
		{"timezone = 'Beijing'", "1: timezone: "},
		{"retention = 7", `1: retention: "7" is not a duration`},
		{"failed_retention = '1d'", "1: failed_retention: 1d is shorter than retention"},
		{"log_level = 'loud'", "1: log_level: "},
		{"data_dir = ''", "1: data_dir: is empty"},
		{"data_dir = '${'", "1: data_dir: has a ${"},
		{"data_dir = ['a']", "1: data_dir: must be a single value"},
		{"[app.erp]\nkey = 1", `1: app: unknown key; did you mean "apps"?`},
		{"[[apps]]\nkey = 1", "1: apps: must be a table"},
		{"[apps]\nkey = 1", "2: apps.key: must be a table"},
		{strings.Replace(erp, "erp", `"a/b"`, 1), `1: apps."a/b": the name`},
		{strings.Replace(erp, "kuaimai", "nowhere", 1), `2: apps.erp.platform: "nowhere" is not one of kuaimai, `},
		{strings.Replace(erp, "kuaimai", "opf", 1), "1: apps.erp.endpoint: missing"},
		{strings.Replace(erp, "secret", "app_secret", 1), `4: apps.erp.app_secret: unknown key; did you mean "secret"?`},
		{strings.Replace(erp, "secret", "#", 1), "1: apps.erp.secret: missing"},
		{erp + "listen = ':1'", "5: apps.erp.listen: unknown key; it belongs at the top"},
		{erp + "key = 2", "5: apps.erp.key: already set on line 3"},
		{erp + erp, "5: apps.erp: already set on line 1"},
		{erp + "concurrency = 0", "5: apps.erp.concurrency: "},
		{erp + "timeout = '0s'", "5: apps.erp.timeout: "},
		{erp + "backoff = '1m'\nmax_backoff = '1s'", "6: apps.erp.max_backoff: "},
		{erp + "refresh = '@daily'", "5: apps.erp.refresh: must be a table"},
		{erp + "refresh.min_interval = '0s'", "5: apps.erp.refresh.min_interval: "},
		{sms + "refresh.scope = 'app'", "5: apps.sms.refresh.scope: Yihuitong has no refresh call"},
		{sms + "codes = { 1 = 'retry' }", "1: apps.sms.code_field: missing, so the codes table could never match"},
		{erp + "partner_id = 1", "5: apps.erp.partner_id: Kuaimai does not use this setting"},
		{taobao + "format = 'xml'\nsimplify = true", "6: apps.erp.simplify: applies only to JSON"},
		{taobao + "partner_id = 'a'\nsettings.partner_id = 'b'", "5: apps.erp.partner_id: settings.partner_id has another value"},
		{taobao + "target_app_key = 1\nsettings.target_app_key = 2", "5: apps.erp.target_app_key: settings.target_app_key has another value"},
		{taobao + "simplify = false\nsettings.simplify = true", "5: apps.erp.simplify: settings.simplify has another value"},
		{open + "source = 'APP'\nsettings.source = 'ISV'", "6: apps.erp.source: settings.source has another value"},
		{open + "source = 'WEB'", "6: apps.erp.source: is not a known value"},
		{sms + "code_field = 'code'", "1: apps.sms.success_codes: missing"},
		{erp + "[apps.erp.methods.erp.trade.query]\nrate = '1/s'", `5: apps.erp.methods.erp: a name with dots needs quotes; write "erp.trade.query"`},
		{erp + "[apps.erp.codes]\nisv.busy = 'retry'", `6: apps.erp.codes.isv: a name with dots needs quotes; write "isv.busy"`},
		{erp + "[apps.erp.codes]\n1 = 'again'", `6: apps.erp.codes.1: "again" is not an outcome`},
		{erp + "[apps.erp.codes]\n'a.*.b' = 'retry'", `6: apps.erp.codes."a.*.b": `},
		{strings.Replace(job, "app = 'erp'", "app = 'epr'", 1), `7: schedules.s.app: there is no app "epr"; write one of erp`},
		{job + "body = 'x'", "9: schedules.s.body: "},
		{job + "params = 'a=1'", "9: schedules.s.params: must be a table"},
		{job + "params.a = nan", "9: schedules.s.params.a: JSON has no such number"},
		{job + "[schedules.s.params]\na = 1\nsign = 'x'", "11: schedules.s.params.sign: "},
		{sms + "[schedules.s]\nschedule = '@daily'\napp = 'sms'\nmethod = 'GET /a'\nsession = 'main'", "9: schedules.s.session: "},
	} {
		expectLines(t, loadProblems(t, tc.content), tc.want)
	}
}

func TestSyntaxErrorsNameTheCauseAndQuoteNothing(t *testing.T) {
	enterTempDir(t)
	for line, cause := range map[string]string{
		`secret = “Zq7”`:      "full-width quote",
		`secret = "Zq7”`:      "full-width quote",
		`secret ＝ "Zq7"`:      "full-width equals sign",
		"secret =\u3000'Zq7'": "full-width space",
		"secret =\u00a0'Zq7'": "invisible character (U+00A0)",
		`secret = Zq7`:        `in "quotes"`,
		`secret = 12Zq7`:      `in "quotes"`,
		`secret = 0123`:       `in "quotes"`,
		`secret = "Zq7`:       "no closing quote",
		`secret = "a\Zq7"`:    "backslash",
		`secret = "a"Zq7"`:    "expected newline",
		`[apps.店铺]`:           "needs quotes",
		"secret = 'Zq7'\r#":   "carriage return",
		"```toml":             "Markdown",
		`Zq7`:                 "expected '='",
	} {
		got := loadProblems(t, "[apps.erp]\n"+line+"\n")
		expectLines(t, got, "2: not valid TOML: ")
		if !strings.Contains(got[0], cause) || strings.Contains(got[0], "Z") || strings.Contains(got[0], "U+005A") {
			t.Errorf("%s: got %s; want %q and nothing of the secret", line, got[0], cause)
		}
	}
}

func TestEveryBadReplyRuleIsReported(t *testing.T) {
	enterTempDir(t)
	got := loadProblems(t, `[apps.erp]
platform = "kuaimai"
key = 1
secret = "s"
[[apps.erp.replies]]
status = 42
outcome = "retry"
[[apps.erp.replies]]
method = "x.y"
outcome = "ok"
[[apps.erp.replies]]
equals = false
outcome = "rejected"
[[apps.erp.replies]]
code = 7
outcome = "failed"
`)
	expectLines(t, got, "6: apps.erp.replies[1].status: is not an HTTP status", "10: apps.erp.replies[2].outcome: the rule has no condition",
		"11: apps.erp.replies[3].field: missing", `16: apps.erp.replies[4].outcome: "failed" is not an outcome`)
}
