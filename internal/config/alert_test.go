package config_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
)

func TestAlertTargets(t *testing.T) {
	enterTempDir(t)
	write(t, "robot.url", "http://127.0.0.1:1/send?access_token=abc\n")
	write(t, "robot.secret", "SECabc\n")
	c := load(t, erp+`
[[alerts]]
kind = "webhook"
url = "http://127.0.0.1:1/hook"
[[alerts]]
kind = "dingtalk"
url_file = "robot.url"
secret_file = "robot.secret"
min_severity = "critical"
`)
	equal(t, c.Alerts, []alert.Target{
		{Kind: alert.Webhook, URL: "http://127.0.0.1:1/hook", MinSeverity: apitypes.Warning},
		{Kind: alert.DingTalk, URL: "http://127.0.0.1:1/send?access_token=abc", Secret: "SECabc", MinSeverity: apitypes.Critical},
	})
}

func TestAlertProblemsQuoteNoURL(t *testing.T) {
	enterTempDir(t)
	const wecom, url = "[[alerts]]\nkind = 'wecom'\n", "url = 'http://127.0.0.1:1/send?key=hush'\n"
	for content, want := range map[string]string{
		wecom:                                                     "1: alerts[1].url: missing",
		"[[alerts]]\n" + url:                                      "1: alerts[1].kind: missing",
		"[[alerts]]\nkind = 'slack'\n" + url:                      `2: alerts[1].kind: "slack" is not one of`,
		"[alerts]\nkind = 'wecom'\n" + url:                        "1: alerts: is a list of targets",
		"alerts = ['http://127.0.0.1:1/hush']\n":                  "1: alerts[1]: must be a table",
		wecom + "url = 'hush'\n":                                  "3: alerts[1].url: not a URL",
		wecom + "url = 'jsonl:hush'\n":                            "3: alerts[1].url: not a URL",
		wecom + "url = 'http:///hush'\n":                          "3: alerts[1].url: ",
		wecom + "url_file = 'no.url'\n":                           "3: alerts[1].url_file: cannot read",
		wecom + "url_file = 'http://127.0.0.1:1/send?key=hush'\n": "3: alerts[1].url_file: names a file",
		wecom + url + "secret = 'hush'\n":                         "4: alerts[1].secret: a WeCom robot takes no signature",
		wecom + url + "min_severity = 'ok'\n":                     "4: alerts[1].min_severity: ",
		wecom + url + "min_severty = 'critical'\n":                "4: alerts[1].min_severty: unknown key",
		wecom + url + wecom + url:                                 "4: alerts[2]: has the URL of an earlier target",
	} {
		problems := loadProblems(t, content+erp)
		expectLines(t, problems, want)
		if strings.Contains(strings.Join(problems, "\n"), "hush") {
			t.Errorf("a secret is shown: %s", problems)
		}
	}
}
