package dashboard_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/server/dashboard"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

var team = apps + "[syncs.items]\napp = 'erp'\nmethod = 'item.list.query'\nto = 'jsonl:rows'\n" +
	daemontest.Access("read", "read") + daemontest.Access("submit", "submit") + daemontest.Access("admin", "admin") +
	daemontest.Access("other", "admin", "sms")

// routeRoles has the least role for each route. The test's requests are about the app erp.
var routeRoles = map[string]access.Role{
	"/": access.None, "GET /ui/{$}": access.None, "GET /ui/assets/{name}": access.None, "GET /ui/language": access.None,
	"GET /ui/sign-in": access.None, "POST /ui/sign-in": access.None, "POST /ui/sign-out": access.None, "GET /{$}": access.None,

	"GET /ui/jobs": access.Read, "GET /ui/jobs/{id}": access.Read, "GET /ui/sessions": access.Read, "GET /ui/session": access.Read,

	"POST /ui/jobs": access.Submit, "POST /ui/jobs/{id}/{action}": access.Submit,

	"GET /ui/syncs": access.None, "GET /ui/stock": access.None, "POST /ui/apps/{app}/dismiss": access.Submit,
	"POST /ui/syncs/{name}/gaps": access.Admin, "POST /ui/syncs/{name}/backfill": access.Admin, "POST /ui/syncs/{name}/backfill/cancel": access.Admin,
	"POST /ui/stock/{group}/run": access.Admin, "POST /ui/stock/{group}/confirm": access.Admin,

	"POST /ui/apps/{app}/pause": access.Admin, "POST /ui/apps/{app}/resume": access.Admin, "POST /ui/syncs/{name}/run": access.Admin,
	"POST /ui/session": access.Admin, "POST /ui/session/refresh": access.Admin, "POST /ui/session/authorize": access.Admin,
	"POST /ui/session/remove": access.Admin, "POST /ui/session/revoke": access.Admin,

	"GET /ui/answer": access.None, // it shows only the answers of the same sign-in
}

func TestEveryPageKeepsToEveryRole(t *testing.T) {
	request(t, team, func(t *testing.T, u *user) {
		u.AddSession("erp", "main", 720*time.Hour)
		fill := strings.NewReplacer("{app}", "erp", "{name}", "items", "{group}", "main", "{id}", u.Submit(later), "{action}", "cancel")
		for _, pattern := range dashboard.Patterns() {
			needed, ok := routeRoles[pattern]
			if !ok {
				t.Errorf("%s needs a rule in routeRoles", pattern)
			}
			if needed == access.None {
				continue
			}
			route := fill.Replace(pattern) + "?app=erp&name=main&state=queued&action=cancel&scope=all&confirmed=yes&access_token=abc"
			for _, name := range []string{"read", "submit", "other", "admin"} {
				u.signInWith(daemontest.TokenOf(name))
				reply := u.send(route, "form_token", u.formToken)
				if refused := access.RoleNamed(name) < needed; refused != (reply.Status == http.StatusForbidden) {
					t.Errorf("%s as %s: %d", pattern, name, reply.Status)
				}
			}
		}
	})
}

func TestPagesHideWhatTheUserMayNotDo(t *testing.T) {
	request(t, team, func(t *testing.T, u *user) {
		u.AddSession("erp", "main", 720*time.Hour)
		id := u.Submit(later)
		controls := []struct {
			page, text string
			role       access.Role
		}{
			{"/ui/syncs", `action="/ui/syncs`, access.Admin},
			{"/", "/pause", access.Admin}, {"/", "Run now", access.Admin}, {"/ui/sessions", "Add a session", access.Admin},
			{"/ui/session?app=erp&name=main", "Refresh now", access.Admin}, {"/ui/session?app=erp&name=main", "access_token", access.Admin},
			{"/ui/jobs?state=queued", `name="action"`, access.Submit}, {"/ui/jobs?state=queued", "checkbox", access.Submit},
			{"/ui/jobs/" + id, "/cancel", access.Submit},
		}
		for _, name := range []string{"read", "submit", "admin"} {
			u.signInWith(daemontest.TokenOf(name))
			for _, c := range controls {
				if shown := strings.Contains(u.get(c.page).Body, c.text); shown != (access.RoleNamed(name) >= c.role) {
					t.Errorf("%s on %s: %q is shown: %t", name, c.page, c.text, shown)
				}
			}
		}
		u.wantPage(u.post("/ui/jobs/"+id+"/cancel"), http.StatusOK, "Canceled by</dt><dd><bdi>admin", "Submitted by</dt><dd><bdi>default")

		u.signInWith(daemontest.TokenOf("other"))
		for _, page := range []string{"/", "/ui/syncs", "/ui/stock", "/ui/jobs", "/ui/sessions", "/ui/sessions?state=all", "/ui/sessions?name=main", "/ui/session"} {
			u.wantNoText(u.get(page), "erp")
		}
	})
}

func TestRemovingATokenSignsItOutAndSignInsAreLogged(t *testing.T) {
	request(t, team, func(t *testing.T, u *user) {
		u.send("POST /ui/sign-in", "token", "a-wrong-token")
		u.signInWith(daemontest.TokenOf("read"))
		u.wantPage(u.get("/ui/jobs"), http.StatusOK, "Sign out")
		must(t, u.Reload(apps))
		u.wantNoText(u.get("/ui/jobs"), "Sign out")
		for _, want := range []string{`token="" action=sign_in object=dashboard result=forbidden`, "token=read action=sign_in object=dashboard result=ok"} {
			if strings.Count(u.Log(), want) != 1 || strings.Contains(u.Log(), "a-wrong-token") {
				t.Errorf("the log lacks one %s:\n%s", want, u.Log())
			}
		}
	})
}
