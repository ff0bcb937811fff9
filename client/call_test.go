package client_test

import (
	"strings"
	"testing"

	"github.com/signpace/signpace/client"
)

type (
	params = map[string]string
	files  = map[string]client.File
	codes  = map[string]client.Outcome
)

func TestUnsendableCalls(t *testing.T) {
	type refusal struct {
		platform client.Platform
		call     client.Call
		field    string
	}
	cases := []refusal{
		{client.Kuaimai, client.Call{Method: "a", Body: []byte("{}")}, "body"},
		{client.Kuaimai, client.Call{Method: "a", Params: params{"q": "\xff"}}, "params.q"},
		{client.Kuaimai, client.Call{Method: "a", Params: params{"q\r\nX: 1": "1"}}, "params"},
		{client.Kuaimai, client.Call{Method: "a", Files: files{"sign": {}}}, "files.sign"},
		{client.Kuaimai, client.Call{Method: "a", Files: files{"img": {Name: "a\r\nX: 1"}}}, "files.img"},
		{client.Kuaimai, client.Call{Method: "a", Files: files{"img": {}}, Params: params{"img": "1"}}, "files.img"},
		{client.OPF, client.Call{Method: "a", Files: files{"img": {}}}, "files"},
		{client.Bool, client.Call{Method: "GET /a", Token: token}, "session"},
		{client.Bool, client.Call{Method: "GET /a", Body: []byte("{}")}, "body"},
		{client.Bool, client.Call{Method: "GET /a?q=1", Params: params{"q": "2"}}, "params.q"},
	}
	for p, names := range map[client.Platform][]string{
		client.Kuaimai: {"method", "appKey", "timestamp", "format", "version", "sign_method", "session", "sign", " sign"},
		client.Taobao:  {"app_key", "v", "simplify", "partner_id", "target_app_key"},
		client.OPF:     {"appKey", "v", "format"},
	} {
		for _, name := range names {
			cases = append(cases, refusal{p, client.Call{Method: "a", Params: params{name: "1"}}, "params." + name})
		}
	}
	for p, methods := range map[client.Platform][]string{
		client.Kuaimai: {"", "a b", "open.token.refresh", "OPEN.Token.Refresh", "open.token.refresh\u200b"},
		client.Taobao:  {"taobao.top.auth.token.refresh", "top.auth.token.refresh", "Taobao.top.auth.token.create"},
		client.Yihuitong: {
			"/a", "CONNECT /a", "GET a", "GET http://other.invalid/a", "GET //other.invalid/a", "GET @other.invalid",
			"GET /../a", "GET /a/%2e%2e/b", "GET /a/..;/b", `GET /\a`, "GET /a\r\nX: 1", "GET /a%0d%0a", "GET /a#b", "GET /a?q=%",
		},
	} {
		for _, method := range methods {
			cases = append(cases, refusal{p, client.Call{Method: method}, "method"})
		}
	}
	for _, tc := range cases {
		c := offline(t, client.Config{Platform: tc.platform})
		wantField(t, c.Check(tc.call), tc.field)
		res := c.Do(t.Context(), tc.call)
		equal(t, tc.call.Method, res.Outcome, client.Rejected)
		equal(t, "sent", res.Sent, false)
	}

	xml := offline(t, client.Config{Platform: client.OPF, Format: "xml"})
	wantField(t, xml.Check(client.Call{Method: "a", Params: params{"a><b": "1"}}), "params.a><b")
	form := offline(t, client.Config{Platform: client.Bool, Format: "form"})
	wantField(t, form.Check(write(client.Bool)), "body")
}

func TestMethodKinds(t *testing.T) {
	kuaimai, taobao := offline(t, client.Config{Platform: client.Kuaimai}), offline(t, client.Config{Platform: client.Taobao})
	for method, want := range map[string]bool{
		"a.get": true, "a.query": true, "a.list": true, "a.search": true,
		"a.budget": false, "a.get.update": false, "erp.trade.waybill.code.get": false, "cainiao.waybill.ii.get": false,
	} {
		equal(t, method, kuaimai.IsRead(method), want)
	}
	rest := offline(t, client.Config{Platform: client.Bool})
	equal(t, "GET", rest.IsRead("GET /a"), true)
	equal(t, "POST", rest.IsRead("POST /a.get"), false)

	equal(t, "Kuaimai needs a session", kuaimai.NeedsSession("a.get"), true)
	equal(t, "its ping does", kuaimai.NeedsSession(client.Kuaimai.Traits().Ping), false)
	equal(t, "Taobao does", taobao.NeedsSession("a.get"), false)
	equal(t, "spaced token method", strings.Contains(taobao.Check(client.Call{Method: " TAOBAO. top.auth.token.refresh\n"}).Error(), "issues tokens"), true)
}

func TestBadConfiguration(t *testing.T) {
	for _, tc := range []struct {
		field string
		spoil func(*client.Config)
	}{
		{"platform", func(c *client.Config) { c.Platform = "nowhere" }},
		{"endpoint", func(c *client.Config) { c.Platform, c.Endpoint = client.OPF, "" }},
		{"endpoint", func(c *client.Config) { c.Endpoint = "127.0.0.1/router" }},
		{"endpoint", func(c *client.Config) { c.Endpoint += "?session=1" }},
		{"key", func(c *client.Config) { c.Key = "" }},
		{"key", func(c *client.Config) { c.Key = "1\r\nX: 1" }},
		{"secret", func(c *client.Config) { c.Secret = "" }},
		{"sign_method", func(c *client.Config) { c.SignMethod = "hmac-sha256-hex" }},
		{"format", func(c *client.Config) { c.Format = "xml" }},
		{"timeout", func(c *client.Config) { c.Timeout = -1 }},
		{"partner_id", func(c *client.Config) { c.PartnerID = "1" }},
		{"simplify", func(c *client.Config) { c.Platform, c.Simplify, c.Format = client.Taobao, true, "xml" }},
		{"source", func(c *client.Config) { c.Platform, c.Source = client.Bool, "WEB" }},
		{"success_codes", func(c *client.Config) { c.Platform, c.CodeField = client.Yihuitong, "code" }},
		{"code_field", func(c *client.Config) { c.Platform, c.Codes = client.Yihuitong, codes{"1": client.Retry} }},
		{"codes.30077", func(c *client.Config) { c.Codes = codes{"30077": "again"} }},
		{"codes.*7", func(c *client.Config) { c.Codes = codes{"*7": client.Retry} }},
	} {
		cfg := client.Config{Platform: client.Kuaimai, Endpoint: "http://127.0.0.1:1", Key: "1", Secret: secret}
		tc.spoil(&cfg)
		_, err := client.New(cfg)
		wantField(t, err, tc.field)
	}
	equal(t, "unknown platform", client.Platform("nowhere").Traits(), client.Traits{})
}
