package gateway_test

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

var anyText = rapid.OneOf(
	rapid.String(),
	rapid.StringOf(rapid.RuneFrom([]rune(" +&=%*~;#?/\\\"'<>\r\n\t\u3000会😀a0"))),
	rapid.SampledFrom([]string{"7091800003790954036", "1.10", "%2B", "null", `{"z":1,"a":2}`}),
)

// anyCall draws a call that cfg's platform takes.
func anyCall(cfg platform.Config) *rapid.Generator[platform.Call] {
	described := cfg.Platform.Description()
	names := rapid.StringMatching(`[A-Z_名][a-z0-9_. +&=%*~"\\\[\]称]{0,6}`)
	if cfg.Platform == platform.OPF && cfg.Format == "xml" {
		names = rapid.StringMatching(`[A-Z_名][a-z0-9_.称-]{0,6}`)
	}
	return rapid.Custom(func(t *rapid.T) platform.Call {
		call := platform.Call{Method: "thing.add", Token: token, Params: rapid.MapOfN(names, anyText, 0, 5).Draw(t, "params")}
		if !described.HasSessions() {
			call.Token, call.Method = "", rapid.StringMatching(`(GET|POST|PUT|PATCH|DELETE) (/[a-z单*~+:@-]{1,5}){1,3}`).Draw(t, "method")
		}
		switch {
		case !rapid.Bool().Draw(t, "more"):
		case !described.Request.TakesBody():
			call.Files = map[string]platform.File{"img": {Name: "图.png", Content: rapid.SliceOf(rapid.Byte()).Draw(t, "upload")}}
		case cfg.Format != "form" && !strings.HasPrefix(call.Method, "GET "):
			call.Body = fmt.Appendf(nil, "{\"z\": 1.10,\n\"a\":%q}", anyText.Draw(t, "body"))
		}
		return call
	})
}

// paramsOf returns the parameters that the sandbox got, which OPF finds in the body of a call that had none.
func paramsOf(t *testing.T, cfg platform.Config, call platform.Call, got sandbox.Call) map[string]string {
	t.Helper()
	if cfg.Platform != platform.OPF || len(call.Body) > 0 {
		equal(t, "body", got.Body, string(call.Body))
		return got.Params
	}
	params := map[string]string{}
	if cfg.Format != "xml" {
		equal(t, "JSON", json.Unmarshal([]byte(got.Body), &params), nil)
		return params
	}
	var root struct {
		Children []struct {
			XMLName xml.Name
			Text    string `xml:",chardata"`
		} `xml:",any"`
	}
	equal(t, "XML", xml.Unmarshal([]byte(got.Body), &root), nil)
	for _, child := range root.Children {
		params[child.XMLName.Local] = child.Text
	}
	return params
}

// Each call goes to the sandbox twice: straight, and through Receive as a proxy would send it.
func TestWhatIsSignedIsVerifiedAndArrivesUnchanged(t *testing.T) {
	if testing.Short() {
		t.Skip("signs many random calls, one at a time")
	}
	for _, cfg := range platformtest.Variants {
		t.Run(fmt.Sprint(cfg.Platform, " ", cfg.Format, " ", cfg.SignMethod), func(t *testing.T) {
			gateways, name := sandbox.New(), string(cfg.Platform)
			gateways.AddApp(sandbox.App{Platform: name, Key: "123456", Secret: secret})
			if cfg.Platform.Description().HasSessions() {
				gateways.AddSession(sandbox.Session{Platform: name, Key: "123456", Name: "main", AccessToken: token})
			}
			var last atomic.Pointer[sandbox.Call]
			gateways.Observe(func(c sandbox.Call) { last.Store(&c) })
			server := httptest.NewServer(gateways)
			defer server.Close()
			cfg.Endpoint = server.URL + "/" + name
			direct := platformtest.NewClient(t, cfg, platform.Connection{})

			proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				got, res := new(gateway.Guard).Receive(direct, asInbound(r, proxyPath), "the-script's-secret")
				if res.Outcome == platform.OK {
					res = direct.Do(r.Context(), got.Call)
				} else {
					res = got.Refuse(res)
				}
				w.WriteHeader(res.Status)
				_, _ = w.Write(res.Body)
			}))
			defer proxy.Close()
			cfg.Endpoint = proxy.URL + proxyPath
			cfg.Secret = "the-script's-secret"
			script := platformtest.NewClient(t, cfg, platform.Connection{})

			calls, unsendable := anyCall(cfg), 0
			const seeds = 100
			for seed := range seeds {
				call := calls.Example(seed)
				// XML has no way to write some characters.
				if direct.Check(call) != nil && cfg.Platform == platform.OPF && cfg.Format == "xml" {
					unsendable++
					continue
				}
				want := maps.Clone(call.Params)
				maps.DeleteFunc(want, func(_, value string) bool { return strings.TrimSpace(value) == "" })
				for way, c := range map[string]*platform.Client{"direct": direct, "by proxy": script} {
					if err := c.Do(t.Context(), call).Err(); err != nil {
						t.Fatalf("seed %d, %s: %v\n%+v", seed, way, err, call)
					}
					got := *last.Swap(nil)
					if diff := cmp.Diff(want, paramsOf(t, cfg, call, got), cmpopts.EquateEmpty()); diff != "" {
						t.Fatalf("seed %d, %s: %s", seed, way, diff)
					}
					equal(t, "method", got.Method, call.Method)
					equal(t, "uploads", fmt.Sprint(len(got.Files), got.Files["img"]), fmt.Sprint(len(call.Files), len(call.Files["img"].Content)))
				}
			}
			equal(t, "most calls were sent", unsendable < seeds/2, true)
		})
	}
}
