package dashboard_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestOverviewSaysWhatIsWrongInEitherLanguage(t *testing.T) {
	visit(t, apps, func(_ *testing.T, v *visitor) {
		v.AddSession("erp", "main", 30*24*time.Hour)
		v.SubmitMany(20, read)
		v.Advance(5 * time.Second)
		v.wants(v.get("/"), 200, "Everything is all right", "peak 4/s", `class="bars" d="M236 48v-18.4`, `max="1000" value="20"`, "in 29d 23h")

		v.lose()
		v.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultBan, Duration: time.Minute})
		v.Submit(read)
		v.Advance(time.Second / 4)
		v.header.Set("Accept-Language", "fr, en;q=0.8, zh;q=0.5")
		v.wants(v.get("/"), 200, "Writes with an unknown result", "/ui/jobs?app=sms&state=uncertain", "Banned")
		v.header.Set("Accept-Language", "zh-TW, en;q=0.5")
		v.wants(v.get("/"), 200, `lang="zh-CN"`, "有写操作结果未知", "29 天 23 小时后")
	})
}

func TestPauseResumeAndSync(t *testing.T) {
	const sync = "[syncs.orders]\napp = 'erp'\nmethod = 'erp.trade.list.query'\nschedule = '@every 1h'\nstart = '2000-01-01 07:00:00'\nto = 'jsonl:out'\n"
	visit(t, apps+sync, func(t *testing.T, v *visitor) {
		v.AddSession("erp", "main", 30*24*time.Hour)
		v.Advance(10 * time.Minute)
		v.wants(v.post("/ui/apps/erp/pause", "reason", "stocktaking"), 200, "Paused", "stocktaking", "Apps not sending: 1")
		v.wants(v.post("/ui/syncs/orders/run"), 409, "paused")
		v.wants(v.post("/ui/apps/erp/resume"), 200, "running again")
		asked := time.Now()
		v.wants(v.post("/ui/syncs/orders/run"), 200, "asked to run")
		v.Advance(10 * time.Second)
		if ran := v.Status().Syncs[0].LastRunAt; ran.Before(asked) {
			t.Errorf("the sync last ran at %v", ran)
		}
	})
}

func TestUncertainWriteIsRetriedOnlyWithConsent(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		id := v.lose()
		v.wants(v.get("/ui/jobs/"+id), 200, `"tid": 7091800003790954036`, `"price": 1.10`, "may or may not")
		question := v.post("/ui/jobs/" + id + "/retry")
		v.wants(question, 200, "do it twice")
		v.wantsState(id, "uncertain")

		v.Inject(sandbox.Fault{Kind: sandbox.FaultDrop})
		v.wants(v.confirm(question), 200, "queued again")
		v.Advance(time.Second)
		v.wants(v.confirm(question), 200, "do it twice")
		if job := v.Job(id); job.Attempts != 2 || job.State != "uncertain" {
			t.Errorf("one consent, sent twice, left %+v", job)
		}
	})
}

func TestSettleAndCancel(t *testing.T) {
	visit(t, apps, func(_ *testing.T, v *visitor) {
		v.AddSession("erp", "main", 30*24*time.Hour)
		for _, c := range []struct{ id, action, state string }{
			{v.lose(), "done", "succeeded"}, {v.lose(), "not-done", "failed"}, {v.Submit(later), "cancel", "canceled"},
		} {
			v.wants(v.get("/ui/jobs/"+c.id), 200, "/ui/jobs/"+c.id+"/"+c.action)
			v.wants(v.post("/ui/jobs/"+c.id+"/"+c.action), 200)
			v.wantsState(c.id, c.state)
			v.wants(v.post("/ui/jobs/"+c.id+"/done"), 409, "only an uncertain job")
		}
		v.wants(v.get("/ui/jobs/999"), 404)
	})
}

func TestBulkChangesAskFirstAndKeepToTheFilter(t *testing.T) {
	visit(t, apps, func(_ *testing.T, v *visitor) {
		v.AddSession("erp", "main", 30*24*time.Hour)
		ticked, unticked := v.lose(), v.lose()
		v.wants(v.post("/ui/jobs", "state", "uncertain", "action", "done"), 400, "No job is ticked")
		question := v.post("/ui/jobs", "state", "uncertain", "action", "done", "id", ticked)
		v.wantsState(ticked, "uncertain")
		v.wants(v.confirm(question), 200, "Changed 1 job.")
		v.wants(v.confirm(question), 200, "Skipped 1")
		v.wantsState(ticked, "succeeded")
		v.wants(v.confirm(v.post("/ui/jobs", "state", "failed", "action", "retry", "id", unticked)), 200, "Skipped 1")
		v.wantsState(unticked, "uncertain")

		v.SubmitMany(60, later)
		other := v.Submit(`{"app":"sms","method":"GET /openapi/sms/report","key":"k","run_at":"2099-01-01 00:00:00"}`)
		v.lacks(v.get("/ui/jobs?state=queued&key=k"), `name="scope"`)
		first := v.get("/ui/jobs?state=queued&app=erp")
		v.lacks(first, "sms/report")
		v.lacks(v.get(v.find(first, `rel="next" href="([^"]+)"`)), `rel="next"`)
		v.wants(v.confirm(v.post("/ui/jobs", "state", "queued", "app", "erp", "action", "cancel", "scope", "all")), 200, "Changed 60 jobs.")
		v.wantsState(other, "queued")
	})
}

func TestLargeValuesAreCut(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		deep := strings.Repeat("[", 60) + strings.Repeat("]", 60)
		for body, note := range map[string]string{`["` + strings.Repeat("货", 100_000) + `"]`: "Cut short", deep: deep} {
			page := v.get("/ui/jobs/" + v.Submit(`{"app":"sms","method":"POST /x","run_at":"2099-01-01 00:00:00","body":`+body+`}`))
			v.wants(page, 200, note)
			if len(page.Body) > 150_000 {
				t.Errorf("the page has %d bytes", len(page.Body))
			}
		}
	})
}

func TestPastedTokensAreUsedAndNeverShown(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		const name = `旗舰店 <b>&?#%`
		s := v.Sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: "123456", Name: name})
		save := func(status int, text string, fields ...string) {
			t.Helper()
			page := v.post("/ui/session", append(fields, "app", "erp", "name", name)...)
			v.wants(page, status, text, name)
			for _, hidden := range []string{s.AccessToken, s.RefreshToken, "<b>"} {
				v.lacks(page, hidden)
			}
		}
		save(400, "holds a space", "access_token", s.AccessToken+" x")
		save(400, "expires_at", "access_token", s.AccessToken, "expires_at", s.RefreshToken)
		save(200, "2000-01-20 08:00:00", "access_token", s.AccessToken+"\n", "refresh_token", s.RefreshToken, "expires_at", "2000-01-20T08:00")
		id := v.Submit(read)
		v.Advance(time.Second)
		v.wantsState(id, "succeeded")

		v.Advance(2 * time.Hour)
		v.wants(v.post("/ui/session/refresh", "app", "erp", "name", name), 200, "is refreshed")
		v.wants(v.post("/ui/session/refresh", "app", "erp", "name", name), 429, "too recent")
		list := v.get("/ui/sessions?name=" + url.QueryEscape(name))
		v.wants(v.get(v.find(list, `href="(/ui/session\?[^"]+)"`)), 200, "Paste new tokens", name)
	})
}

func TestSessionsAreListedAPageAtATime(t *testing.T) {
	visit(t, apps, func(_ *testing.T, v *visitor) {
		for i := range 60 {
			v.AddSession("erp", fmt.Sprintf("shop-%02d", i), time.Duration(100-i)*24*time.Hour)
		}
		urgent := v.get("/ui/sessions")
		v.wants(urgent, 200, "shop-59", "least time left")
		v.lacks(urgent, "shop-00")
		first := v.get("/ui/sessions?state=all")
		v.lacks(first, "shop-50")
		v.wants(v.get(v.find(first, `rel="next" href="([^"]+)"`)), 200, "shop-50", "shop-59")
		v.wants(v.get("/ui/sessions?state=expired"), 200, "No session matches")

		v.Sandbox.Revoke("kuaimai", "123456", "shop-00")
		v.Submit(`{"app":"erp","session":"shop-00","method":"erp.item.warehouse.list.get"}`)
		v.Advance(time.Minute)
		v.wants(v.get("/"), 200, "Something needs you now", "shop-00", "Token refused")
		expired := v.get("/ui/sessions?state=expired")
		v.wants(expired, 200, "shop-00")
		v.lacks(expired, "shop-59")
	})
}
