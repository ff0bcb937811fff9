package platform_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

func TestEchoedTokenIsMaskedInAnySpelling(t *testing.T) {
	const odd = `tok/en+a=b&<c> 店`
	for _, spelling := range []string{
		odd, url.QueryEscape(odd), url.PathEscape(odd), strings.ToLower(url.QueryEscape(odd)),
		`tok\/en+a\u003db\u0026\u003cc\u003e \u5e97`, `tok/en+a=b&amp;&lt;c&gt; &#24215;`,
	} {
		const reply = `{"code":"20","errorCode":"a-@@","message":"bad session %s for %s"}`
		c := serve(t, platform.Config{Platform: platform.OPF}, answer(200, fmt.Sprintf(reply, spelling, secret)))
		res := c.Do(t.Context(), platform.Call{Method: "a", Token: odd})
		equal(t, "message", res.Message, "bad session *** for ***")
		equal(t, "body", string(res.Body), fmt.Sprintf(reply, "***", "***"))
	}
}

func TestShortTokenIsMaskedOnlyInFailures(t *testing.T) {
	for _, tc := range []struct{ token, reply, want string }{
		{"test", `{"title":"latest"}`, `{"title":"latest"}`},
		{"test", `{"code":20,"message":"test"}`, `{"code":20,"message":"***"}`},
		{token, `{"echo":"` + token + `"}`, `{"echo":"***"}`},
		{secret + "-more", `{"echo":"` + secret + `-more"}`, `{"echo":"***"}`},
	} {
		c := serve(t, platform.Config{Platform: platform.OPF}, answer(200, tc.reply))
		equal(t, "body", string(c.Do(t.Context(), platform.Call{Method: "a", Token: tc.token}).Body), tc.want)
	}
}

func TestLongMessageIsCutAfterMasking(t *testing.T) {
	res := classify(t, platform.Config{Platform: platform.OPF}, 200, `{"code":20,"message":"`+strings.Repeat(token, 1000)+`"}`)
	equal(t, "message", res.Message, strings.Repeat("*", 2048)+"…")
}

func TestTransportErrorIsMasked(t *testing.T) {
	c := serve(t, platform.Config{Platform: platform.OPF}, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprint(conn, r.RequestURI, "\r\n\r\n")
	})
	if res := c.Do(t.Context(), write(platform.OPF)); !strings.Contains(res.Message, "session=***&") {
		t.Errorf("message %q does not mask the quoted URL", res.Message)
	}
}

func TestExplanationShowsNoSecret(t *testing.T) {
	for _, p := range []platform.Platform{platform.Kuaimai, platform.Taobao, platform.OPF} {
		got := explain(t, time.Now, platform.Config{Platform: p, SignMethod: "md5"}, platform.Call{Method: "a", Token: token + "+/="})
		if all := fmt.Sprint(got); strings.Contains(all, secret) || strings.Contains(all, token) || !strings.Contains(got.Text, "session***") {
			t.Errorf("%s: %s", p, all)
		}
	}
	got := explain(t, time.Now, platform.Config{Platform: platform.Taobao}, platform.Call{Method: "a", Files: files{"img": {Content: []byte{0, 1, 2}}}})
	equal(t, "upload shown by its size", strings.Contains(got.Body, "(3 bytes)"), true)
}
