package daemon_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const plainDescription = `
title    = "Plain"
endpoint = "http://127.0.0.1:1/v1"
sessions = "required"
reads    = ["GET *"]
[request]
method    = "verb path"
params_in = "body"
header    = { Authorization = "{token}" }
[reply]
success = { status = "2xx" }
failure = { field = "code" }
code    = "code"
`

// runPlain starts the app "plain", with the sessions a and b, against handler.
func runPlain(t *testing.T, description, settings string, handler http.HandlerFunc) *daemontest.Env {
	file := filepath.Join(t.TempDir(), "plain.toml")
	if err := os.WriteFile(file, []byte(plainDescription+description), 0o600); err != nil {
		t.Fatal(err)
	}
	toml := fmt.Sprintf("[apps.plain]\nplatform_file = %q\nkey = 1\nsecret = \"the-app-secret\"\nrate = \"50/s\"\n%s", file, settings)
	r := daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return handler })
	for _, name := range []string{"a", "b"} {
		r.Import("plain", name, sandbox.Session{AccessToken: "the-token-of-" + name, ExpiresAt: time.Now().Add(month)})
	}
	return r
}

func plainJob(session, method string) string {
	return fmt.Sprintf(`{"app":"plain","session":%q,"method":%q}`, session, method)
}

func TestLimitHoldsOnlyItsScope(t *testing.T) {
	for _, c := range []struct{ outcome, scope, waitingFor, health string }{
		{"quota", "method", "quota", "(POST /x) have spent"},
		{"quota", "session", "quota", "(a) have spent"},
		{"throttled", "method", "ban", ""},
		{"throttled", "session", "ban", ""},
	} {
		for _, end := range []string{"time", "resume"} {
			t.Run(c.outcome+"/"+c.scope+"/"+end, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					var refusing atomic.Bool
					var refusals atomic.Int32
					refusing.Store(true)
					rule := fmt.Sprintf("[[replies]]\ncode = 9\noutcome = %q\nscope = %q\n", c.outcome, c.scope)
					r := runPlain(t, rule, "", func(w http.ResponseWriter, req *http.Request) {
						inScope := map[string]bool{"method": req.URL.Path == "/v1/x", "session": req.Header.Get("Authorization") == "the-token-of-a"}
						if !refusing.Load() || !inScope[c.scope] {
							fmt.Fprint(w, `{}`)
							return
						}
						refusals.Add(1)
						w.Header().Set("Retry-After", "3600")
						fmt.Fprint(w, `{"code":9}`)
					})
					sibling := map[string]string{"method": plainJob("b", "POST /x"), "session": plainJob("a", "POST /y")}[c.scope]
					held := []string{r.Submit(plainJob("a", "POST /x"))}
					for range 2 {
						r.Advance(time.Minute)
						held = append(held, r.Submit(sibling))
						free := r.Submit(plainJob("b", "POST /y"))
						r.Advance(time.Minute)
						equal(t, "a job outside the scope", r.Job(free).State, "succeeded")
						for _, id := range held {
							equal(t, "waiting_for", r.Job(id).WaitingFor, c.waitingFor)
						}
						equal(t, "a direct call", r.Do("POST /v1/call", sibling).Status, http.StatusTooManyRequests)
						if low := r.Condition("quota_low"); c.health != "" && (low == nil || !strings.Contains(low.Message, c.health)) {
							t.Errorf("health says %+v, want %q", low, c.health)
						}
						r.Crash()
						r.Start()
					}
					equal(t, "refusals", refusals.Load(), 1)

					r.Advance(time.Minute)
					refusing.Store(false)
					if end == "resume" {
						r.Do("POST /v1/apps/plain/resume", "")
						r.Advance(time.Minute)
					} else {
						r.Advance(16 * time.Hour)
					}
					for _, id := range held {
						equal(t, "at the end", r.Job(id).State, "succeeded")
					}
					equal(t, "quota_low at the end", r.Condition("quota_low"), nil)
				})
			})
		}
	}
}
