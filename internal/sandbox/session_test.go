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
	return routerCall("kuaimai", "open.token.refresh", overrides{"refreshToken": refreshToken})
}

func TestKuaimaiSession(t *testing.T) {
	run(t, "lives 30 days from a refresh", func(t *testing.T, env *testEnv) {
		time.Sleep(29 * day)
		env.expect(kuaimaiRefresh(), "", `"accessToken":"`+accessToken, `"expiresIn":2592000`)
		if call := env.lastCall(); !call.Refresh || call.Session != "main" || len(call.Params) != 0 {
			t.Errorf("recorded %+v", call)
		}
		time.Sleep(30*day - time.Second)
		env.expect(emptyCall("kuaimai"), "")
		time.Sleep(time.Second)
		env.expect(emptyCall("kuaimai"), sandbox.RefusedSession)
		env.expect(kuaimaiRefresh(), sandbox.RefusedSession)
	})
	run(t, "every attempt to refresh counts", func(_ *testing.T, env *testEnv) {
		env.inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "1"})
		env.expect(kuaimaiRefresh(), sandbox.RefusedFault)
		for range 2 {
			time.Sleep(time.Hour - time.Second)
			env.AddSession(sandbox.Session{
				Platform:     "kuaimai",
				Key:          key,
				Name:         "main",
				AccessToken:  accessToken,
				RefreshToken: refreshToken,
			})
			env.expect(kuaimaiRefresh(), sandbox.RefusedRefresh, "refresh_frequently")
		}
		time.Sleep(time.Hour)
		env.expect(kuaimaiRefresh(), "")
	})
	run(t, "needs the right refresh token", func(_ *testing.T, env *testEnv) {
		env.expect(routerCall("kuaimai", "open.token.refresh", nil), sandbox.RefusedRequest)
		env.expect(routerCall("kuaimai", "open.token.refresh", overrides{"refreshToken": "other"}), sandbox.RefusedSession)
	})
	run(t, "rotation invalidates the old token", func(t *testing.T, env *testEnv) {
		env.configureApp("kuaimai", sandbox.App{RotateTokens: true})
		renewed := env.expect(kuaimaiRefresh(), "").get("session.accessToken")
		env.expect(routerCall("kuaimai", "a.b", overrides{"session": renewed}), "")
		env.expect(emptyCall("kuaimai"), sandbox.RefusedSession)
		if name := env.lastCall().Session; name != "main" {
			t.Errorf("the old token is recorded as session %q", name)
		}
	})
	run(t, "is revoked and added again", func(_ *testing.T, env *testEnv) {
		env.Revoke("kuaimai", key, "main")
		env.expect(emptyCall("kuaimai"), sandbox.RefusedSession)
		env.expect(emptyCall("taobao"), "")
		env.AddSession(sandbox.Session{Platform: "kuaimai", Key: key, Name: "main", AccessToken: accessToken})
		env.expect(emptyCall("kuaimai"), "")
	})
}

func TestTaobaoSession(t *testing.T) {
	run(t, "from code to refresh", func(t *testing.T, env *testEnv) {
		create := overrides{"session": "", "code": env.AuthCode(key, "旗舰店")}
		got := env.expect(routerCall("taobao", "taobao.top.auth.token.create", create), "", `"token_result":"{\"access_token\"`)
		tokens := gjson.Parse(got.get("top_auth_token_create_response.token_result"))
		held, _ := env.Session("taobao", key, "旗舰店")
		if tokens.Get("access_token").Str != held.AccessToken || tokens.Get("expire_time").Int() != time.Now().Add(30*day).UnixMilli() {
			t.Errorf("got %s, but the sandbox holds %+v", tokens, held)
		}
		env.expect(routerCall("taobao", "taobao.top.auth.token.create", create), sandbox.RefusedRequest, "isv.invalid-code")

		refresh := func(token string) *http.Request {
			return routerCall("taobao", "taobao.top.auth.token.refresh", overrides{"session": "", "refresh_token": token})
		}
		env.expect(refresh(held.RefreshToken), "")
		renewed, _ := env.Session("taobao", key, "旗舰店")
		env.expect(routerCall("taobao", "a.b", overrides{"session": renewed.AccessToken}), "")
		env.expect(routerCall("taobao", "a.b", overrides{"session": held.AccessToken}), sandbox.RefusedSession)
		env.expect(refresh(renewed.RefreshToken), sandbox.RefusedRefresh)
		time.Sleep(time.Hour)
		env.expect(refresh(held.RefreshToken), sandbox.RefusedSession)
	})
}
