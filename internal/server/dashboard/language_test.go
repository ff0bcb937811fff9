package dashboard_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

const shopRead = `{"app":"erp","session":"天猫旗舰店","method":"erp.item.warehouse.list.get"}`

func TestTheLanguageIsRememberedBeforeSigningIn(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.header.Del("Cookie")
		switched := u.send("GET " + u.find(u.get("/ui/jobs"), `id="language" href="([^"]+)"`))
		cookie, _, _ := strings.Cut(switched.Header.Get("Set-Cookie"), ";")
		u.header.Set("Cookie", cookie)
		u.header.Set("Accept-Language", "en")
		u.wantPage(u.follow(switched), http.StatusOK, "API 令牌", `name="next" value="/ui/jobs"`)
	})
}

func TestErrorsAreChineseAndNameTheShop(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.header.Set("Accept-Language", "zh")
		u.AddSession("erp", "天猫旗舰店", 720*time.Hour)
		u.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultCode, Code: "9999", Message: "stock is locked"})
		u.Submit(shopRead)
		u.Advance(time.Minute)
		u.wantPage(u.get("/"), http.StatusOK, `shops">天猫旗舰店`, "1 个任务失败")
		u.wantNoText(u.get("/"), "× 1")
		u.wantPage(u.get("/ui/jobs/"+u.submitUncertain()), http.StatusOK, "未收到响应")

		u.Sandbox.Revoke("kuaimai", "123456", "天猫旗舰店")
		u.Submit(shopRead)
		u.Advance(2 * time.Hour)
		page := u.get("/ui/session?app=erp&name=" + url.QueryEscape("天猫旗舰店"))
		u.wantPage(page, http.StatusOK, "<dd>令牌被拒", "再重新导入令牌")
		u.wantNoText(page, "29 天")
	})
}

func TestSignInBehindAProxyThatDropsThePort(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		for origin, want := range map[string]int{
			"http://localhost:8080": http.StatusSeeOther, "http://other.invalid:8080": http.StatusForbidden, "null": http.StatusForbidden,
		} {
			req, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://127.0.0.1:1/ui/sign-in", strings.NewReader("token="+url.QueryEscape(u.Daemon.Token())))
			must(t, err)
			req.Host = "localhost"
			req.Header = u.header.Clone()
			req.Header.Set("Origin", origin)
			resp, err := u.Transport().RoundTrip(req)
			must(t, err)
			must(t, resp.Body.Close())
			if resp.StatusCode != want {
				t.Errorf("from %s: %d, want %d", origin, resp.StatusCode, want)
			}
		}
	})
}
