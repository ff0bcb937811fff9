package sandbox_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

type vector struct {
	Platform, Secret, Body, Text, Signature string
	Params                                  map[string]string
}

// request rebuilds the request that the vector signs.
func (v vector) request() (req *http.Request, appKey string, at time.Time) {
	query := url.Values{}
	for name, value := range v.Params {
		query.Set(name, value)
	}
	unix := func(s string) time.Time {
		n, _ := strconv.ParseInt(s, 10, 64)
		return time.Unix(n, 0)
	}
	switch v.Platform {
	case "bool":
		parts := strings.SplitN(v.Text, "&", 7)
		req = newRequest(parts[4], "/bool"+parts[5], "application/json", parts[6])
		for _, header := range parts[:4] {
			name, value, _ := strings.Cut(header, "=")
			req.Header.Set(name, value)
		}
		req.Header.Set("Authorization", v.Signature)
		req.Host = strings.TrimPrefix(req.Header.Get("X-Host"), "https://")
		return req, req.Header.Get("X-APPID"), unix(req.Header.Get("X-Expiration"))
	case "yihuitong":
		lines := strings.Split(v.Text, "\n")
		if len(query) > 0 {
			lines[5] = ""
		}
		req = newRequest(lines[0], "/yihuitong"+lines[1]+"?"+query.Encode(), "application/json;charset=utf-8", lines[5])
		headers := overrides{"X-APIKEY": lines[2], "X-TIMESTAMP": lines[3], "X-NONCE": lines[4], "X-SIGNATURE": v.Signature}
		return withHeaders(req, headers), lines[2], unix(lines[3])
	default:
		query.Set("sign", v.Signature)
		at, _ = time.ParseInLocation(time.DateTime, v.Params["timestamp"], gmt8)
		req = newRequest(http.MethodPost, "/"+v.Platform+"?"+query.Encode(), "application/json", v.Body)
		return req, cmp.Or(v.Params["appKey"], v.Params["app_key"]), at
	}
}

func TestVectors(t *testing.T) {
	raw, err := os.ReadFile("../../testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors []vector
	if err := json.Unmarshal(raw, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("read %d vectors: %v", len(vectors), err)
	}
	for i, v := range vectors {
		run(t, fmt.Sprint(i, "-", v.Platform), func(_ *testing.T, env *testEnv) {
			req, appKey, at := v.request()
			env.SetClockOffset(time.Until(at))
			env.AddApp(sandbox.App{Platform: v.Platform, Key: appKey, Secret: v.Secret + "x"})
			env.AddSession(sandbox.Session{Platform: v.Platform, Key: appKey, Name: "shop", AccessToken: "test"})
			env.expect(req, sandbox.RefusedSignature)

			env.AddApp(sandbox.App{Platform: v.Platform, Key: appKey, Secret: v.Secret})
			req, _, _ = v.request()
			env.expect(req, "")
		})
	}
}
