package platform_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

// checkResult checks the properties that every caller relies on.
func checkResult(t *testing.T, res platform.Result, hidden ...string) {
	t.Helper()
	if _, err := platform.ParseOutcome(string(res.Outcome)); err != nil {
		t.Error(err)
	}
	shown := fmt.Sprintf("%+v %s %v", res, res.Body, res.Err())
	for _, value := range hidden {
		if strings.Contains(shown, value) {
			t.Errorf("%q shows in %s", value, shown)
		}
	}
	isJSON := func(data []byte) bool { return json.Valid(data) && utf8.Valid(data) }
	if doc, ok := res.JSON(); ok && !isJSON(doc) || !ok && isJSON(res.Body) {
		t.Errorf("JSON() is %q, %t for %q", doc, ok, res.Body)
	}
	if err := res.Err(); (err == nil) != (res.Outcome == platform.OK) || err != nil && strings.ContainsAny(err.Error(), "\r\n\x1b") {
		t.Errorf("Err() is %q for %s", err, res.Outcome)
	}
	if res.RetryAfter < 0 || !res.Sent {
		t.Errorf("got %+v", res)
	}
}

func FuzzReply(f *testing.F) {
	for _, name := range []string{"kuaimai-trades.json", "proxy-page.html", "taobao-ban.xml", "taobao-raw-controls.txt"} {
		f.Add(uint16(200), "", sample(f, name))
	}
	for _, body := range []string{
		`{"success":false,"code":"invalid_session","msg":"$T of $S","trace_id":"$T"}`,
		`{"error_response":{"code":7,"sub_code":"$T","msg":"This ban will last for 99999999999 more seconds"}}`,
		`<errorResponse><code>20</code><message><![CDATA[$T]]></message></errorResponse>`,
		`{"code":40003,"msg":"\u0074` + secret[1:] + `"}`, "\xef\xbb\xbf{\"code\":0,\"message\":\"a\tb\"}", `{"code":20000,"data":["$S"]}`, "{\xe7", ``,
	} {
		f.Add(uint16(200), "text/plain; session=$T", body)
		f.Add(uint16(401), "Mon, 21 Dec 2026 07:00:00 GMT", body)
		f.Add(uint16(429), "-1", body)
	}
	echo := strings.NewReplacer("$S", secret, "$T", token).Replace
	f.Fuzz(func(t *testing.T, status uint16, header, body string) {
		if status < 200 || status > 999 {
			return
		}
		header, body = echo(header), echo(body)
		transport := platformtest.Replying(int(status), http.Header{"Content-Type": {header}, "Date": {header}, "Retry-After": {header}}, []byte(body))
		for _, cfg := range platformtest.Variants {
			if cfg.SignMethod != "" && cfg.SignMethod != "hmac" {
				continue
			}
			call := write(cfg.Platform)
			call.Body = nil
			res := platformtest.InProcess(t, cfg, nil, transport).Do(t.Context(), call)
			checkResult(t, res, secret)
			if call.Token != "" {
				checkResult(t, res, token)
			}
			if res.Outcome == platform.OK && status/100 != 2 {
				t.Errorf("%s took HTTP %d for a success", cfg.Platform, status)
			}
			masked := strings.Contains(body, secret) || strings.Contains(body, token)
			converted := (!utf8.ValidString(body) || res.ContentType != header) && utf8.Valid(res.Body)
			if !masked && !converted {
				equal(t, "body", string(res.Body), body)
			}
		}
	})
}

func FuzzTokenReply(f *testing.F) {
	f.Add(sample(f, "taobao-token.json"), false)
	for _, body := range []string{
		`{"success":true,"session":{"accessToken":"a","refreshToken":"r","expiresIn":2592000}}`,
		`{"success":true,"session":{"accessToken":" ","refreshToken":{},"expiresIn":9e18}}`,
		`{"success":false,"code":"$R","msg":"$T $R $S"}`, `{"error_response":{"code":27,"sub_msg":"$R"}}`,
	} {
		f.Add(body, false)
	}
	f.Add(`{"access_token":"a","refresh_token":"r","expires_in":86400,"re_expires_in":0}`, true)
	f.Add(`{"access_token":"a","expire_time":9000000000000000000}`, true)
	f.Add(`{"access_token":" ","refresh_token":false,"expires_in":1}`, true)
	old := platform.Token{Access: token, Refresh: "the-refresh-token-0123", Refreshable: true}
	echo := strings.NewReplacer("$S", secret, "$T", old.Access, "$R", old.Refresh).Replace
	f.Fuzz(func(t *testing.T, body string, wrapped bool) {
		if body = echo(body); wrapped {
			quoted, _ := json.Marshal(body)
			body = `{"top_auth_token_refresh_response":{"token_result":` + string(quoted) + `}}`
		}
		for _, cfg := range []platform.Config{{Platform: platform.Kuaimai}, {Platform: platform.Taobao}, {Platform: platform.Taobao, Settings: map[string]string{"simplify": "true"}}} {
			got, res := platformtest.InProcess(t, cfg, nil, platformtest.Replying(200, nil, []byte(body))).Refresh(t.Context(), old)
			checkResult(t, res, secret, old.Access, old.Refresh)
			equal(t, "body", string(res.Body), "")
			if res.Outcome != platform.OK && !reflect.DeepEqual(got, old) {
				t.Errorf("a failure changed the token to %v", got)
			}
			if strings.TrimSpace(got.Access) == "" || strings.TrimSpace(got.Refresh) == "" {
				t.Errorf("%s: the tokens became %q and %q", cfg.Platform, got.Access, got.Refresh)
			}
			if !got.ExpiresAt.IsZero() && time.Until(got.ExpiresAt).Abs() > 100*365*day {
				t.Errorf("%s: the token expires at %s", cfg.Platform, got.ExpiresAt)
			}
		}
	})
}
