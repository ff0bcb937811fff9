package dashboard_test

import (
	"context"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A browser is a tab of Chromium.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func openBrowser(t *testing.T) browser {
	path, err := exec.LookPath("chromium")
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("install chromium to test the dashboard in a browser")
	}
	must(t, err)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path),
		chromedp.Flag("no-sandbox", os.Getuid() == 0), chromedp.Flag("accept-lang", "zh-CN"))
	// chromedp sees no load event for a page that comes from this cache.
	options = append(options, chromedp.Flag("disable-back-forward-cache", true))
	for _, flag := range []string{"disable-background-networking", "disable-component-update", "disable-sync", "disable-quic", "no-first-run"} {
		options = append(options, chromedp.Flag(flag, true))
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	return browser{t, ctx}
}

// serveOnLoopback lets a browser reach a daemon that listens in memory.
func serveOnLoopback(t *testing.T, env *daemontest.Env) *httptest.Server {
	proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: "http", Host: "127.0.0.1:1"})
	proxy.Transport = env.Transport()
	site := httptest.NewServer(proxy)
	t.Cleanup(site.Close)
	return site
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	must(b.t, chromedp.Do(b.ctx, steps...))
}

// clickAndLoad clicks an element, and waits for the page that it opens.
func (b browser) clickAndLoad(selector string) {
	b.t.Helper()
	_, err := chromedp.RunResponse(b.ctx, chromedp.Click(selector))
	must(b.t, err)
}

// waitFor waits until a JavaScript expression is true. It does not use chromedp.Poll,
// which may still address the previous page just after a navigation.
func (b browser) waitFor(expression string) {
	b.t.Helper()
	script := `new Promise((resolve, reject) => {
		setTimeout(reject, 15000, "it is still false");
		const check = () => (` + expression + `) ? resolve(true) : setTimeout(check, 20);
		check();
	})`
	if _, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](script, chromedp.EvalAwaitPromise)); err != nil {
		b.t.Fatalf("%s: %v", expression, err)
	}
}

func (b browser) waitForText(text string) {
	b.t.Helper()
	b.waitFor("document.body.innerText.includes(" + strconv.Quote(text) + ")")
}

// refresh makes the page update itself now, as on returning to its tab.
func (b browser) refresh() {
	b.t.Helper()
	b.waitFor(`document.dispatchEvent(new Event("visibilitychange"))`)
}

func TestInChromium(t *testing.T) {
	b := openBrowser(t)
	env := daemontest.New(t, apps)
	site := serveOnLoopback(t, env)
	console := chromedp.Console(b.ctx)

	const shop = `<img src=x onerror=alert(1)>旗舰店`
	env.AddSession("erp", shop, 30*24*time.Hour)
	b.do(chromedp.EmulateViewport(375, 700), chromedp.Navigate(site.URL), chromedp.SendKeys("input[name=token]", env.Daemon.Token()))
	b.clickAndLoad("button.primary")
	b.waitForText("一切正常")
	b.waitForText(shop)
	b.waitFor(`document.cookie === "" && document.documentElement.scrollWidth <= 375`)

	// A live update keeps what has been typed into a form.
	b.do(chromedp.Click("#pause-erp summary"), chromedp.SendKeys("#pause-erp input[name=reason]", "stocktaking"))
	env.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
	id := env.Submit(write)
	b.refresh()
	b.waitForText("有写操作结果未知")
	b.waitFor(`document.activeElement.value === "stocktaking"`)
	b.clickAndLoad("#pause-erp button")
	b.waitForText("stocktaking")

	b.clickAndLoad(".condition a")
	b.waitFor(`document.documentElement.scrollWidth <= 375`)
	b.clickAndLoad(`td.whole a`)
	b.waitForText(`"tid": 7091800003790954036`)
	b.clickAndLoad("#retry button")
	b.waitForText("重复执行")
	b.clickAndLoad("#confirm button")
	b.refresh()
	b.waitForText("平台响应")
	if job := env.Job(id); job.State != "succeeded" || job.Attempts != 2 {
		t.Errorf("the job is %+v", job)
	}

	b.clickAndLoad("header button")
	b.do(chromedp.Navigate(site.URL))
	b.waitForText("API 令牌")

	// A CSP violation, a missing asset or a script error would be logged before this marker.
	b.waitFor(`!console.log("the end")`)
	for message, err := range console {
		must(t, err)
		if message.Text == "the end" {
			break
		}
		if message.Type != "debug" {
			t.Errorf("the console says: %v", message)
		}
	}
}
