package dashboard_test

import (
	"fmt"
	"net/http/httptest"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func shopWithConsent(publicURL, authEndpoint string) string {
	return fmt.Sprintf("public_url = %q\n", publicURL) + daemontest.App("shop", "taobao", fmt.Sprintf("auth_endpoint = %q", authEndpoint))
}

func TestSessionPageOffersALinkOnlyWithAConsentPage(t *testing.T) {
	request(t, shopWithConsent("http://127.0.0.1:1", "http://127.0.0.1:1/taobao")+apps, func(_ *testing.T, u *user) {
		u.Do("PUT /v1/apps/erp/sessions/main", `{"access_token":"a"}`)
		u.wantNoText(u.get("/ui/session?app=erp&name=main"), "Get a link")
		u.wantPage(u.post("/ui/session/authorize", "app", "erp", "name", "main"), 400, "no consent page")
		u.wantNoText(u.send("POST /ui/session/authorize", "app", "shop", "name", "main"), "state=")

		paste := []string{"app", "shop", "name", "main", "access_token", "a", "seller_id"}
		u.wantPage(u.post("/ui/session", append(paste, "1001")...), 200, "1001", "Get a link")
		u.wantPage(u.post("/ui/session", append(paste, "1002")...), 409, "1001", "1002")
		u.wantPage(u.post("/ui/session", append(paste, "1002", "replace", "on")...), 200, "1002")
	})
}

func TestSellerAuthorizesInChromium(t *testing.T) {
	b := openBrowser(t)
	env := daemontest.New(t, shopWithConsent("http://127.0.0.1:1", "http://127.0.0.1:1/taobao"))
	site := serveOnLoopback(t, env)
	platform := httptest.NewServer(env.Sandbox)
	defer platform.Close()
	must(t, env.Reload(shopWithConsent(site.URL, platform.URL+"/taobao")))

	getLink := func() string {
		b.clickAndLoad("#authorize button")
		b.waitFor(`document.getElementById("link")`)
		link, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.getElementById("link").textContent`))
		must(t, err)
		return link
	}
	decide := func(link, seller, button, want string) {
		b.do(chromedp.Navigate(link), chromedp.Click(`input[value="`+seller+`"]`))
		// The page changes its origin, so wait for an element that only the daemon's page has.
		b.do(chromedp.Click(button), chromedp.WaitVisible("main h1"))
		b.waitForText(want)
		b.waitFor(`document.documentElement.scrollWidth <= 375`)
	}

	b.do(chromedp.EmulateViewport(375, 700), chromedp.Navigate(site.URL+"/ui/session"), chromedp.SendKeys("input[name=token]", env.Daemon.Token()))
	b.clickAndLoad("button.primary")
	b.do(chromedp.SendKeys("#authorize input[name=name]", "main"))
	link := getLink()
	decide(link, "示例旗舰店", "#decline", "未完成授权")
	decide(link, "示例旗舰店", "#allow", "授权成功")
	decide(link, "示例旗舰店", "#allow", "授权成功")

	session := chromedp.Navigate(site.URL + "/ui/session?app=shop&name=main")
	b.do(session)
	b.waitForText("示例旗舰店")
	decide(getLink(), "示例专营店", "#allow", "店铺账号不符")
	b.do(session, chromedp.Click("#authorize input[name=replace]"))
	decide(getLink(), "示例专营店", "#allow", "授权成功")
	if got := env.Session("shop", "main"); got.State != "active" || got.Seller.Name != "示例专营店" {
		t.Errorf("the session is %+v", got)
	}
}
