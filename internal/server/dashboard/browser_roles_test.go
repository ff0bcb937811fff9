package dashboard_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestEachRoleOnAPhoneInChromium(t *testing.T) {
	b := openBrowser(t)
	env := daemontest.New(t, team)
	site := serveOnLoopback(t, env)
	env.AddSession("erp", "天猫旗舰店", 720*time.Hour)
	env.Inject(sandbox.Fault{Method: "erp.item.warehouse.list.get", Kind: sandbox.FaultCode, Code: "9999", Message: "stock is locked"})
	env.Do("GET /v1/jobs/"+env.Submit(shopRead)+"?wait=10s", "")

	b.do(chromedp.EmulateViewport(375, 700), chromedp.Navigate(site.URL))
	b.clickAndLoad("#language")
	for _, role := range []string{"read", "submit", "admin"} {
		b.waitForText("API token")
		b.do(chromedp.SendKeys("input[name=token]", daemontest.TokenOf(role)))
		b.clickAndLoad("button.primary")
		b.waitFor(fmt.Sprintf(`document.body.innerText.includes("Pause") === %t`, role == "admin"))
		b.do(chromedp.Navigate(site.URL + "/ui/jobs?state=failed"))
		b.waitForText("stock is locked")
		b.waitForText("天猫旗舰店")
		b.waitFor(`document.documentElement.scrollWidth <= 375`)
		b.waitFor(fmt.Sprintf(`document.body.innerText.includes("Retry") === %t`, role != "read"))
		b.clickAndLoad("header button")
	}
}
