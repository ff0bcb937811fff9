package dashboard_test

import (
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// awaitUncertain waits for a job whose reply is lost.
func awaitUncertain(t *testing.T, env *daemontest.Env, id string) {
	t.Helper()
	env.Do("GET /v1/jobs/"+id+"?wait=30s", "")
	if job := env.Job(id); job.State != "uncertain" {
		t.Fatalf("the job is %+v", job)
	}
}

func TestBulkConfirmationsInChromium(t *testing.T) {
	b := openBrowser(t)
	env := daemontest.New(t, apps)
	loseAWrite := func() string {
		env.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
		id := env.Submit(write)
		awaitUncertain(t, env, id)
		return id
	}
	first := loseAWrite()

	// The answer to one form is held back until the browser gives up on it.
	var holdNext atomic.Bool
	daemon := serveOnLoopback(t, env).Config.Handler
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost && holdNext.Swap(false) {
			daemon.ServeHTTP(httptest.NewRecorder(), r)
			<-r.Context().Done()
			return
		}
		daemon.ServeHTTP(w, r)
	}))
	t.Cleanup(site.Close)
	chooseAll := func(action string) {
		b.do(chromedp.Navigate(site.URL + "/ui/jobs?state=uncertain"))
		b.waitFor(`document.querySelector("[name=scope]").value = "all"`)
		b.clickAndLoad(`#bulk button[value="` + action + `"]`)
		b.waitFor(`document.getElementById("count").textContent === "1 个任务"`)
	}
	b.do(chromedp.EmulateViewport(320, 700), chromedp.Navigate(site.URL), chromedp.SendKeys("input[name=token]", env.Daemon.Token()))
	b.clickAndLoad("button.primary")
	b.waitFor(`[...document.querySelectorAll("header a, header button")].every(e => e.offsetHeight >= 44) && document.documentElement.scrollWidth <= 320`)

	// A double tap, and then Back and a third tap.
	chooseAll("retry")
	env.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultDrop})
	holdNext.Store(true)
	b.waitFor(`[0, 600].map(delay => setTimeout(() => document.querySelector("#confirm button").click(), delay))`)
	b.do(chromedp.WaitVisible("#notice"))
	b.waitForText("已处理 1 个任务")
	awaitUncertain(t, env, first)
	_, err := chromedp.RunResponse(b.ctx, chromedp.Evaluate[chromedp.Void](`history.back()`))
	must(t, err)
	b.clickAndLoad("#confirm button")
	b.waitForText("已处理 1 个任务")
	if job := env.Job(first); job.State != "uncertain" || job.Attempts != 2 || holdNext.Load() {
		t.Fatalf("three taps left %+v", job)
	}

	// Jobs appear while the page asks, and its language is switched.
	chooseAll("done")
	unseen := []string{loseAWrite(), loseAWrite(), loseAWrite()}
	b.clickAndLoad("#language")
	b.clickAndLoad("#confirm button")
	b.waitForText("Changed 1 job.")
	if job := env.Job(first); job.State != "succeeded" {
		t.Errorf("the counted job is %s", job.State)
	}
	for _, id := range unseen {
		awaitUncertain(t, env, id)
	}
}
