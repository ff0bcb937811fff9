package alert_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
)

const accepted = `{"errcode":0,"errmsg":"ok"}`

func mac(key, text string) []byte {
	h := hmac.New(sha256.New, []byte(key))
	h.Write([]byte(text))
	return h.Sum(nil)
}

func TestFormatsAndSignatures(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.handle("ding", answer(200, accepted))
		f.handle("wecom", answer(200, accepted))
		f.handle("feishu", answer(200, `{"code":0,"msg":"success","data":{}}`))
		f.setConditions(critical("session_expired", 2))
		f.start(hook, target(alert.DingTalk, "ding"), target(alert.Feishu, "feishu"), target(alert.WeCom, "wecom"))
		f.advance(time.Hour)
		only := func(host string) (post, map[string]any) {
			posts := f.takePosts(host)
			if len(posts) != 1 {
				f.t.Fatalf("%s got %d posts", host, len(posts))
			}
			p := posts[0]
			f.equal([]string{p.Method, p.Header.Get("Content-Type"), p.URL.Query().Get("key")}, []string{"POST", "application/json", token})
			var body map[string]any
			f.decode(p, &body)
			return p, body
		}
		type object = map[string]any
		const text = "Signpace on box\nCRITICAL session_expired: app erp: 2"
		b64 := base64.StdEncoding.EncodeToString

		p, body := only("hook")
		f.equal(body, object{"source": "box", "sent_at": p.at.UTC().Format(time.RFC3339), "alerts": []any{object{
			"event": "started", "name": "session_expired", "severity": "critical", "message": "app erp: 2", "app": "erp", "count": 2.0,
		}}})
		stamp := fmt.Sprint(p.at.Unix())
		f.equal(p.Header.Get("Signpace-Timestamp"), stamp)
		f.equal(p.Header.Get("Signpace-Signature"), fmt.Sprintf("sha256=%x", mac(secret, stamp+"."+string(p.body))))

		p, body = only("ding")
		f.equal(body, object{"msgtype": "text", "text": object{"content": text}})
		stamp = fmt.Sprint(p.at.UnixMilli())
		f.equal(p.URL.Query().Get("timestamp"), stamp)
		f.equal(p.URL.Query().Get("sign"), b64(mac(secret, stamp+"\n"+secret)))

		p, body = only("feishu")
		stamp = fmt.Sprint(p.at.Unix())
		f.equal(body, object{"msg_type": "text", "content": object{"text": text}, "timestamp": stamp, "sign": b64(mac(stamp+"\n"+secret, ""))})

		_, body = only("wecom")
		f.equal(body, object{"msgtype": "text", "text": object{"content": text}})
	})
}

func TestRejectionsAreExplainedAndRetried(t *testing.T) {
	echo := func(w http.ResponseWriter, req *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprintf(conn, "POST %s HTTP/1.1\r\n\r\n", req.RequestURI)
	}
	busy := func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "90")
		w.WriteHeader(http.StatusTooManyRequests)
	}
	for _, tc := range []struct {
		kind    alert.Kind
		handler http.HandlerFunc
		logged  string
		wait    time.Duration
	}{
		{alert.DingTalk, answer(200, `{"errcode":310000,"errmsg":"`+token+`"}`), "check the secret", 0},
		{alert.DingTalk, answer(200, `{"errcode":130101}`), "too many", 10 * time.Minute},
		{alert.Feishu, answer(200, `{"code":19021}`), "signature is refused", 0},
		{alert.Feishu, answer(400, `{"code":9499}`), "code 9499", 0},
		{alert.Feishu, answer(200, accepted), "did not answer as a feishu robot", 0},
		{alert.WeCom, answer(200, `{"errcode":45009}`), "too many", time.Minute},
		{alert.WeCom, answer(200, "<html>"+token), "did not answer as a wecom robot", 0},
		{alert.WeCom, answer(502, accepted), "HTTP 502", 0},
		{alert.Webhook, answer(404, token), "HTTP 404", 0},
		{alert.Webhook, busy, "HTTP 429", 90 * time.Second},
		{alert.Webhook, http.RedirectHandler(other.URL, http.StatusTemporaryRedirect).ServeHTTP, "redirects are not followed", 0},
		{alert.Webhook, echo, "without an HTTP answer", 0},
	} {
		t.Run(tc.logged, func(t *testing.T) {
			withFixture(t, func(f *fixture) {
				f.handle("x", tc.handler)
				f.setConditions(warning("a"))
				f.start(target(tc.kind, "x"))
				f.handle("x", answer(200, `{"errcode":0,"code":0}`))
				f.expect(time.Hour, "other")
				if posts := f.takePosts("x"); len(posts) != 2 || posts[1].at.Sub(posts[0].at) < tc.wait {
					f.t.Errorf("got %d posts, want two at least %v apart", len(posts), tc.wait)
				}
				if !strings.Contains(f.logged(), tc.logged) {
					f.t.Errorf("the log lacks the cause:\n%s", f.logged())
				}
			})
		})
	}
}

func TestRefusedConnectionIsRetried(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.net.SetDown(true)
		f.setConditions(warning("a"))
		f.start(hook)
		f.equal(strings.Contains(f.logged(), "connection refused"), true)
		f.net.SetDown(false)
		f.expect(soon, "hook", "started a")
	})
}

func (f *fixture) content(p post) string {
	var message struct{ Text struct{ Content string } }
	f.decode(p, &message)
	return message.Text.Content
}

func TestMarkupInShopNamesIsSanitized(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.handle("x", answer(200, accepted))
		f.setConditions(apitypes.Condition{Name: "n", Severity: apitypes.Warning, App: "erp", Sync: "orders",
			Message: "旗舰店 @all <at user_id=\"all\"></at> [a](b) **c**\u202e\nCLEARED n"})
		f.start(target(alert.WeCom, "x"))
		f.setConditions()
		f.advance(time.Minute)
		var got []string
		for _, p := range f.takePosts("x") {
			got = append(got, f.content(p))
		}
		f.equal(got, []string{
			"Signpace on box\nWARNING n: 旗舰店 (at)all ‹at user_id=\"all\"›‹/at› (a)(b) ∗∗c∗∗  CLEARED n",
			"Signpace on box\nCLEARED n: sync orders",
		})
	})
}

func TestManyAlertsKeepToTheRobotsSizeAndRate(t *testing.T) {
	withFixture(t, func(f *fixture) {
		f.handle("x", answer(200, accepted))
		var flood []apitypes.Condition
		for i := range 60 {
			flood = append(flood, apitypes.Condition{Name: "n", Severity: apitypes.Warning, App: fmt.Sprint(i), Message: strings.Repeat("店&", 20*i) + "; do this"})
		}
		f.setConditions(append(flood, critical("z", 0))...)
		f.start(target(alert.WeCom, "x"))
		f.advance(10 * time.Minute)
		posts := f.takePosts("x")
		delivered := 0
		for i, p := range posts {
			text := f.content(p)
			delivered += strings.Count(text, "; do this")
			if len(text) > 2048 || len(p.body) > 20000 || strings.ContainsRune(text, '\ufffd') {
				f.t.Errorf("message %d is too long or damaged: %s", i, text)
			}
			if i >= 20 && p.at.Sub(posts[i-20].at) <= time.Minute {
				f.t.Errorf("message %d is the 21st in a minute", i)
			}
		}
		f.equal(delivered, len(flood))
		f.equal(strings.HasPrefix(f.content(posts[0]), "Signpace on box\nCRITICAL z"), true)
	})
}

func TestTargetShowsNoSecret(t *testing.T) {
	targets := []alert.Target{{Kind: alert.Feishu, URL: "https://u:planted@host.invalid/planted?planted", Secret: secret}, {URL: "planted"}}
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q %d", targets, targets, targets, targets, targets, targets)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "all", targets)
	if got := out.String(); strings.Contains(got, "planted") || !strings.Contains(got, "feishu https://host.invalid/…") {
		t.Error(got)
	}
}
