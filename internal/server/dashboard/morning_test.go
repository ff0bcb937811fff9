package dashboard_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const month = 30 * 24 * time.Hour

var (
	orderSync  = "[syncs.orders]\napp = 'erp'\nmethod = 'erp.trade.list.query'\nto = 'jsonl:rows'\n"
	stockGroup = daemontest.App("tb", "taobao") + "[stock.main]\nshops = ['tb/*']\n"
	stockShop  = sandbox.Shop{Platform: "taobao", Key: daemontest.Key, Session: "旗舰店"}
)

func refuseStockWrites(env *daemontest.Env, from, to int) {
	const method = "erp.item.available.stock.update"
	env.Inject(sandbox.Fault{Platform: "kuaimai", Method: method, Kind: sandbox.FaultCode, Code: "9002", Message: "商品已锁定", Times: to - from})
	for n := from; n < to; n++ {
		env.Submit(fmt.Sprintf(`{"app":"erp","session":"一店","method":%q,"params":{"skuOuterIds":"C%d","stockNum":5}}`, method, n))
	}
}

// shortList is a platform whose list of orders counts 80 rows more than it has, until it is mended.
func shortList(mended *atomic.Bool) func(*sandbox.Sandbox) http.Handler {
	return func(platform *sandbox.Sandbox) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			body, _ := io.ReadAll(r.Body)
			call := r.URL.RawQuery + "&" + string(body) + "&"
			r.Body = io.NopCloser(strings.NewReader(string(body)))
			switch {
			case !strings.Contains(call, "erp.trade.list.query"):
				platform.ServeHTTP(w, r)
			case mended.Load():
				fmt.Fprint(w, `{"success":true,"list":[{"sid":1}],"total":1}`)
			case strings.Contains(call, "pageNo=1&"):
				fmt.Fprint(w, `{"success":true,"list":[{"sid":1}],"total":81}`)
			default:
				fmt.Fprint(w, `{"success":true,"list":[],"total":81}`)
			}
		})
	}
}

// openShop gives the shop 40 listings with 10 units each.
func openShop(env *daemontest.Env) {
	for n := range int64(40) {
		env.Sandbox.PutStock(stockShop, sandbox.Stock{ItemID: 1 + n, SKUID: 1000 + n, Code: fmt.Sprint("C", n), Quantity: 10})
	}
	env.AddSession("tb", stockShop.Session, month)
}

// sellOut gives 0 for the first codes of openShop.
func sellOut(env *daemontest.Env, codes int) {
	items := make([]string, codes)
	for n := range items {
		items[n] = fmt.Sprintf(`{"sku":"C%d","quantity":0}`, n)
	}
	daemontest.Must[struct{}](env, "PUT /v1/stock/main", `{"items":[`+strings.Join(items, ",")+`]}`)
}

// openUntil loads a page again and again, until a JavaScript expression is true.
func (b browser) openUntil(url, expression string) {
	b.t.Helper()
	for deadline := time.Now().Add(20 * time.Second); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		b.do(chromedp.Navigate(url))
		isTrue, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](expression))
		if err != nil {
			b.t.Fatalf("%s: %v", expression, err)
		}
		if isTrue {
			b.waitFor(`document.documentElement.scrollWidth <= 320`)
			return
		}
	}
	text, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string](`document.body.innerText`))
	b.t.Fatalf("%s is still false on this page: %s", expression, text)
}

func TestAMorningInChromium(t *testing.T) {
	b := openBrowser(t)
	var mended atomic.Bool
	start := fmt.Sprintf("source.kind = 'events'\nstart = %q\n", time.Now().Add(-time.Hour).Format(time.RFC3339))
	env := daemontest.NewWithProxy(t, daemontest.App("erp", "kuaimai", `rate = "200/s"`)+orderSync+start+stockGroup, shortList(&mended))
	site := serveOnLoopback(t, env).URL
	env.AddSession("erp", "一店", month)
	env.AddSession("erp", "二店", month)
	openShop(env)
	sellOut(env, 40)
	refuseStockWrites(env, 0, 8)
	b.do(chromedp.EmulateViewport(320, 700), chromedp.Navigate(site), chromedp.SendKeys("input[name=token]", env.Daemon.Token()))
	b.clickAndLoad("button.primary")

	b.openUntil(site+"/ui/stock", `document.body.innerText.includes("会把 40 个商品")`)
	b.waitFor(`/目标库存 0\s+店铺库存 10/.test([...document.querySelectorAll(".codes td[data-label]")].map(td => td.dataset.label + " " + td.innerText).join(" "))`)
	b.do(chromedp.Click("#held summary"))
	b.clickAndLoad("#held button")
	b.openUntil(site+"/ui/stock", `document.body.innerText.includes("一致 40")`)

	b.openUntil(site+"/ui/syncs", `document.querySelectorAll(".gap").length === 2`)
	b.openUntil(site, `/同步有数据缺口 orders 一店, 二店/.test(document.body.innerText) && !document.querySelector("#sync-orders .ok")`)
	b.waitFor(`!document.getElementById("health").textContent.includes("signpace ")`)
	b.clickAndLoad("#sync-orders a.button")
	b.waitFor(`/[一二]店.*81/s.test(document.querySelector(".gap").innerText) && !/[a-z]{3}/.test(document.querySelector(".gap").innerText)`)
	b.do(chromedp.Click(".gap summary"))
	b.clickAndLoad(".gap .danger")
	mended.Store(true)
	b.clickAndLoad(".gap .retry")
	b.openUntil(site+"/ui/syncs", `!document.querySelector(".gap")`)

	env.SetClock(61 * time.Minute)
	b.openUntil(site, `/有任务失败.*8 次 .*商品已锁定/s.test(document.body.innerText)`)
	b.do(chromedp.Click("#failures-erp summary"))
	b.clickAndLoad("#failures-erp button")
	b.waitFor(`document.body.innerText.includes("8 个任务") && !document.getElementById("failures-erp")`)
}

func TestAStockConditionLinksToItsGroup(t *testing.T) {
	request(t, stockGroup+daemontest.App("other", "taobao")+"[stock.small]\nshops = ['other/*']\n", func(_ *testing.T, u *user) {
		openShop(u.Env)
		u.Sandbox.PutStock(sandbox.Shop{Platform: "taobao", Key: daemontest.Key, Session: "小店"}, sandbox.Stock{ItemID: 99, SKUID: 99, Code: "LOCKED", Quantity: 10})
		u.AddSession("other", "小店", month)
		u.Advance(time.Minute)
		sellOut(u.Env, 40)
		u.Inject(sandbox.Fault{Method: "taobao.skus.quantity.update", Kind: sandbox.FaultCode, Code: "41", Times: 100})
		daemontest.Must[struct{}](u.Env, "PUT /v1/stock/small", `{"items":[{"sku":"LOCKED","quantity":3}]}`)
		u.Advance(time.Minute)
		for state, code := range map[string]string{"failed": "LOCKED", "held": "C39"} {
			u.wantPage(u.get(u.find(u.get("/"), `href="(/ui/stock\?state=`+state+`)"`)), http.StatusOK, code)
		}
	})
}

func TestTheNightsIncidentsAreListedForADay(t *testing.T) {
	request(t, apps+daemontest.Access("other", "admin", "sms"), func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", month)
		u.Advance(time.Hour)
		u.Outage("kuaimai", time.Now().Add(time.Hour))
		u.SubmitMany(10, read)
		u.Advance(6 * time.Hour)
		u.Stop()
		u.Start()
		u.wantPage(u.get("/"), http.StatusOK, "Everything is all right", "The platform is unreachable", "lasted 1h")
		u.signInWith(daemontest.TokenOf("other"))
		u.wantNoText(u.get("/"), "unreachable")
		u.signIn()
		u.Advance(20 * time.Hour)
		u.wantNoText(u.get("/"), "unreachable")
	})
}

func TestABanIsInTheHeadline(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", month)
		u.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultStatus, Status: http.StatusTooManyRequests, Duration: time.Hour})
		u.Submit(write)
		u.Advance(time.Minute)
		u.wantPage(u.get("/"), http.StatusOK, "Something needs a look", "The platform has banned app sms.")
	})
}

func TestFormsChangeOnlyWhatWasSeen(t *testing.T) {
	request(t, apps+stockGroup, func(_ *testing.T, u *user) {
		u.AddSession("erp", "一店", month)
		openShop(u.Env)
		u.Advance(time.Minute)
		refuseStockWrites(u.Env, 0, 2)
		sellOut(u.Env, 30)
		u.Advance(time.Minute)
		until := u.find(u.get("/"), `name="until" value="([^"]+)"`)
		held := u.find(u.get("/ui/stock"), `name="held" value="([^"]+)"`)
		refuseStockWrites(u.Env, 2, 5)
		sellOut(u.Env, 40)
		u.Advance(time.Minute)
		u.wantPage(u.post("/ui/apps/erp/dismiss", "until", until), http.StatusOK, "Changed 2 jobs.", "3 jobs failed")
		u.wantPage(u.post("/ui/stock/main/confirm", "held", held), http.StatusConflict, "has grown to 40 listings")
	})
}

func TestABackfillIsStartedFromTheSyncsPage(t *testing.T) {
	const orders = "[syncs.orders]\napp = 'erp'\nmethod = 'erp.trade.list.query'\nto = 'jsonl:out'\n"
	request(t, apps+orders, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", month)
		u.Advance(time.Minute)
		u.header.Set("Accept-Language", "zh")
		u.wantPage(u.post("/ui/syncs/orders/backfill", "from", "1999-12-30", "to", "1999-12-29"), http.StatusBadRequest, "结束时间必须晚于开始时间")
		u.wantPage(u.post("/ui/syncs/orders/backfill", "from", "1999-12-29", "to", "1999-12-30"), http.StatusOK, "历史补录已开始")
		u.Advance(time.Minute)
		u.wantPage(u.get("/ui/syncs"), http.StatusOK, "1999-12-29 00:00:00", "已完成", "<bdi>main</bdi>")
	})
}
