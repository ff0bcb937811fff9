package dashboard_test

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestSignIn(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		v.header.Del("Cookie")
		for _, path := range []string{"/", "/ui/", "/ui/jobs", "/ui/jobs/1", "/ui/sessions", "/ui/session"} {
			v.wants(v.get(path), 200, `name="token"`)
		}
		refused := v.send("POST /ui/sign-in", "token", "not-the-token")
		v.wants(refused, 403, "not the API token")
		v.lacks(refused, "not-the-token")

		for _, secure := range []bool{false, true} {
			if secure {
				v.header.Set("X-Forwarded-Proto", "https")
			}
			c, err := http.ParseSetCookie(v.send("POST /ui/sign-in", "token", v.Daemon.Token()).Header.Get("Set-Cookie"))
			must(t, err)
			if !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Secure != secure || strings.Contains(c.Value, v.Daemon.Token()) {
				t.Errorf("the cookie is %v", c)
			}
		}
	})
}

func TestSignInLeadsOnlyToOwnPages(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		for next, want := range map[string]string{
			"/ui/jobs?state=failed": "/ui/jobs?state=failed", "https://example.invalid/ui/jobs": "/ui/jobs",
			"//example.invalid": "/", `/\example.invalid`: "/", `/ui/../\example.invalid`: "/", "/v1/backup": "/", "": "/",
		} {
			if got := v.send("POST /ui/sign-in", "token", v.Daemon.Token(), "next", next).Header.Get("Location"); got != want {
				t.Errorf("%q leads to %q, want %q", next, got, want)
			}
		}
	})
}

func TestPassOutlivesARestartButNotAWeek(t *testing.T) {
	visit(t, apps, func(_ *testing.T, v *visitor) {
		v.wants(v.send("GET /v1/status"), 401)
		v.Stop()
		v.Start()
		v.wants(v.post("/ui/apps/erp/pause"), 200, "The app is paused")

		v.Advance(7 * 24 * time.Hour)
		v.wants(v.post("/ui/apps/erp/resume"), 200, "You were signed out")
		v.header.Set("Cookie", strings.Replace(v.header.Get("Cookie"), "=", "=9", 1)) // a later expiry
		v.wants(v.send("GET /"), 303)
	})
}

func TestFormsFromElsewhereDoNothing(t *testing.T) {
	visit(t, apps, func(t *testing.T, v *visitor) {
		earlier := v.formToken
		v.signIn()
		v.wants(v.send("POST /ui/apps/erp/pause"), 403, "out of date")
		v.wants(v.send("POST /ui/apps/erp/pause", "form_token", earlier), 403, "out of date")
		v.wants(v.get("/ui/apps/erp/pause?form_token="+v.formToken), 404)
		v.wants(v.post("/ui/apps/erp/pause", "reason", strings.Repeat("x", 1<<18)), 400, "too large")
		v.header.Set("Sec-Fetch-Site", "same-site")
		v.wants(v.post("/ui/apps/erp/pause"), 403, "another site")
		v.wants(v.send("POST /ui/sign-in", "token", v.Daemon.Token()), 403, "another site")
		if app := v.Status().Apps[0]; app.State != "running" {
			t.Errorf("the app is %s", app.State)
		}
		policy := v.get("/").Header.Get("Content-Security-Policy")
		if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("the policy is %q", policy)
		}
	})
}
