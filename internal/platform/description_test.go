package platform_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func builtinText(t testing.TB, name string) string {
	t.Helper()
	text, ok := platform.Text(name)
	if !ok {
		t.Fatalf("there is no description %s", name)
	}
	return string(text)
}

func TestBuiltinDescriptionsPassTheirExamples(t *testing.T) {
	for _, name := range append(platform.Names(), platform.OAuthExample, platform.ShopsExample, platform.PKCEExample) {
		if _, err := platform.Load(name, []byte(builtinText(t, name))); err != nil {
			t.Error(err)
		}
	}
}

// minimal is the smallest description. Tests add lines to it.
const minimal = `title = "T"
sessions = "optional"
[request]
method = "verb path"
params_in = "body"
timestamp = "unix"
header = { Token = "{token}", Time = "{timestamp}" }
[reply]
success = { status = "2xx" }
`

func TestBadDescriptionNamesItsLineAndCause(t *testing.T) {
	replace := func(old, with string) string { return strings.Replace(minimal, old, with, 1) }
	sign := "[sign]\ndigest = \"md5\"\nencoding = \"hex\"\n"
	tokens := "[tokens]\naccess_token = \"a\"\n"
	for want, text := range map[string]string{
		`f:1: title: missing`:                                        replace(`title = "T"`, ``),
		`f:5: request.params_in: "json body" is not one of`:          replace(`"body"`, `"json body"`),
		`f:5: request.params_in: no parameter carries {json}`:        replace(`"body"`, `"json"`),
		`f:4: request.method: nothing carries {method}`:              replace(`"verb path"`, `"name"`),
		`f:6: request.timestamp: "YYYY-mm" is not one of`:            replace(`"unix"`, `"YYYY-mm"`),
		`f:6: request.path: is not a path`:                           replace(`timestamp = "unix"`, `path = "@evil.example{method}"`),
		`f:7: request.header.Token: {tokn} is not known here`:        replace(`{token}`, `{tokn}`),
		`f:7: request.header.Token: {HOME} is not known here`:        replace(`{token}`, `${HOME}`),
		`f:7: request.header.Token: has an unmatched brace`:          replace(`{token}`, `{token`),
		`f:7: request.header.Token: "sha3" is not a filter`:          replace(`{token}`, `{token|sha3}`),
		`f:7: request.header.Token: {settings.a} is not declared`:    replace(`{token}`, `{settings.a}`),
		`f:7: request.header.Token: {signature} needs a [sign]`:      replace(`{token}`, `{signature}`),
		`f:7: request.header.Host: is not a header that`:             replace(`Token =`, `Host =`),
		`f:2: sessions: no parameter of [request] carries {token}`:   replace(`{token}`, `x`),
		`f:9: reply.suxcess: unknown key; did you mean "success"?`:   replace(`success`, `suxcess`),
		`f:9: not valid TOML: found a full-width quote`:              replace(`"2xx"`, `“2xx”`),
		`f:1: extension: needs a [sign] table`:                       "extension = \"bool\"" + "\n" + minimal,
		`f:9: reply.success: missing`:                                "extension = \"kuaimai\"\n" + replace(`success = { status = "2xx" }`, ``),
		`f:10: sign: no parameter of [request] carries {signature}`:  minimal + sign + `text = "{secret}"`,
		`f:13: sign.text: {signature} is not known here`:             minimal + sign + `text = "{signature}"`,
		`f:12: replies[1].outcome: "fail" is not an outcome`:         minimal + "[[replies]]\ncode = 1\noutcome = \"fail\"",
		`f:12: tokens.refresh.url: missing`:                          minimal + tokens + "[tokens.refresh]",
		`f:13: tokens.refresh.url: is neither an HTTP URL`:           minimal + tokens + "[tokens.refresh]\nurl = \"https://{key}.example/t\"",
		`f:13: tokens.refresh.url: {secret} is not known here`:       minimal + tokens + "[tokens.refresh]\nurl = \"/t/{secret}\"",
		`f:14: tokens.authorize.query.s: {secret} is not known here`: minimal + tokens + "[tokens.authorize]\nurl = \"/a\"\nquery = { s = \"{secret}\" }\n[tokens.exchange]\nurl = \"/t\"",
		`f:10: lists."GET /a".offset_param: missing`:                 minimal + "[lists.\"GET /a\"]\nlist = \"a\"\nid = \"b\"\npaging = \"offset\"",
		`f:10: examples[1]: checks nothing`:                          minimal + "[[examples]]\nmethod = \"GET /\"",
		`f:10: examples[1]: the outcome is "unknown", not "ok"`:      minimal + "[[examples]]\nreply = \"<html>\"\noutcome = \"ok\"",
	} {
		_, err := platform.Load("f", []byte(text))
		if err == nil || !strings.HasPrefix(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("got %v\nwant only %s", err, want)
		}
	}
}

func TestAWrongSignatureFailsItsExample(t *testing.T) {
	text := strings.Replace(builtinText(t, "pinduoduo"), `"HEX"`, `"hex"`, 1)
	_, err := platform.Load("f", []byte(text))
	if err == nil || !strings.Contains(err.Error(), `the signature is "e4de3ed2`) {
		t.Errorf("got %v", err)
	}
}

func TestACallCannotLeaveThePathOrAskForTokens(t *testing.T) {
	for name, methods := range map[platform.Platform][]string{
		"jushuitan": {"//evil.example/x", "/../x", "/a/%2e%2e/%2e%2e/x", "@evil.example/x", "/a\r\nX: y", "/openWeb/auth/refreshToken", "/a?access_token=x"},
		"douyin":    {"..", "a..b", ".a", "a?b=c", "a#b", "a%2f", "token.refresh", "token/create", "Token.Create"},
		"kuaishou":  {"DELETE a.b", "GET ../a", "oauth2.refresh_token", "GET oauth2/access_token"},
		"1688":      {"../../../x", "a//b", "system.oauth2/postponeToken", "a/b?c"},
		"wechat":    {"POST /cgi-bin/stable_token", "GET /cgi-bin/token", "GET /cgi-bin//token/", "GET /cgi-bin/%74oken;a", "POST /a?access_token=x"},
	} {
		cfg := platform.Config{Platform: name}
		if name == "kuaishou" {
			cfg.Settings = map[string]string{"sign_secret": "s"}
		}
		for _, method := range methods {
			t.Run(string(name)+" "+method, func(t *testing.T) {
				wantField(t, offline(t, cfg).Check(platform.Call{Method: method}), "method")
			})
		}
	}
}

func TestSessionValuesCannotAddAHeaderOrLeaveThePath(t *testing.T) {
	text := strings.Replace(minimal, "[reply]", "path = \"/shops/{seller_id}{method}\"\n[reply]", 1)
	c := offline(t, platform.Config{Description: parse(t, text)})
	for _, call := range []platform.Call{{Token: "a\r\nX-Evil: 1", SellerID: "1"}, {Token: "a", SellerID: ".."}, {Token: "a", SellerID: "../../x"}, {Token: "a"}} {
		call.Method = "GET /orders"
		if res := c.Do(t.Context(), call); res.Outcome != platform.Rejected || res.Sent {
			t.Errorf("%+v: got %v", call, res.Err())
		}
	}
	got, err := c.Explain(platform.Call{Method: "GET /orders", Token: "short", SellerID: "a?b"})
	if err != nil || got.URL != "http://127.0.0.1:1/shops/a%3Fb/orders" || got.Header["Token"][0] != "***" {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestAStatusAloneIsNoSuccess(t *testing.T) {
	for _, c := range []struct {
		status int
		body   string
		want   platform.Outcome
	}{{200, `{}`, platform.OK}, {204, ``, platform.OK}, {200, ``, platform.Unknown}, {200, `<html></html>`, platform.Unknown}, {200, `{"a":`, platform.Unknown}, {200, `busy`, platform.Unknown}} {
		res := serve(t, platform.Config{Description: parse(t, minimal)}, answer(c.status, c.body)).Do(t.Context(), platform.Call{Method: "POST /a"})
		equal(t, fmt.Sprint(c.status, c.body), res.Outcome, c.want)
	}
}

func TestDateIsBelievedWhereNoTimestampIsSent(t *testing.T) {
	date := time.Now().Add(-30 * time.Hour).UTC().Format(http.TimeFormat)
	c := serve(t, platform.Config{Platform: "wechat"}, answer(200, `{"errcode":0}`, "Date", date))
	c.Do(t.Context(), platform.Call{Method: "POST /a"})
	equal(t, "offset", c.ClockOffset().Round(time.Hour), -30*time.Hour)
}

func TestAListIsNoSuccessWhereRepliesHaveAnEnvelope(t *testing.T) {
	res := serve(t, platform.Config{Platform: "wechat"}, answer(200, `[]`)).Do(t.Context(), platform.Call{Method: "POST /a"})
	equal(t, "outcome", res.Outcome, platform.Unknown)
}

func TestCallbackValuesReachTheExchange(t *testing.T) {
	text := minimal + `[tokens]
access_token = "token"
expires = "until"
single_use = true
refresh_token = "next"
[tokens.authorize]
url = "/consent"
query = { state = "{state}", back = "{redirect_uri}" }
code_param = "auth_code"
seller_param = "shop"
[tokens.exchange]
url = "/token"
header = { Authorization = "Basic {basic_auth}" }
json = { code = "{code}", region = "{callback.region}", shop = "{seller_id}" }
[tokens.refresh]
url = "/token"
form = { refresh = "{refresh_token}" }
`
	var bodies []string
	c := serve(t, platform.Config{Description: parse(t, text), RedirectURI: "https://a.example/b?"}, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		bodies = append(bodies, string(body))
		if _, password, _ := r.BasicAuth(); password == secret {
			fmt.Fprint(w, `{"token":"t1","next":"r1","until":"2040-01-01T00:00:00Z"}`)
			return
		}
		fmt.Fprint(w, `{"token":"t2"}`)
	})
	link, err := c.AuthorizeURL("s&t")
	if err != nil || !strings.HasSuffix(link, "/consent?back=https%3A%2F%2Fa.example%2Fb%3F&state=s%26t") {
		t.Errorf("got %s, %v", link, err)
	}
	first, res := c.ExchangeCallback(t.Context(), url.Values{"auth_code": {"c"}, "region": {`"{secret}`}, "shop": {"7"}})
	equal(t, "outcome", res.Outcome, platform.OK)
	equal(t, "request", bodies[0], `{"code":"c","region":"\"{secret}","shop":"7"}`)
	equal(t, "token", fmt.Sprint(first.Access, first.SellerID, first.ExpiresAt.UTC().Year(), first.Refreshable), "t172040 true")

	second, _ := c.Refresh(t.Context(), first)
	equal(t, "a spent refresh token", fmt.Sprint(second.Access, second.Refresh, second.Refreshable), "t2false")
}

// FuzzDescription checks that no description panics, and that no call of a valid one
// leaves the endpoint.
func FuzzDescription(f *testing.F) {
	f.Add(minimal, "POST /a?b=c", `{"a":[1,{"b":null}]}`)
	for _, name := range append(platform.Names(), platform.OAuthExample, platform.ShopsExample) {
		f.Add(builtinText(f, name), "order.list", `{"z":1,"a":"会员"}`)
	}
	f.Fuzz(func(t *testing.T, text, method, params string) {
		_, _ = platform.Load("f", []byte(text))
		description, err := platform.Parse("f", []byte(text))
		if err != nil {
			return
		}
		const endpoint = "http://127.0.0.1:1/base"
		app, problems := platform.NewApp(platform.Config{Description: description, Endpoint: endpoint, Key: "key-of-the-app", Secret: "the-apps-own-secret"})
		if len(problems) > 0 {
			return
		}
		c := platform.NewClient(app, platform.Connection{})
		_, _ = c.AuthorizeURL("state")
		got, err := c.Explain(platform.Call{Method: method, ParamsJSON: params})
		if err != nil {
			return
		}
		u, err := url.Parse(got.URL)
		if err != nil || u.Host != "127.0.0.1:1" || !strings.HasPrefix(path.Clean(u.Path)+"/", "/base/") {
			t.Errorf("the call goes to %s", got.URL)
		}
	})
}
