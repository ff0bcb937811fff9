package dashboard_test

import (
	"net/http"
	"strings"
	"testing"
	"time"
)

func TestSignIn(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		u.header.Del("Cookie")
		for _, path := range []string{"/", "/ui/", "/ui/jobs", "/ui/jobs/1", "/ui/sessions", "/ui/session"} {
			u.wantPage(u.get(path), 200, `name="token"`)
		}
		refused := u.send("POST /ui/sign-in", "token", "not-the-token")
		u.wantPage(refused, 403, "not the API token")
		u.wantNoText(refused, "not-the-token")

		for _, secure := range []bool{false, true} {
			if secure {
				u.header.Set("X-Forwarded-Proto", "https")
			}
			c, err := http.ParseSetCookie(u.send("POST /ui/sign-in", "token", u.Daemon.Token()).Header.Get("Set-Cookie"))
			must(t, err)
			if !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Secure != secure || strings.Contains(c.Value, u.Daemon.Token()) {
				t.Errorf("the cookie is %v", c)
			}
		}
	})
}

func TestSignInRedirectsOnlyToTheDashboard(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		for next, want := range map[string]string{
			"/ui/jobs?state=failed": "/ui/jobs?state=failed", "https://example.invalid/ui/jobs": "/ui/jobs",
			"//example.invalid": "/", `/\example.invalid`: "/", `/ui/../\example.invalid`: "/", "/v1/backup": "/", "": "/",
		} {
			if got := u.send("POST /ui/sign-in", "token", u.Daemon.Token(), "next", next).Header.Get("Location"); got != want {
				t.Errorf("%q leads to %q, want %q", next, got, want)
			}
		}
	})
}

func TestCookieSurvivesARestartAndExpiresAfterAWeek(t *testing.T) {
	request(t, apps, func(_ *testing.T, u *user) {
		u.wantPage(u.send("GET /v1/status"), 401)
		u.Stop()
		u.Start()
		u.wantPage(u.post("/ui/apps/erp/pause"), 200, "The app is paused")

		u.Advance(7 * 24 * time.Hour)
		u.wantPage(u.post("/ui/apps/erp/resume"), 200, "You were signed out")
		u.header.Set("Cookie", strings.Replace(u.header.Get("Cookie"), "=", "=9", 1)) // a later expiry
		u.wantPage(u.send("GET /"), 303)
	})
}

func TestCrossSiteFormsDoNothing(t *testing.T) {
	request(t, apps, func(t *testing.T, u *user) {
		earlier := u.formToken
		u.signIn()
		u.wantPage(u.send("POST /ui/apps/erp/pause"), 403, "out of date")
		u.wantPage(u.send("POST /ui/apps/erp/pause", "form_token", earlier), 403, "out of date")
		u.wantPage(u.get("/ui/apps/erp/pause?form_token="+u.formToken), 404)
		u.wantPage(u.post("/ui/apps/erp/pause", "reason", strings.Repeat("x", 1<<18)), 400, "too large")
		u.header.Set("Sec-Fetch-Site", "same-site")
		u.wantPage(u.post("/ui/apps/erp/pause"), 403, "another site")
		u.wantPage(u.send("POST /ui/sign-in", "token", u.Daemon.Token()), 403, "another site")
		if app := u.Status().Apps[0]; app.State != "running" {
			t.Errorf("the app is %s", app.State)
		}
		policy := u.get("/").Header.Get("Content-Security-Policy")
		if !strings.Contains(policy, "default-src 'none'") || !strings.Contains(policy, "frame-ancestors 'none'") || strings.Contains(policy, "unsafe") {
			t.Errorf("the policy is %q", policy)
		}
	})
}
