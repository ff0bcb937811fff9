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
	bubble(t, func(r *rig) {
		r.handle("ding", answer(200, accepted))
		r.handle("wecom", answer(200, accepted))
		r.handle("feishu", answer(200, `{"code":0,"msg":"success","data":{}}`))
		r.set(critical("session_expired", 2))
		r.start(hook, target(alert.DingTalk, "ding"), target(alert.Feishu, "feishu"), target(alert.WeCom, "wecom"))
		r.pass(time.Hour)
		only := func(host string) (post, map[string]any) {
			posts := r.take(host)
			if len(posts) != 1 {
				r.t.Fatalf("%s got %d posts", host, len(posts))
			}
			p := posts[0]
			r.equal([]string{p.Method, p.Header.Get("Content-Type"), p.URL.Query().Get("key")}, []string{"POST", "application/json", token})
			var body map[string]any
			r.decode(p, &body)
			return p, body
		}
		type object = map[string]any
		const text = "Signpace on box\nCRITICAL session_expired: app erp: 2"
		b64 := base64.StdEncoding.EncodeToString

		p, body := only("hook")
		r.equal(body, object{"source": "box", "sent_at": p.at.UTC().Format(time.RFC3339), "alerts": []any{object{
			"event": "started", "name": "session_expired", "severity": "critical", "message": "app erp: 2", "app": "erp", "count": 2.0,
		}}})
		stamp := fmt.Sprint(p.at.Unix())
		r.equal(p.Header.Get("Signpace-Timestamp"), stamp)
		r.equal(p.Header.Get("Signpace-Signature"), fmt.Sprintf("sha256=%x", mac(secret, stamp+"."+string(p.body))))

		p, body = only("ding")
		r.equal(body, object{"msgtype": "text", "text": object{"content": text}})
		stamp = fmt.Sprint(p.at.UnixMilli())
		r.equal(p.URL.Query().Get("timestamp"), stamp)
		r.equal(p.URL.Query().Get("sign"), b64(mac(secret, stamp+"\n"+secret)))

		p, body = only("feishu")
		stamp = fmt.Sprint(p.at.Unix())
		r.equal(body, object{"msg_type": "text", "content": object{"text": text}, "timestamp": stamp, "sign": b64(mac(stamp+"\n"+secret, ""))})

		_, body = only("wecom")
		r.equal(body, object{"msgtype": "text", "text": object{"content": text}})
	})
}

func TestRefusalsAreExplainedAndRetried(t *testing.T) {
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
			bubble(t, func(r *rig) {
				r.handle("x", tc.handler)
				r.set(warning("a"))
				r.start(target(tc.kind, "x"))
				r.handle("x", answer(200, `{"errcode":0,"code":0}`))
				r.expect(time.Hour, "other")
				if posts := r.take("x"); len(posts) != 2 || posts[1].at.Sub(posts[0].at) < tc.wait {
					r.t.Errorf("got %d posts, want two at least %v apart", len(posts), tc.wait)
				}
				if !strings.Contains(r.logged(), tc.logged) {
					r.t.Errorf("the log lacks the cause:\n%s", r.logged())
				}
			})
		})
	}
}

func TestRefusedConnectionIsRetried(t *testing.T) {
	bubble(t, func(r *rig) {
		r.net.SetDown(true)
		r.set(warning("a"))
		r.start(hook)
		r.equal(strings.Contains(r.logged(), "connection refused"), true)
		r.net.SetDown(false)
		r.expect(soon, "hook", "started a")
	})
}

func (r *rig) content(p post) string {
	var message struct{ Text struct{ Content string } }
	r.decode(p, &message)
	return message.Text.Content
}

func TestShopNamesStayText(t *testing.T) {
	bubble(t, func(r *rig) {
		r.handle("x", answer(200, accepted))
		r.set(apitypes.Condition{Name: "n", Severity: apitypes.Warning, App: "erp", Sync: "orders",
			Message: "旗舰店 @all <at user_id=\"all\"></at> [a](b) **c**\u202e\nCLEARED n"})
		r.start(target(alert.WeCom, "x"))
		r.set()
		r.pass(time.Minute)
		var got []string
		for _, p := range r.take("x") {
			got = append(got, r.content(p))
		}
		r.equal(got, []string{
			"Signpace on box\nWARNING n: 旗舰店 (at)all ‹at user_id=\"all\"›‹/at› (a)(b) ∗∗c∗∗  CLEARED n",
			"Signpace on box\nCLEARED n: sync orders",
		})
	})
}

func TestFloodKeepsToTheRobotsSizeAndRate(t *testing.T) {
	bubble(t, func(r *rig) {
		r.handle("x", answer(200, accepted))
		var flood []apitypes.Condition
		for i := range 60 {
			flood = append(flood, apitypes.Condition{Name: "n", Severity: apitypes.Warning, App: fmt.Sprint(i), Message: strings.Repeat("店&", 20*i) + "; do this"})
		}
		r.set(append(flood, critical("z", 0))...)
		r.start(target(alert.WeCom, "x"))
		r.pass(10 * time.Minute)
		posts, told := r.take("x"), 0
		for i, p := range posts {
			text := r.content(p)
			told += strings.Count(text, "; do this")
			if len(text) > 2048 || len(p.body) > 20000 || strings.ContainsRune(text, '\ufffd') {
				r.t.Errorf("message %d is too long or damaged: %s", i, text)
			}
			if i >= 20 && p.at.Sub(posts[i-20].at) <= time.Minute {
				r.t.Errorf("message %d is the 21st in a minute", i)
			}
		}
		r.equal(told, len(flood))
		r.equal(strings.HasPrefix(r.content(posts[0]), "Signpace on box\nCRITICAL z"), true)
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
