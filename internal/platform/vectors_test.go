package platform_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

type vector struct {
	Platform                      platform.Platform
	Secret, Body, Text, Signature string
	SignMethod                    string `json:"sign_method"`
	Params                        map[string]string
}

func TestVectors(t *testing.T) {
	content, err := os.ReadFile("../../testdata/vectors.json")
	if err != nil {
		t.Fatal(err)
	}
	var vectors []vector
	if err := json.Unmarshal(content, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%d vectors: %v", len(vectors), err)
	}
	for i, v := range vectors {
		t.Run(fmt.Sprint(v.Platform, i), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				switch v.Platform {
				case platform.Bool:
					checkBoolVector(t, v)
				case platform.Yihuitong:
					checkYihuitongVector(t, v)
				default:
					checkRouterVector(t, v)
				}
			})
		})
	}
}

func checkRouterVector(t *testing.T, v vector) {
	take := func(name string) string {
		defer delete(v.Params, name)
		return v.Params[name]
	}
	// The host's clock is in UTC; the timestamp must still be GMT+8.
	at, err := time.Parse(time.DateTime+"Z07", take("timestamp")+"+08")
	if err != nil {
		t.Fatal(err)
	}
	cfg := platform.Config{
		Platform: v.Platform, Key: take("appKey") + take("app_key"), Secret: v.Secret,
		SignMethod: take("sign_method"), Format: take("format"),
	}
	delete(v.Params, "v")
	delete(v.Params, "version")
	got := explain(t, at.UTC, cfg, platform.Call{Method: take("method"), Token: take("session"), Params: v.Params, Body: []byte(v.Body)})
	equal(t, "signature", got.Signature, v.Signature)
}

func checkBoolVector(t *testing.T, v vector) {
	parts := strings.Split(v.Text, "&")
	value := func(i int) string { return strings.SplitN(parts[i], "=", 2)[1] }
	cfg := platform.Config{
		Platform: v.Platform, Key: value(0), Endpoint: value(2),
		Secret: v.Secret, SignMethod: v.SignMethod,
	}
	got := explain(t, unixClock(t, value(1)), cfg, platform.Call{Method: parts[4] + " " + parts[5], Body: []byte(parts[6])})
	equal(t, "text", got.Text, v.Text)
	equal(t, "signature", got.Header.Get("Authorization"), v.Signature)
}

// The nonce is random, so the vector checks the text and the test's own HMAC.
func checkYihuitongVector(t *testing.T, v vector) {
	lines := strings.Split(v.Text, "\n")
	call := platform.Call{Method: lines[0] + " " + lines[1], Params: v.Params}
	if v.Params == nil {
		call.Body = []byte(lines[5])
	}
	got := explain(t, unixClock(t, lines[3]), platform.Config{Platform: v.Platform, Key: lines[2], Secret: v.Secret}, call)
	equal(t, "text", strings.Replace(got.Text, strings.Split(got.Text, "\n")[4], lines[4], 1), v.Text)
	equal(t, "reference signature", base64HMAC(v.Secret, v.Text), v.Signature)
	equal(t, "signature", got.Signature, base64HMAC(v.Secret, got.Text))
}

func TestAuthLink(t *testing.T) {
	c := offline(t, platform.Config{Platform: platform.Bool})
	params := map[string]string{"callback_scene": "店 1", "callback_url": "https://shop.example/cb?a=1&b=2", "expiration": "1625481243"}
	link, err := c.AuthLink("https://pages.example/", params)
	if err != nil {
		t.Fatal(err)
	}
	sign := base64HMAC(secret+"1625481243", "X-APPID=123456&X-Expiration=1625481243&X-Host=http://127.0.0.1:1&X-Source=APP&GET&"+
		"/pages/open/auth?app_id=123456&callback_scene=店 1&callback_url=https://shop.example/cb?a=1&b=2"+
		"&expiration=1625481243&host=http://127.0.0.1:1&source=APP&")
	equal(t, "link", link, "https://pages.example/#/pages/open/auth?app_id=123456&callback_scene=%E5%BA%97%201"+
		"&callback_url=https%3A%2F%2Fshop.example%2Fcb%3Fa%3D1%26b%3D2&expiration=1625481243"+
		"&host=http%3A%2F%2F127.0.0.1%3A1&source=APP&sign="+url.QueryEscape(sign))

	_, err = c.AuthLink("pages", params)
	wantField(t, err, "page")
	_, err = c.AuthLink("https://pages.example", map[string]string{"callback_scene": "1"})
	wantField(t, err, "params.callback_url")
	_, err = c.AuthLink("https://pages.example", map[string]string{"source": "ISV"})
	wantField(t, err, "params.source")
	_, err = offline(t, platform.Config{Platform: platform.Taobao}).AuthLink("https://pages.example", params)
	wantField(t, err, "platform")
}

func explain(t *testing.T, now func() time.Time, cfg platform.Config, call platform.Call) platform.Explanation {
	t.Helper()
	got, err := platformtest.Offline(t, cfg, now).Explain(call)
	if err != nil {
		t.Fatal(err)
	}
	return got
}

func unixClock(t *testing.T, seconds string) func() time.Time {
	t.Helper()
	n, err := strconv.ParseInt(seconds, 10, 64)
	if err != nil {
		t.Fatal(err)
	}
	return time.Unix(n, 0).UTC
}

func base64HMAC(key, text string) string {
	mac := hmac.New(sha256.New, []byte(key))
	mac.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}
