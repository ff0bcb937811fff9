package dashboard_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestOverviewSaysWhatIsWrongInEitherLanguage(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", 30*24*time.Hour)
		u.SubmitMany(20, read)
		u.Advance(5 * time.Second)
		u.wantPage(u.get("/"), 200, "Everything is all right", "peak 4/s", `class="bars" d="M236 48v-18.4`, `max="1000" value="20"`, "in 29d 23h")

		u.submitUncertain()
		u.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultBan, Duration: time.Minute})
		u.Submit(read)
		u.Advance(time.Second / 4)
		u.header.Set("Accept-Language", "fr, en;q=0.8, zh;q=0.5")
		u.wantPage(u.get("/"), 200, "Writes with an unknown result", "/ui/jobs?app=sms&state=uncertain", "Banned")
		u.header.Set("Accept-Language", "zh-TW, en;q=0.5")
		u.wantPage(u.get("/"), 200, `lang="zh-CN"`, "有写操作结果未知", "29 天 23 小时后")
	})
}

func TestPauseResumeAndSync(t *testing.T) {
	const sync = "[syncs.orders]\napp = 'erp'\nmethod = 'erp.trade.list.query'\nschedule = '@every 1h'\nstart = '2000-01-01 07:00:00'\nto = 'jsonl:out'\n"
	request(t, apps+sync, func(t *testing.T, u *user) {
		u.AddSession("erp", "main", 30*24*time.Hour)
		u.Advance(10 * time.Minute)
		u.wantPage(u.post("/ui/apps/erp/pause", "reason", "stocktaking"), 200, "Paused", "stocktaking", "Something needs a look", "App erp is paused.")
		u.wantPage(u.post("/ui/syncs/orders/run"), 409, "paused")
		u.wantPage(u.post("/ui/apps/erp/resume"), 200, "running again")
		asked := time.Now()
		u.wantPage(u.post("/ui/syncs/orders/run"), 200, "asked to run")
		u.Advance(10 * time.Second)
		if ran := u.Status().Syncs[0].LastRunAt; ran.Before(asked) {
			t.Errorf("the sync last ran at %v", ran)
		}
	})
}

func TestUncertainWriteIsRetriedOnlyAfterConfirmation(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		id := u.submitUncertain()
		u.wantPage(u.get("/ui/jobs/"+id), 200, `"tid": 7091800003790954036`, `"price": 1.10`, "may or may not")
		confirmation := u.post("/ui/jobs/" + id + "/retry")
		u.wantPage(confirmation, 200, "do it twice")
		u.wantJobState(id, "uncertain")

		u.Inject(sandbox.Fault{Kind: sandbox.FaultDrop})
		u.wantPage(u.confirm(confirmation), 200, "queued again")
		u.Advance(time.Second)
		u.wantPage(u.confirm(confirmation), 200, "queued again")
		u.Advance(25 * time.Hour) // the first answer is forgotten
		u.wantPage(u.confirm(confirmation), 200, "do it twice")
		if job := u.Job(id); job.Attempts != 2 || job.State != "uncertain" {
			t.Errorf("one confirmation, sent twice, left %+v", job)
		}
	})
}

func TestSettleAndCancel(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", 30*24*time.Hour)
		for _, c := range []struct{ id, action, state string }{
			{u.submitUncertain(), "done", "succeeded"}, {u.submitUncertain(), "not-done", "failed"}, {u.Submit(later), "cancel", "canceled"},
		} {
			u.wantPage(u.get("/ui/jobs/"+c.id), 200, "/ui/jobs/"+c.id+"/"+c.action)
			page := u.post("/ui/jobs/" + c.id + "/" + c.action)
			if c.action != "cancel" {
				u.wantJobState(c.id, "uncertain")
				page = u.confirm(page)
			}
			u.wantPage(page, 200)
			u.wantJobState(c.id, c.state)
			u.wantPage(u.post("/ui/jobs/"+c.id+"/done"), 409, "only an uncertain job")
		}
		u.wantPage(u.get("/ui/jobs/999"), 404)
	})
}

func TestBulkChangesNeedConfirmationAndRespectTheFilter(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", 30*24*time.Hour)
		selected := u.submitUncertain()
		unselected := u.submitUncertain()
		u.wantPage(u.post("/ui/jobs", "state", "uncertain", "action", "done"), 400, "No job is selected")
		confirmation := u.post("/ui/jobs", "state", "uncertain", "action", "done", "id", selected)
		u.wantJobState(selected, "uncertain")
		u.wantPage(u.confirm(confirmation), 200, "Changed 1 job.")
		u.wantPage(u.confirm(confirmation), 200, "Changed 1 job.")
		u.wantJobState(selected, "succeeded")
		u.wantPage(u.confirm(u.post("/ui/jobs", "state", "failed", "action", "retry", "id", unselected)), 200, "Skipped 1")
		u.wantJobState(unselected, "uncertain")

		u.SubmitMany(60, later)
		other := u.Submit(`{"app":"sms","method":"GET /openapi/sms/report","key":"k","run_at":"2099-01-01 00:00:00"}`)
		u.wantPage(u.post("/ui/jobs", "state", "queued", "key", "k", "action", "cancel", "scope", "all"), 200, ">1 job<")
		first := u.get("/ui/jobs?state=queued&app=erp")
		u.wantNoText(first, "sms/report")
		u.wantNoText(u.get(u.find(first, `rel="next" href="([^"]+)"`)), `rel="next"`)
		u.wantPage(u.confirm(u.post("/ui/jobs", "state", "queued", "app", "erp", "action", "cancel", "scope", "all")), 200, "Changed 60 jobs.")
		u.wantJobState(other, "queued")
	})
}

func TestLargeValuesAreCut(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		deep := strings.Repeat("[", 60) + strings.Repeat("]", 60)
		for body, note := range map[string]string{`["` + strings.Repeat("货", 100_000) + `"]`: "Cut short", deep: deep} {
			page := u.get("/ui/jobs/" + u.Submit(`{"app":"sms","method":"POST /x","run_at":"2099-01-01 00:00:00","body":`+body+`}`))
			u.wantPage(page, 200, note)
			if len(page.Body) > 150_000 {
				t.Errorf("the page has %d bytes", len(page.Body))
			}
		}
	})
}

func TestPastedTokensAreUsedAndNeverShown(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		const name = `旗舰店 <b>&?#%`
		s := u.Sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: "123456", Name: name})
		save := func(status int, text string, fields ...string) {
			t.Helper()
			page := u.post("/ui/session", append(fields, "app", "erp", "name", name)...)
			u.wantPage(page, status, text, name)
			for _, hidden := range []string{s.AccessToken, s.RefreshToken, "<b>"} {
				u.wantNoText(page, hidden)
			}
		}
		save(400, "holds a space", "access_token", s.AccessToken+" x")
		save(400, "the expiry is not a time", "access_token", s.AccessToken, "expires_at", s.RefreshToken)
		save(200, "2000-01-20 08:00:00", "access_token", s.AccessToken+"\n", "refresh_token", s.RefreshToken, "expires_at", "2000-01-20T08:00")
		id := u.Submit(read)
		u.Advance(time.Second)
		u.wantJobState(id, "succeeded")

		u.Advance(2 * time.Hour)
		u.wantPage(u.post("/ui/session/refresh", "app", "erp", "name", name), 200, "is refreshed")
		u.wantPage(u.post("/ui/session/refresh", "app", "erp", "name", name), 429, "too recent")
		list := u.get("/ui/sessions?name=" + url.QueryEscape(name))
		u.wantPage(u.get(u.find(list, `href="(/ui/session\?[^"]+)"`)), 200, "Paste new tokens", name)
	})
}

func TestSessionsAreListedAPageAtATime(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		for i := range 60 {
			u.AddSession("erp", fmt.Sprintf("shop-%02d", i), time.Duration(100-i)*24*time.Hour)
		}
		urgent := u.get("/ui/sessions")
		u.wantPage(urgent, 200, "shop-59", "Next page")
		u.wantNoText(urgent, "shop-00")
		first := u.get("/ui/sessions?state=all")
		u.wantNoText(first, "shop-50")
		u.wantPage(u.get(u.find(first, `rel="next" href="([^"]+)"`)), 200, "shop-50", "shop-59")
		u.wantPage(u.get("/ui/sessions?state=expired"), 200, "No session matches")

		u.Sandbox.Revoke("kuaimai", "123456", "shop-00")
		u.Submit(`{"app":"erp","session":"shop-00","method":"erp.item.warehouse.list.get"}`)
		u.Advance(time.Minute)
		u.wantPage(u.get("/"), 200, "Something needs you now", "shop-00", "Token refused")
		expired := u.get("/ui/sessions?state=expired")
		u.wantPage(expired, 200, "shop-00")
		u.wantNoText(expired, "shop-59")
	})
}

func TestASearchFindsAPartOfAName(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		for _, name := range []string{"天猫旗舰店", "Outlet"} {
			u.AddSession("erp", name, 720*time.Hour)
		}
		page := u.get("/ui/sessions?name=" + url.QueryEscape("旗舰"))
		u.wantPage(page, http.StatusOK, "天猫旗舰店")
		u.wantNoText(page, "Outlet")
		u.wantPage(u.get("/ui/sessions?name=outl"), http.StatusOK, "Outlet")
	})
}
