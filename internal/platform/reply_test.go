package platform_test

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestWaitThatAReplyAsksFor(t *testing.T) {
	const date = "Fri, 15 Jan 2027 08:00:00 GMT" // 1800000000
	for value, want := range map[string]time.Duration{
		"4": 4 * time.Second, "4.0": 4 * time.Second, "0.25": 250 * time.Millisecond,
		"1800000090": 90 * time.Second, "1800000090000": 90 * time.Second, "Fri, 15 Jan 2027 08:01:30 GMT": 90 * time.Second,
		"1799999990": 0, "-4": 0, "NaN": 0, "Inf": 0, "soon": 0,
	} {
		equal(t, "Retry-After: "+value, classify(t, platform.Config{Platform: platform.Kuaimai}, 429, "", "Date", date, "Retry-After", value).RetryAfter, want)
		rule := platform.Rule{Statuses: []string{"429"}, Outcome: platform.Throttled, WaitHeader: "x-reset"}
		cfg := platform.Config{Platform: platform.Kuaimai, Rules: []platform.Rule{rule}}
		equal(t, "X-Reset: "+value, classify(t, cfg, 429, "", "Date", date, "X-Reset", value).RetryAfter, want)
	}
}

func TestFileIsASuccessOnlyWhereAStatusIsEnough(t *testing.T) {
	const jpeg = "\xff\xd8\xff\xe0\x00\x10JFIF\x00\x80\xfe"
	for _, c := range []struct {
		platform          platform.Platform
		status            int
		contentType, body string
		ok                bool
	}{
		{"wechat", 200, "image/jpeg", jpeg, true},
		{"wechat", 200, "text/plain", jpeg, true},
		{"wechat", 200, "application/pdf", "%PDF-1.4 all in ASCII", true},
		{"wechat", 200, "audio/amr", "#!AMR\n\x00\x91", true},
		{"wechat", 502, "image/jpeg", jpeg, false},
		{"wechat", 200, "image/jpeg", "", false},
		{"wechat", 200, "image/jpeg", "<html>Sign in</html>", false},
		{"wechat", 200, "image/jpeg", `{"errcode":40097,"errmsg":"\x01"}`, false},
		{"wechat", 200, "application/octet-stream", "{\"a\":\"\x01", false},
		{"wechat", 200, "application/octet-stream", "BMC gateway error", false},
		{"wechat", 200, "application/json", "\x1f\x8b\x08\x00\x00", false},
		{"wechat", 200, "text/html", "\x00\x01\xff", false},
		{"wechat", 200, "application/octet-stream", "\x1b\x00\x91\xff", false},
		{"douyin", 200, "image/jpeg", jpeg, false},
		{"kuaimai", 200, "image/jpeg", jpeg, false},
		{"taobao", 200, "image/jpeg", jpeg, false},
	} {
		method := map[bool]string{true: "POST /wxa/getwxacode", false: "code.create"}[c.platform == "wechat"]
		res := serve(t, platform.Config{Platform: c.platform}, answer(c.status, c.body, "Content-Type", c.contentType)).
			Do(t.Context(), platform.Call{Method: method, Token: token})
		if res.Status != c.status || (res.Outcome == platform.OK) != c.ok || c.ok && string(res.Body) != c.body {
			t.Errorf("%+v: got %s (%s) with %q", c, res.Outcome, res.Message, res.Body)
		}
	}
}

func TestDouyinIsSentShortNumbers(t *testing.T) {
	const (
		given = `{"a":5.0,"b":[1.50,-0.0,100,10.00,2.50e10,1e10],"c":"5.0 \" 1.50","d":7091800003790954036,"e":0.12345678901234567890}`
		want  = `{"a":5,"b":[1.5,0,100,10,2.5e10,1e10],"c":"5.0 \" 1.50","d":7091800003790954036,"e":0.1234567890123456789}`
	)
	var sent []string
	c := serve(t, platform.Config{Platform: "douyin"}, func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		whole, _ := url.QueryUnescape(r.URL.RawQuery)
		sent = append(sent, whole+string(body))
	})
	c.Do(t.Context(), platform.Call{Method: "sku.syncStock", Token: token, ParamsJSON: given})
	if len(sent) != 1 || !strings.Contains(sent[0], want) {
		t.Errorf("sent %q, want %s", sent, want)
	}
}

func TestAnImageIsNoAnswerToAWriteInAShop(t *testing.T) {
	for name, method := range map[platform.Platform]string{
		"wechat": "POST /channels/ec/product/stock/update",
		"1688":   "com.alibaba.product/alibaba.product.modifyStock",
	} {
		equal(t, method, replyTo(t, name, method, "\x89PNG\r\n\x1a\n\x00\x00").Outcome, platform.Unknown)
	}
}
