package config_test

import (
	"strings"
	"testing"
)

func TestBadCallbacksAndOrderingAreOneProblemAndQuoteNoSecret(t *testing.T) {
	enterTempDir(t)
	const (
		table    = "[callbacks.c]\n"
		url      = "url = 'http://127.0.0.1:1/Zq7'\n"
		secret   = "secret = 'whsec_Zq7A'\n"
		method   = erp + "[apps.erp.methods.'x.set']\n"
		schedule = erp + "[schedules.s]\nschedule = '@daily'\napp = 'erp'\nmethod = 'a.get'\n"
	)
	taobao := strings.Replace(erp, "kuaimai", "taobao", 1)
	for content, want := range map[string]string{
		table + secret: "1: callbacks.c.url: missing",
		table + secret + "url = 'ftp://127.0.0.1/Zq7'":                              "3: callbacks.c.url: ",
		table + secret + "url = '127.0.0.1:1/Zq7'":                                  "3: callbacks.c.url: ",
		table + secret + "url_file = 'absent'":                                      "3: callbacks.c.url_file: ",
		table + url + "secret = 'Zq7 is not base64'":                                `3: callbacks.c.secret: is not whsec_ followed`,
		table + url + "secret = 'whsec_'":                                           `3: callbacks.c.secret: is not whsec_ followed`,
		table + url + "secret_file = 'absent'":                                      "3: callbacks.c.secret_file: ",
		table + url + secret + "retries = 3":                                        "4: callbacks.c.retries: unknown key",
		"[callbacks.'a/b']\n" + url + secret:                                        `1: callbacks."a/b": the name`,
		schedule + "callback = 'c'":                                                 `9: schedules.s.callback: there is no callback "c"`,
		method + "replace = true":                                                   `6: apps.erp.methods."x.set".replace: needs an ordering key`,
		method + "replace = true\nordering_key = []":                                `6: apps.erp.methods."x.set".replace: needs an ordering key`,
		method + "ordering_key = {a = 1}":                                           `6: apps.erp.methods."x.set".ordering_key: `,
		taobao + "[apps.erp.methods.'taobao.skus.quantity.update']\nreplace = true": `6: apps.erp.methods."taobao.skus.quantity.update".replace: calls of`,
	} {
		got := loadProblems(t, content)
		expectLines(t, got, want)
		if strings.Contains(strings.Join(got, ""), "Zq7") {
			t.Errorf("%q quotes a secret", got)
		}
	}
}
