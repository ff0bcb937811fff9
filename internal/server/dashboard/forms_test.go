package dashboard_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestARepeatedFormChangesNothing(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		pageID := func() string { return u.find(u.get("/"), `name="page_id" value="([^"]+)"`) }
		first := pageID()
		u.wantPage(u.post("/ui/apps/sms/pause", "page_id", first), 200, "App sms is paused.")
		u.post("/ui/apps/sms/resume", "page_id", pageID())
		u.wantNoText(u.post("/ui/apps/sms/pause", "page_id", first), "App sms is paused.")
		u.wantPage(u.post("/ui/apps/sms/pause", "page_id", pageID()), 200, "App sms is paused.")
	})
}

// Another daemon, or this one after a restart, does not have the first answer.
func TestABulkConfirmationCoversOnlyTheAttemptsSoFar(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		id := u.submitUncertain()
		page := u.post("/ui/jobs", "page_id", "1", "state", "uncertain", "action", "retry", "scope", "all")
		u.Inject(sandbox.Fault{Kind: sandbox.FaultDrop})
		u.wantPage(u.confirm(page), 200, "Changed 1 job.")
		u.Advance(25 * time.Hour)
		u.wantPage(u.confirm(page), 200, "Skipped 1 job.", "has been sent again")
		if job := u.Job(id); job.Attempts != 2 {
			t.Errorf("the job is %+v", job)
		}
		u.wantPage(u.post("/ui/jobs", "state", "uncertain", "action", "retry", "counted", "gA"), 400, "damaged")

		answer := u.find(u.post("/ui/jobs", "page_id", "2", "state", "uncertain", "action", "done", "id", id), `data-address="([^"]+)"`)
		u.wantPage(u.get(answer), 200, `id="confirm"`)
		u.signIn()
		u.wantNoText(u.get(answer), `id="confirm"`)
	})
}

func TestARetryThatCannotWorkSaysWhy(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "main", 720*time.Hour)
		with := func(field string) string { return strings.Replace(read, "{", "{"+field+",", 1) }
		fail := func(job string) string {
			u.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultCode, Code: "9999"})
			id := u.Submit(job)
			u.Advance(time.Minute)
			return id
		}
		overtaken, expired := fail(with(`"ordering_key":"a"`)), fail(with(`"expires_at":"2000-01-01T00:30:00Z"`))
		u.Submit(with(`"ordering_key":"a"`))
		u.Advance(time.Hour)
		u.wantPage(u.confirm(u.post("/ui/jobs", "state", "failed", "action", "retry", "scope", "all")), 200, "Skipped 2 jobs.", "a later job", "has expired")
		for _, id := range []string{overtaken, expired} {
			u.wantNoText(u.get("/ui/jobs/"+id), `id="retry"`)
		}
		u.wantNoText(u.get("/ui/jobs/"+expired), `id="force"`)
		u.wantPage(u.post("/ui/jobs/"+expired+"/dismiss"), 200, "Dismissed by")
		u.wantPage(u.confirm(u.post("/ui/jobs", "state", "failed", "action", "dismiss", "id", overtaken)), 200, "Changed 1 job.")
		u.wantPage(u.get("/ui/jobs/"+overtaken), 200, "Dismissed by")
		u.wantPage(u.get("/ui/jobs/"+overtaken), 200, `id="force"`)
		u.confirm(u.post("/ui/jobs/" + overtaken + "/force"))
		u.Advance(time.Minute)
		u.wantJobState(overtaken, "succeeded")
	})
}

func TestSearchFindsWhatTheListShows(t *testing.T) {
	request(t, shopWithConsent("http://127.0.0.1:1", "http://127.0.0.1:1/taobao")+apps, func(_ *testing.T, u *user) {
		u.Do("PUT /v1/apps/shop/sessions/main", `{"access_token":"a","seller_id":"seller-77"}`)
		id := u.Submit(`{"app":"shop","method":"taobao.item.get","label":"ORD-1","run_at":"2099-01-01 00:00:00","params":{"sku":"AB-9","note":"\` + `u8bf7"}}`)
		u.SubmitMany(60, strings.Replace(write, "{", `{"run_at":"2099-01-01 00:00:00",`, 1))
		for _, query := range []string{"q=ab-9", "q=item.g", "method=ITEM", "q=ord-", "label=ord-", "q=Seller-7", "q=" + url.QueryEscape("请")} {
			page := u.get("/ui/jobs?" + query)
			u.wantPage(page, 200, "ORD-1")
			u.wantNoText(page, "batchSend")
		}
		u.wantPage(u.get("/ui/sessions?name=seller-7"), 200, "main")
		u.wantPage(u.get("/ui/jobs/"+id), 200, `"note": "请"`)
		next := u.get(u.find(u.get("/ui/jobs?q=batchsend"), `rel="next" href="([^"]+)"`))
		u.wantPage(next, 200, "batchSend")
		u.wantNoText(next, "ORD-1")
		u.wantPage(u.confirm(u.post("/ui/jobs", "state", "queued", "q", "batchsend", "action", "cancel", "scope", "all")), 200, "Changed 60 jobs.")
		u.wantJobState(id, "queued")
	})
}

func TestAddingAndRemovingASession(t *testing.T) {
	request(t, daemontest.App("a-sms", "yihuitong")+apps, func(_ *testing.T, u *user) {
		page := u.get("/ui/session")
		u.wantPage(page, 200, `name="app" value="erp"`)
		u.wantNoText(page, "a-sms")
		u.wantNoText(page, `name="code"`)

		s := u.Sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: "123456", Name: "main"})
		add := func(name, expiry string) daemontest.Reply {
			return u.post("/ui/session", "adding", "yes", "app", "erp", "name", name, "access_token", s.AccessToken, "expires_at", expiry)
		}
		u.wantPage(add("a/b", "2000-01-20T08:00"), 400, "slash", `value="a/b"`, `value="2000-01-20T08:00"`)
		u.wantPage(add("main", "2000-01-20T08:00"), 200, "tokens are saved")
		page = add("main", "2000-01-25T08:00")
		u.wantNoText(page, s.AccessToken)
		u.wantPage(u.get("/ui/session?app=erp&name=main"), 200, "2000-01-20 08:00")
		u.wantPage(u.confirm(page), 200, "2000-01-25 08:00")

		page = u.post("/ui/session/remove", "app", "erp", "name", "main")
		u.wantNoText(u.get("/ui/sessions"), "No session matches")
		u.wantPage(u.confirm(page), 200, "is removed", "No session matches")
	})
}

func TestALinkCanBeSeenAgainAndRevoked(t *testing.T) {
	request(t, shopWithConsent("http://127.0.0.1:1", "http://127.0.0.1:1/taobao")+daemontest.Access("submit", "submit"), func(t *testing.T, u *user) {
		const shown = `id="link"[^>]*>([^<]+)`
		made := u.find(u.post("/ui/session/authorize", "adding", "yes", "app", "shop", "name", "mian"), shown)
		page := u.get(u.find(u.get("/ui/sessions"), `href="(/ui/session\?[^"]+mian)"`))
		if again := u.find(page, shown); again != made {
			t.Errorf("the link %s is shown as %s", made, again)
		}
		u.signInWith(daemontest.TokenOf("submit"))
		u.wantNoText(u.get("/ui/session?app=shop&name=mian"), `id="link"`)
		u.signIn()
		address, err := url.Parse(made)
		must(t, err)
		callback := "GET /oauth/callback/shop?state=" + address.Query().Get("state")
		u.wantPage(u.send(callback), 400, "平台没有返回授权码")
		u.wantPage(u.post("/ui/session/revoke", "app", "shop", "name", "mian", "link", u.find(page, `name="link" value="([^"]+)"`)), 200, "is revoked")
		u.wantPage(u.send(callback), 404)
		u.wantNoText(u.get("/ui/sessions"), "mian")
	})
}

func TestTimeLeftIsTheTrueOrder(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.AddSession("erp", "soonest", 11*24*time.Hour)
		for i := range 110 {
			u.Do(fmt.Sprintf("PUT /v1/apps/erp/sessions/fixed-%03d", i), fmt.Sprintf(`{"access_token":"t%d","expires_at":"2000-01-16 00:00:00"}`, i))
		}
		first := u.get("/ui/sessions")
		u.find(first, `(?s)(soonest.*fixed-000)`)
		second := u.get(u.find(first, `rel="next" href="([^"]+)"`))
		u.find(second, `(?s)(fixed-049.*fixed-098)`)
		u.wantNoText(second, "fixed-048")
	})
}
