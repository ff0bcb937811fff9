package daemon_test

import (
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestASellerWhoRepeatsTheConsentSeesSuccess(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		link := newLink(env, "main", "")
		first := decide(t, env, link, "旗舰店", "allow")
		second := decide(t, env, link, "旗舰店", "allow")
		equal(t, "the first tap", comeBack(env, first).Status, 200)
		equal(t, "the second tap", comeBack(env, second).Status, 200)
		env.Advance(2 * time.Minute)
		equal(t, "another seller, soon after", allow(t, env, link, "二店").Status, 404)
		env.Crash()
		env.Start()
		env.Advance(time.Hour)
		for _, back := range []*url.URL{first, second} {
			page := comeBack(env, back)
			equal(t, "a reload", page.Status, 200)
			contains(t, page.Body, "旗舰店")
		}
		equal(t, "a later consent", allow(t, env, link, "二店").Status, 404)
		equal(t, "exchanges", len(env.Sandbox.Calls()), 1)
		equal(t, "audit lines", strings.Count(env.Log(), "session.consent"), 1)

		allow(t, env, newLink(env, "main", `{"replace":true}`), "二店")
		equal(t, "a reload after the seller changed", comeBack(env, first).Status, 404)
	})
}

// A platform may end the tokens of a code that it is sent twice.
func TestAReloadedConflictDoesNotSendTheCodeAgain(t *testing.T) {
	run(t, consentApps, func(t *testing.T, env *daemontest.Env) {
		allow(t, env, newLink(env, "main", ""), "一店")
		link := newLink(env, "main", "")
		back := decide(t, env, link, "二店", "allow")
		equal(t, "status", comeBack(env, back).Status, 409)
		calls := len(env.Sandbox.Calls())
		equal(t, "a reload", comeBack(env, back).Status, 409)
		equal(t, "calls", len(env.Sandbox.Calls()), calls)
		equal(t, "the right seller", allow(t, env, link, "一店").Status, 200)
	})
}

func TestALinkWithATimestampIsSignedWhenItIsOpened(t *testing.T) {
	const app = `[apps.shop]
platform = "jushuitan"
endpoint = "http://127.0.0.1:1"
auth_endpoint = "http://127.0.0.1:2"
key = "k"
secret = "a-secret"
`
	run(t, publicURL+app, func(t *testing.T, env *daemontest.Env) {
		link, err := url.Parse(newLink(env, "main", ""))
		equal(t, "error", err, nil)
		env.Advance(5 * time.Hour)
		opened := comeBack(env, link)
		equal(t, "status", opened.Status, 302)
		equal(t, "caching", opened.Header.Get("Cache-Control"), "no-store")
		page, err := url.Parse(opened.Header.Get("Location"))
		equal(t, "error", err, nil)
		equal(t, "page", page.Host+page.Path, "127.0.0.1:2/auth")
		equal(t, "timestamp", page.Query().Get("timestamp"), strconv.FormatInt(time.Now().Unix(), 10))
		equal(t, "state", page.Query().Get("state"), link.Query().Get("state"))

		equal(t, "a wrong state", comeBack(env, withParam(link, "state", "A")).Status, 404)
		env.Advance(day)
		equal(t, "too late", comeBack(env, link).Status, 404)
	})
}
