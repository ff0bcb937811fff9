package platform_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/platform"
)

type (
	params = map[string]string
	files  = map[string]platform.File
)

func TestUnsendableCalls(t *testing.T) {
	type refusal struct {
		platform platform.Platform
		call     platform.Call
		field    string
	}
	cases := []refusal{
		{platform.Kuaimai, platform.Call{Method: "a", Body: []byte("{}")}, "body"},
		{platform.Kuaimai, platform.Call{Method: "a", Params: params{"q": "\xff"}}, "params.q"},
		{platform.Kuaimai, platform.Call{Method: "a", Params: params{"q\r\nX: 1": "1"}}, "params"},
		{platform.Kuaimai, platform.Call{Method: "a", Files: files{"sign": {}}}, "files.sign"},
		{platform.Kuaimai, platform.Call{Method: "a", Files: files{"img": {Name: "a\r\nX: 1"}}}, "files.img"},
		{platform.Kuaimai, platform.Call{Method: "a", Files: files{"img": {}}, Params: params{"img": "1"}}, "files.img"},
		{platform.OPF, platform.Call{Method: "a", Files: files{"img": {}}}, "files"},
		{platform.Bool, platform.Call{Method: "GET /a", Token: token}, "session"},
		{platform.Bool, platform.Call{Method: "GET /a", Body: []byte("{}")}, "body"},
		{platform.Bool, platform.Call{Method: "GET /a?q=1", Params: params{"q": "2"}}, "params.q"},
	}
	for p, names := range map[platform.Platform][]string{
		platform.Kuaimai: {"method", "appKey", "timestamp", "format", "version", "sign_method", "session", "sign", " sign"},
		platform.Taobao:  {"app_key", "v", "simplify", "partner_id", "target_app_key"},
		platform.OPF:     {"appKey", "v", "format"},
	} {
		for _, name := range names {
			cases = append(cases, refusal{p, platform.Call{Method: "a", Params: params{name: "1"}}, "params." + name})
		}
	}
	for p, methods := range map[platform.Platform][]string{
		platform.Kuaimai: {"", "a b", "open.token.refresh", "OPEN.Token.Refresh", "open.token.refresh\u200b"},
		platform.Taobao:  {"taobao.top.auth.token.refresh", "top.auth.token.refresh", "Taobao.top.auth.token.create"},
		platform.Yihuitong: {
			"/a", "CONNECT /a", "GET a", "GET http://other.invalid/a", "GET //other.invalid/a", "GET @other.invalid",
			"GET /../a", "GET /a/%2e%2e/b", "GET /a/..;/b", `GET /\a`, "GET /a\r\nX: 1", "GET /a%0d%0a", "GET /a#b", "GET /a?q=%",
		},
	} {
		for _, method := range methods {
			cases = append(cases, refusal{p, platform.Call{Method: method}, "method"})
		}
	}
	for _, tc := range cases {
		c := offline(t, platform.Config{Platform: tc.platform})
		wantField(t, c.Check(tc.call), tc.field)
		res := c.Do(t.Context(), tc.call)
		equal(t, tc.call.Method, res.Outcome, platform.Rejected)
		equal(t, "sent", res.Sent, false)
	}

	xml := offline(t, platform.Config{Platform: platform.OPF, Format: "xml"})
	wantField(t, xml.Check(platform.Call{Method: "a", Params: params{"a><b": "1"}}), "params.a><b")
	form := offline(t, platform.Config{Platform: platform.Bool, Format: "form"})
	wantField(t, form.Check(write(platform.Bool)), "body")
}

func TestMethodKinds(t *testing.T) {
	kuaimai, taobao := offline(t, platform.Config{Platform: platform.Kuaimai}), offline(t, platform.Config{Platform: platform.Taobao})
	for method, want := range map[string]bool{
		"a.get": true, "a.query": true, "a.list": true, "a.search": true,
		"a.budget": false, "a.get.update": false, "erp.trade.waybill.code.get": false, "cainiao.waybill.ii.get": false,
	} {
		equal(t, method, kuaimai.Description.IsRead(method), want)
	}
	rest := offline(t, platform.Config{Platform: platform.Bool})
	equal(t, "GET", rest.Description.IsRead("GET /a"), true)
	equal(t, "POST", rest.Description.IsRead("POST /a.get"), false)

	equal(t, "Kuaimai needs a session", kuaimai.Description.NeedsSession("a.get"), true)
	equal(t, "its ping does", kuaimai.Description.NeedsSession(platform.Kuaimai.Description().Ping), false)
	equal(t, "Taobao does", taobao.Description.NeedsSession("a.get"), false)
	equal(t, "spaced token method", strings.Contains(taobao.Check(platform.Call{Method: " TAOBAO. top.auth.token.refresh\n"}).Error(), "issues tokens"), true)
}

func TestBadConfiguration(t *testing.T) {
	for _, tc := range []struct {
		field string
		spoil func(*platform.Config)
	}{
		{"platform", func(c *platform.Config) { c.Platform = "nowhere" }},
		{"endpoint", func(c *platform.Config) { c.Platform, c.Endpoint = platform.OPF, "" }},
		{"endpoint", func(c *platform.Config) { c.Endpoint = "127.0.0.1/router" }},
		{"endpoint", func(c *platform.Config) { c.Endpoint += "?session=1" }},
		{"key", func(c *platform.Config) { c.Key = "" }},
		{"key", func(c *platform.Config) { c.Key = "1\r\nX: 1" }},
		{"secret", func(c *platform.Config) { c.Secret = "" }},
		{"sign_method", func(c *platform.Config) { c.SignMethod = "hmac-sha256-hex" }},
		{"format", func(c *platform.Config) { c.Format = "xml" }},
		{"timeout", func(c *platform.Config) { c.Timeout = -1 }},
		{"settings.partner_id", func(c *platform.Config) { c.Settings = map[string]string{"partner_id": "1"} }},
		{"settings.simplify", func(c *platform.Config) {
			c.Platform, c.Settings, c.Format = platform.Taobao, map[string]string{"simplify": "true"}, "xml"
		}},
		{"settings.source", func(c *platform.Config) { c.Platform, c.Settings = platform.Bool, map[string]string{"source": "WEB"} }},
		{"success_codes", func(c *platform.Config) { c.Platform, c.CodeField = platform.Yihuitong, "code" }},
		{"replies.1.outcome", func(c *platform.Config) { c.Rules = []platform.Rule{{Codes: []string{"30077"}, Outcome: "again"}} }},
	} {
		cfg := platform.Config{Platform: platform.Kuaimai, Endpoint: "http://127.0.0.1:1", Key: "1", Secret: secret}
		tc.spoil(&cfg)
		_, problems := platform.NewApp(cfg)
		equal(t, "problems with "+tc.field, len(problems), 1)
		wantField(t, errors.Join(problems...), tc.field)
	}
	equal(t, "unknown platform", platform.Platform("nowhere").Description(), nil)
}
