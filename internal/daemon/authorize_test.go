package daemon_test

import (
	"html"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	publicURL      = "public_url = \"http://127.0.0.1:1\"\n"
	sandboxConsent = `auth_endpoint = "http://127.0.0.1:1/taobao"`
)

var consentApps = publicURL + daemontest.App("shop", "taobao", sandboxConsent) + daemontest.App("other", "taobao", sandboxConsent) + erp()

func newLink(env *daemontest.Env, session, body string) string {
	return daemontest.Must[apitypes.AuthorizeLink](env, "POST "+daemontest.SessionPath("shop", session)+"/authorize", body).URL
}

// decide submits the consent page's form, and returns the address that the browser is sent to.
func decide(t *testing.T, env *daemontest.Env, link, seller, decision string) *url.URL {
	t.Helper()
	form := url.Values{"seller": {seller}, "decision": {decision}}
	req := httptest.NewRequest(http.MethodPost, link, strings.NewReader(form.Encode()))
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	recorder := httptest.NewRecorder()
	env.Sandbox.ServeHTTP(recorder, req)
	equal(t, "the consent page's status", recorder.Code, http.StatusFound)
	back, err := url.Parse(recorder.Header().Get("Location"))
	equal(t, "error", err, nil)
	return back
}

// comeBack opens the callback as a seller does, without a token.
func comeBack(env *daemontest.Env, back *url.URL) daemontest.Reply {
	return env.DoWith(nil, "GET "+back.RequestURI(), "")
}

func allow(t *testing.T, env *daemontest.Env, link, seller string) daemontest.Reply {
	t.Helper()
	return comeBack(env, decide(t, env, link, seller, "allow"))
}

func withParam(address *url.URL, name, value string) *url.URL {
	query := address.Query()
	query.Set(name, value)
	changed := *address
	changed.RawQuery = query.Encode()
	return &changed
}

func TestConsentRevivesASessionAndItsJobs(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		equal(t, "status", allow(t, env, newLink(env, "一 店", ""), "旗舰店").Status, 200)
		env.Sandbox.Revoke("taobao", daemontest.Key, "旗舰店")
		job := env.Submit(`{"app":"shop","method":"taobao.thing.get"}`)
		env.Advance(time.Minute)
		equal(t, "waiting for", env.Job(job).WaitingFor, "session")
		contains(t, env.Session("shop", "一 店").LastError, "`signpace session authorize 'shop/一 店'`")
		contains(t, env.Condition("session_expired").Message, "`signpace session authorize 'shop/一 店'`")
		contains(t, env.DoWith(nil, "GET /healthz", "").Body, "`signpace session authorize shop/NAME`")

		link := newLink(env, "一 店", "")
		env.Crash()
		env.Start()
		page := allow(t, env, link, "旗舰店")
		equal(t, "status", page.Status, 200)
		contains(t, page.Body, "授权成功")
		contains(t, page.Body, "Authorisation complete")
		env.Advance(time.Minute)
		equal(t, "job", env.Job(job).State, "succeeded")
		session := env.Session("shop", "一 店")
		equal(t, "state", session.State, "active")
		equal(t, "seller", session.Seller.Name, "旗舰店")
	})
}

func TestALinkNeedsPublicURLAndAConsentPage(t *testing.T) {
	run(t, strings.TrimPrefix(consentApps, publicURL), func(t *testing.T, env *daemontest.Env) {
		contains(t, env.Do("POST /v1/apps/shop/sessions/main/authorize", "").Body, "no public_url")
		contains(t, env.Do("POST /v1/apps/erp/sessions/main/authorize", "").Body, "no consent page for sellers; import tokens")
		equal(t, "reload", env.Reload(consentApps), nil)
		equal(t, "a bad name", env.Do("POST /v1/apps/shop/sessions/%20a/authorize", "").Status, 400)
		equal(t, "after the reload", allow(t, env, newLink(env, "main", ""), "a").Status, 200)
	})
}

func TestALinkWorksOnce(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		link := newLink(env, "main", "")
		const browsers = 8
		statuses := make(chan int, browsers)
		var running sync.WaitGroup
		for range browsers {
			back := decide(t, env, link, "a", "allow") // each has a good code of its own
			running.Go(func() { statuses <- comeBack(env, back).Status })
		}
		running.Wait()
		counts := map[int]int{}
		for range browsers {
			counts[<-statuses]++
		}
		equal(t, "successes", counts[200], browsers)
		env.Crash()
		env.Start()
		env.Advance(time.Hour)
		equal(t, "after a crash", allow(t, env, link, "a").Status, 404)
		equal(t, "exchanges", len(env.Sandbox.Calls()), 1)
	})
}

func TestALinkIsBoundToItsAppAndItsDay(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		back := decide(t, env, newLink(env, "main", ""), "a", "allow")
		late := decide(t, env, newLink(env, "late", ""), "b", "allow")
		for _, app := range []string{"other", "erp", "unknown"} {
			page := env.DoWith(nil, "GET /oauth/callback/"+app+"?"+back.RawQuery, "")
			equal(t, app, page.Status, 404)
			equal(t, "the page lists apps", strings.Contains(page.Body, "erp"), false)
		}
		equal(t, "no state", comeBack(env, withParam(back, "state", "")).Status, 404)
		equal(t, "a wrong state", comeBack(env, withParam(back, "state", strings.Repeat("A", 26))).Status, 404)
		equal(t, "calls", len(env.Sandbox.Calls()), 0)

		env.Advance(day - time.Second)
		equal(t, "in time", comeBack(env, back).Status, 200)
		env.Advance(time.Second)
		equal(t, "too late", comeBack(env, late).Status, 404)
	})
}

func TestRemovingASessionRevokesItsLinks(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		revoked := newLink(env, "main", "")
		kept := newLink(env, "second", "")
		equal(t, "remove", env.Do("DELETE /v1/apps/shop/sessions/main", "").Status, 204)
		equal(t, "revoked", allow(t, env, revoked, "a").Status, 404)
		equal(t, "kept", allow(t, env, kept, "b").Status, 200)
	})
}

func TestUnusedLinksAreBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("makes a thousand links, one at a time")
	}
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		for i := range 1000 {
			newLink(env, strconv.Itoa(i), "")
		}
		contains(t, env.Do("POST /v1/apps/shop/sessions/main/authorize", "").Body, "1000 unused links")
		env.Advance(day)
		newLink(env, "main", "")
	})
}

func TestALinkOutlivesARefusal(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		link := newLink(env, "main", "")
		equal(t, "declined", comeBack(env, decide(t, env, link, "a", "decline")).Status, 400)
		equal(t, "calls", len(env.Sandbox.Calls()), 0)
		back := decide(t, env, link, "a", "allow")
		equal(t, "a bad code", comeBack(env, withParam(back, "code", "unknown")).Status, 400)
		env.Inject(sandbox.Fault{Platform: "taobao", Kind: sandbox.FaultDrop})
		equal(t, "no answer", comeBack(env, back).Status, 424)
		equal(t, "at last", allow(t, env, link, "a").Status, 200)
	})
}

func TestALinkOutlivesAShutdownBeforeTheExchange(t *testing.T) {
	run(t, publicURL+daemontest.App("shop", "taobao", sandboxConsent, `rate = "12/m"`), func(t *testing.T, env *daemontest.Env) {
		back := decide(t, env, newLink(env, "main", ""), "a", "allow")
		equal(t, "a bad code", comeBack(env, withParam(back, "code", "unknown")).Status, 400)
		status := make(chan int)
		go func() { status <- comeBack(env, back).Status }()
		synctest.Wait() // the exchange waits for the limiter
		env.Stop()
		equal(t, "during the shutdown", <-status, 424)
		env.Start()
		env.Advance(time.Minute)
		equal(t, "after the restart", comeBack(env, back).Status, 200)
	})
}

func TestALinkEndsAfterTenBadCodes(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		back := withParam(decide(t, env, newLink(env, "main", ""), "a", "allow"), "code", "unknown")
		for range 10 {
			equal(t, "status", comeBack(env, back).Status, 400)
		}
		equal(t, "status", comeBack(env, back).Status, 404)
	})
}

func TestTheCallbackShowsTextAndNoSecret(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		const markup = "<b>shop</b>"
		link := newLink(env, "main", "")
		back := decide(t, env, link, markup, "allow")
		state := back.Query().Get("state")
		code := back.Query().Get("code")
		declined := withParam(decide(t, env, link, "", "decline"), "error_description", markup+state)
		env.Inject(sandbox.Fault{Platform: "taobao", Kind: sandbox.FaultCode, Code: "41", Message: markup + state + code + daemontest.Secret})

		synctest.Wait()
		store, err := os.ReadFile(env.StorePath()) // while it holds the link
		equal(t, "error", err, nil)
		seen := string(store)
		for _, address := range []*url.URL{declined, back, back} {
			page := comeBack(env, address)
			contains(t, page.Body, html.EscapeString(markup))
			equal(t, "referrer policy", page.Header.Get("Referrer-Policy"), "no-referrer")
			seen += page.Body
		}
		seen += env.Log()
		granted, _ := env.Sandbox.Session("taobao", daemontest.Key, markup)
		for _, secret := range []string{state, code, daemontest.Secret, granted.AccessToken, granted.RefreshToken} {
			equal(t, secret+" is shown or stored", strings.Contains(seen, secret), false)
		}
	})
}

func TestAnotherSellerNeedsReplace(t *testing.T) {
	const put = "PUT /v1/apps/shop/sessions/main"
	ways := map[string]func(t *testing.T, env *daemontest.Env, replace string) daemontest.Reply{
		"link": func(t *testing.T, env *daemontest.Env, replace string) daemontest.Reply {
			return allow(t, env, newLink(env, "main", `{"replace":`+replace+`}`), "二店")
		},
		"code": func(_ *testing.T, env *daemontest.Env, replace string) daemontest.Reply {
			return env.Do(put, `{"code":"`+env.Sandbox.AuthCode(daemontest.Key, "二店")+`","replace":`+replace+`}`)
		},
		"tokens": func(_ *testing.T, env *daemontest.Env, replace string) daemontest.Reply {
			return env.Do(put, `{"access_token":"a","seller_id":"二店","replace":`+replace+`}`)
		},
	}
	for name, give := range ways {
		t.Run(name, func(t *testing.T) {
			run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
				allow(t, env, newLink(env, "main", ""), "一店")
				refusal := give(t, env, "false")
				equal(t, "status", refusal.Status, 409)
				contains(t, refusal.Body, "一店")
				contains(t, refusal.Body, "二店")
				equal(t, "it names --replace", strings.Contains(refusal.Body, "--replace"), name != "link")
				daemontest.Must[apitypes.CallResult](env, "POST /v1/call", `{"app":"shop","method":"taobao.thing.get"}`)
				calls := env.Sandbox.Calls()
				equal(t, "the call's seller", calls[len(calls)-1].Session, "一店")

				equal(t, "status", give(t, env, "true").Status, 200)
				contains(t, env.Session("shop", "main").Seller.String(), "二店")
			})
		})
	}
}
