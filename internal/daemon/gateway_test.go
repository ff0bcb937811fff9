package daemon_test

import (
	"context"
	"crypto/hmac"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/text"
)

const (
	gatewaySecret = "gateway-secret-0123"
	withGateway   = `gateway_secret = "` + gatewaySecret + `"`
)

// script returns a platform's client that has had its URL changed to app a's gateway.
func script(t *testing.T, r *daemontest.Env, cfg client.Config) *client.Client {
	cfg.Endpoint, cfg.Transport, cfg.Timeout = "http://127.0.0.1:1/gateway/a", r.Transport(), time.Hour
	if cfg.Key == "" {
		cfg.Key = daemontest.Key
	}
	if cfg.Secret == "" {
		cfg.Secret = gatewaySecret
	}
	c, err := client.New(cfg)
	equal(t, "client", err, nil)
	return c
}

func TestGatewaySpeaksEveryProtocol(t *testing.T) {
	params := map[string]string{"q": "会员+ a&b=%😀 *~"}
	upload := map[string]client.File{"img": {Name: "图.png", Content: []byte{0, 1, 2}}}
	for _, tc := range []struct {
		cfg   client.Config
		call  client.Call
		reply string
	}{
		{client.Config{Platform: client.Kuaimai, SignMethod: "md5"}, client.Call{Method: "erp.a.add", Token: "主店", Files: upload}, `"success":true`},
		{client.Config{Platform: client.Taobao, Format: "xml"}, client.Call{Method: "taobao.a.add", Token: "主店"}, `<a_add_response>`},
		{client.Config{Platform: client.Taobao, Settings: map[string]string{"simplify": "true"}, SignMethod: "hmac-sha256"}, client.Call{Method: "taobao.a.add"}, `{"method"`},
		{client.Config{Platform: client.OPF, Format: "xml"}, client.Call{Method: "a.add", Token: "主店", Body: []byte("<a> 1.10 </a>")}, `<?xml`},
		{client.Config{Platform: client.Bool, SignMethod: "hmac-sha256-hex"}, client.Call{Method: "POST /open/a", Body: []byte(`{"z": 1.10}`)}, `"data"`},
		{client.Config{Platform: client.Bool, Format: "form"}, client.Call{Method: "POST /open/a"}, `"data"`},
		{client.Config{Platform: client.Yihuitong}, client.Call{Method: "GET /openapi/a/b"}, `"data"`},
		{client.Config{Platform: client.Yihuitong, Format: "form"}, client.Call{Method: "POST /openapi/a/b"}, `"data"`},
	} {
		t.Run(fmt.Sprint(tc.cfg.Platform, tc.cfg.Format), func(t *testing.T) {
			run(t, daemontest.App("a", string(tc.cfg.Platform), withGateway), func(t *testing.T, r *daemontest.Env) {
				if tc.call.Token != "" {
					r.AddSession("a", tc.call.Token, month)
				}
				tc.call.Params = params
				do := func(change func(*client.Config)) client.Result {
					cfg := tc.cfg
					change(&cfg)
					return script(t, r, cfg).Do(t.Context(), tc.call)
				}
				res := do(func(*client.Config) {})
				equal(t, "outcome of "+string(res.Body), res.Outcome, client.OK)
				contains(t, string(res.Body), tc.reply)
				got := r.Sandbox.Calls()[0]
				equal(t, "call", fmt.Sprint(got.Params, got.Body, got.Session, len(got.Files)), fmt.Sprint(params, string(tc.call.Body), tc.call.Token, len(tc.call.Files)))

				equal(t, "with the real secret", do(func(c *client.Config) { c.Secret = daemontest.Secret }).BadSignature, true)
				contains(t, do(func(c *client.Config) { c.Key = "999" }).Message, "app key")
				contains(t, do(func(c *client.Config) { c.Now = func() time.Time { return time.Now().Add(-time.Hour) } }).Message, "timestamp")
				r.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 429, Duration: time.Hour})
				do(func(*client.Config) {})
				res = do(func(*client.Config) {})
				equal(t, "during a ban", fmt.Sprint(res.Outcome, res.RetryAfter), fmt.Sprint(client.Throttled, time.Hour))
				r.Do("POST /v1/apps/a/pause", "")
				contains(t, do(func(*client.Config) {}).Message, "signpace: ")
				equal(t, "calls", len(r.Sandbox.Calls()), 2)
			})
		})
	}
}

func TestGatewayAcceptsWhatSDKsSend(t *testing.T) {
	run(t, daemontest.App("a", "taobao", withGateway), func(t *testing.T, r *daemontest.Env) {
		now := time.Now().In(text.China).Format(time.DateTime)
		query := "app_key=" + daemontest.Key + "&method=taobao.a.get&sign_method=md5&timestamp=" + url.QueryEscape(now) + "&v=2.0"
		form := http.Header{"Content-Type": {"application/x-www-form-urlencoded"}}
		for _, empty := range []string{"", "empty"} {
			sign := md5.Sum([]byte(gatewaySecret + "app_key" + daemontest.Key + empty + "methodtaobao.a.getsign_methodmd5timestamp" + now + "v2.0x1" + gatewaySecret))
			for _, reply := range []daemontest.Reply{
				r.DoWith(nil, fmt.Sprintf("GET /gateway/a?%s&empty=&x=1&sign=%x", query, sign), ""),
				r.DoWith(form, fmt.Sprintf("POST /gateway/a?%s&sign=%X", query, sign), "x=1&empty="),
			} {
				contains(t, reply.Body, "<a_get_response>")
			}
			contains(t, r.DoWith(form, fmt.Sprintf("POST /gateway/a?%s&x=1&empty=&sign=%X", query, sign), "x=2").Body, "<error_response>")
		}
		equal(t, "calls", len(r.Sandbox.Calls()), 4)
		equal(t, "an app with no gateway", r.DoWith(nil, "GET /gateway/b", "").Status, http.StatusNotFound)
	})
}

func TestGatewayRefusesAReplayedNonce(t *testing.T) {
	run(t, daemontest.App("a", "yihuitong", withGateway), func(t *testing.T, r *daemontest.Env) {
		now, nonce := fmt.Sprint(time.Now().Unix()), strings.Repeat("a", 32)
		mac := hmac.New(sha256.New, []byte(gatewaySecret))
		fmt.Fprintf(mac, "POST\n/openapi/sms/batchSend\n%s\n%s\n%s\n{}\n", daemontest.Key, now, nonce)
		header := http.Header{"X-Apikey": {daemontest.Key}, "X-Timestamp": {now}, "X-Nonce": {nonce}, "X-Signature": {base64.StdEncoding.EncodeToString(mac.Sum(nil))}}
		for _, want := range []int{http.StatusOK, http.StatusUnauthorized} {
			equal(t, "status", r.DoWith(header, "POST /gateway/a/openapi/sms/batchSend", "{}").Status, want)
		}
	})
}

func TestScriptKeepsItsOldTokenAndItsRefresh(t *testing.T) {
	for platform, method := range map[client.Platform]string{client.Kuaimai: "erp.a.get", client.Taobao: "taobao.a.get"} {
		t.Run(string(platform), func(t *testing.T) {
			run(t, daemontest.App("a", string(platform), withGateway), func(t *testing.T, r *daemontest.Env) {
				r.Sandbox.AddApp(sandbox.App{Platform: string(platform), Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true})
				old := r.AddSession("a", "main", month)
				c := script(t, r, client.Config{Platform: platform})
				token, res := c.Refresh(t.Context(), client.Token{Access: old.AccessToken, Refresh: old.RefreshToken})
				equal(t, "refresh", fmt.Sprint(res.Outcome, token.Access, token.Refresh), fmt.Sprint(client.OK, "main", "main"))
				_, res = c.Refresh(t.Context(), token)
				equal(t, "second refresh", res.Outcome, client.Throttled)
				equal(t, "refreshes", len(r.Refreshes()), 1)

				r.Import("a", "main", old) // as when a file is imported again
				for given, want := range map[string]client.Outcome{old.AccessToken: client.OK, "main": client.OK, "stranger": client.Session} {
					equal(t, "call", c.Do(t.Context(), client.Call{Method: method, Token: given}).Outcome, want)
				}
				equal(t, "refusals", len(r.Refusals()), 0)
			})
		})
	}
}

func TestGatewayRetriesOnlyWhatIsSafe(t *testing.T) {
	run(t, daemontest.App("a", "taobao", withGateway, `rate = "6/m"`), func(t *testing.T, r *daemontest.Env) {
		c := script(t, r, client.Config{Platform: client.Taobao})
		for method, want := range map[string]client.Outcome{"taobao.a.get": client.OK, "taobao.a.add": client.Unknown} {
			r.Inject(sandbox.Fault{Kind: sandbox.FaultDrop})
			equal(t, method, c.Do(t.Context(), client.Call{Method: method}).Outcome, want)
		}
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		c.Do(impatient, client.Call{Method: "taobao.a.add"})
		r.Advance(time.Hour)
		equal(t, "calls, with none for the caller who hung up", len(r.Sandbox.Calls()), 3)
	})
}

func TestSettleAndBulkChanges(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultDrop, Times: 4})
		id := r.Submit(write)
		r.SubmitMany(3, write)
		r.Advance(time.Minute)
		equal(t, "without a finding", r.Do("POST /v1/jobs/"+id+"/settle", "{}").Status, http.StatusBadRequest)
		contains(t, r.Do("POST /v1/jobs/"+id+"/settle", `{"done":true}`).Body, `"state":"succeeded"`)
		contains(t, r.Do("POST /v1/jobs/settle", `{"ids":["`+id+`"],"done":false}`).Body, `"skipped":1`)
		contains(t, r.Do("POST /v1/jobs/settle", `{"state":"uncertain","done":false}`).Body, `"changed":3`)
		equal(t, "without a selection", r.Do("POST /v1/jobs/retry", "{}").Status, http.StatusBadRequest)
		r.Advance(time.Minute)
		equal(t, "calls", len(r.Sandbox.Calls()), 4)
		contains(t, r.Do("POST /v1/jobs/retry", `{"state":"failed","app":"erp"}`).Body, `"changed":3`)
		r.Advance(time.Minute)
		equal(t, "succeeded", r.Status().Jobs.Succeeded, 4)
	})
}
