package daemon_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/memnet"
)

// shortTokens describes a platform whose authorisations have a fixed end.
const shortTokens = `
title    = "Short"
endpoint = "http://127.0.0.1:1"
sessions = "required"
rate     = "10/s"
[request]
method    = "verb path"
params_in = "body"
header    = { Authorization = "Bearer {token}" }
[reply]
success = { status = "2xx" }
[tokens]
access_token     = "access_token"
refresh_token    = "refresh_token"
expires          = "expires_in"
authorized_until = "ends_in"
[tokens.authorize]
url   = "/authorize"
query = { state = "{state}" }
[tokens.exchange]
url  = "/token"
form = { code = "{code}" }
[tokens.refresh]
url  = "/token"
form = { refresh_token = "{refresh_token}" }
`

// runWithShortTokens runs a test with the session shop/main, whose tokens live for two
// hours and whose authorisation ends in eight days. The platform fails while down is set.
func runWithShortTokens(t *testing.T, test func(t *testing.T, env *daemontest.Env, down *atomic.Bool)) {
	run(t, "", func(t *testing.T, env *daemontest.Env) {
		var down atomic.Bool
		end := time.Now().Add(8 * day)
		network := memnet.Listen()
		server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			if down.Load() {
				w.WriteHeader(http.StatusBadRequest)
				return
			}
			fmt.Fprintf(w, `{"access_token":"a%d","refresh_token":"r%[1]d","expires_in":7200,"ends_in":%d}`, time.Now().Unix(), time.Until(end)/time.Second)
		})}
		go server.Serve(network) //nolint:errcheck // it ends when closed
		defer server.Close()

		equal(t, "error", os.WriteFile(filepath.Join(env.Dir, "short.toml"), []byte(shortTokens), 0o600), nil)
		env.WriteConfig(publicURL + "[apps.shop]\nplatform_file = \"short.toml\"\nkey = 1\nsecret = \"short-secret\"\n")
		cfg := env.Config()
		app := cfg.Apps["shop"]
		app.Connection.Transport = network.Transport()
		cfg.Apps["shop"] = app
		_, reloadErr := env.Daemon.Reload(t.Context(), func() (*config.Config, error) { return cfg, nil })
		equal(t, "reload", reloadErr, nil)
		daemontest.Must[apitypes.Session](env, "PUT /v1/apps/shop/sessions/main", `{"code":"the-code"}`)
		synctest.Wait()
		test(t, env, &down)
	})
}

func TestTheEndOfAnAuthorizationIsCriticalOnlyInItsLastDay(t *testing.T) {
	runWithShortTokens(t, func(t *testing.T, env *daemontest.Env, _ *atomic.Bool) {
		equal(t, "end", env.Session("shop", "main").AuthorizedUntil.Sub(env.Now()), 8*day)
		env.Advance(day - time.Minute)
		equal(t, "conditions with a week left", len(env.Status().Health.Conditions), 0)

		const end = "the seller's authorisation ends at 2000-01-09 0"
		const command = "`signpace session authorize shop/main`"
		for range 6 * 24 {
			env.Advance(time.Hour)
			equal(t, "health", env.Status().Health.Status, apitypes.Warning)
		}
		for _, message := range []string{env.Condition("session_at_risk").Message, env.Session("shop", "main").LastError} {
			contains(t, message, end)
			contains(t, message, command)
		}
		env.Advance(2 * time.Minute)
		equal(t, "health", env.Status().Health.Status, apitypes.Critical)
		contains(t, env.Condition("session_expiring").Message, end)
		contains(t, env.Condition("session_expiring").Message, command)
	})
}

func TestFailingRefreshesAreCriticalInAnAuthorizationsLastWeek(t *testing.T) {
	runWithShortTokens(t, func(t *testing.T, env *daemontest.Env, down *atomic.Bool) {
		env.Advance(2 * day)
		down.Store(true)
		expiry := *env.Session("shop", "main").ExpiresAt
		env.Advance(time.Until(expiry) - 35*time.Minute)
		equal(t, "after the first failures", env.Status().Health.Status, apitypes.Warning)
		env.Advance(10 * time.Minute)
		equal(t, "expiring", env.Status().Sessions.Expiring, 1)
	})
}
