package sandbox_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/sandbox"
)

const day = 24 * time.Hour

func kuaimaiRefresh() *http.Request {
	return router("kuaimai", "open.token.refresh", with{"refreshToken": refreshToken})
}

func TestKuaimaiSession(t *testing.T) {
	run(t, "lives 30 days from a refresh", func(t *testing.T, r *rig) {
		time.Sleep(29 * day)
		r.expect(kuaimaiRefresh(), "", `"accessToken":"`+accessToken, `"expiresIn":2592000`)
		if call := r.last(); !call.Refresh || call.Session != "main" || len(call.Params) != 0 {
			t.Errorf("recorded %+v", call)
		}
		time.Sleep(30*day - time.Second)
		r.expect(plain("kuaimai"), "")
		time.Sleep(time.Second)
		r.expect(plain("kuaimai"), sandbox.RefusedSession)
		r.expect(kuaimaiRefresh(), sandbox.RefusedSession)
	})
	run(t, "every attempt to refresh counts", func(_ *testing.T, r *rig) {
		r.inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "1"})
		r.expect(kuaimaiRefresh(), sandbox.RefusedFault)
		for range 2 {
			time.Sleep(time.Hour - time.Second)
			r.AddSession(sandbox.Session{Platform: "kuaimai", Key: key, Name: "main", AccessToken: accessToken, RefreshToken: refreshToken})
			r.expect(kuaimaiRefresh(), sandbox.RefusedRefresh, "refresh_frequently")
		}
		time.Sleep(time.Hour)
		r.expect(kuaimaiRefresh(), "")
	})
	run(t, "needs the right refresh token", func(_ *testing.T, r *rig) {
		r.expect(router("kuaimai", "open.token.refresh", nil), sandbox.RefusedRequest)
		r.expect(router("kuaimai", "open.token.refresh", with{"refreshToken": "other"}), sandbox.RefusedSession)
	})
	run(t, "rotation kills the old token", func(t *testing.T, r *rig) {
		r.set("kuaimai", sandbox.App{RotateTokens: true})
		renewed := r.expect(kuaimaiRefresh(), "").get("session.accessToken")
		r.expect(router("kuaimai", "a.b", with{"session": renewed}), "")
		r.expect(plain("kuaimai"), sandbox.RefusedSession)
		if name := r.last().Session; name != "main" {
			t.Errorf("the old token is recorded as session %q", name)
		}
	})
	run(t, "is revoked and revived", func(_ *testing.T, r *rig) {
		r.Revoke("kuaimai", key, "main")
		r.expect(plain("kuaimai"), sandbox.RefusedSession)
		r.expect(plain("taobao"), "")
		r.AddSession(sandbox.Session{Platform: "kuaimai", Key: key, Name: "main", AccessToken: accessToken})
		r.expect(plain("kuaimai"), "")
	})
}

func TestTaobaoSession(t *testing.T) {
	run(t, "from code to refresh", func(t *testing.T, r *rig) {
		create := with{"session": "", "code": r.AuthCode(key, "旗舰店")}
		got := r.expect(router("taobao", "taobao.top.auth.token.create", create), "", `"token_result":"{\"access_token\"`)
		tokens := gjson.Parse(got.get("top_auth_token_create_response.token_result"))
		held, _ := r.Session("taobao", key, "旗舰店")
		if tokens.Get("access_token").Str != held.AccessToken || tokens.Get("expire_time").Int() != time.Now().Add(30*day).UnixMilli() {
			t.Errorf("got %s, but the sandbox holds %+v", tokens, held)
		}
		r.expect(router("taobao", "taobao.top.auth.token.create", create), sandbox.RefusedRequest, "isv.invalid-code")

		refresh := func(token string) *http.Request {
			return router("taobao", "taobao.top.auth.token.refresh", with{"session": "", "refresh_token": token})
		}
		r.expect(refresh(held.RefreshToken), "")
		renewed, _ := r.Session("taobao", key, "旗舰店")
		r.expect(router("taobao", "a.b", with{"session": renewed.AccessToken}), "")
		r.expect(router("taobao", "a.b", with{"session": held.AccessToken}), sandbox.RefusedSession)
		r.expect(refresh(renewed.RefreshToken), sandbox.RefusedRefresh)
		time.Sleep(time.Hour)
		r.expect(refresh(held.RefreshToken), sandbox.RefusedSession)
	})
}
