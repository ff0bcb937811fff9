package daemon_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestRefusedRefreshTokenStopsNoCall(t *testing.T) {
	run(t, daemontest.App("shop", "taobao"), func(t *testing.T, r *daemontest.Env) {
		imported := r.AddSession("shop", "main", month)
		r.Advance(day)
		equal(t, "rotations", len(r.Refreshes()), 1)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultRefreshToken, Times: 1000})
		r.Advance(day)
		s := r.Session("shop", "main")
		equal(t, "state", s.State, "at_risk")
		contains(t, s.LastError, "calls go on until the access token expires; have the seller authorise")
		contains(t, r.Condition("session_at_risk").Message, "main")

		r.Import("shop", "main", imported)
		id := r.Submit(`{"app":"shop","method":"taobao.item.get"}`)
		r.Advance(day)
		equal(t, "job", r.Job(id).State, "succeeded")
		equal(t, "refreshes", len(r.Refreshes()), 3)
		equal(t, "state after the old import", r.Session("shop", "main").State, "at_risk")
		r.Advance(month)
		equal(t, "state at the end", r.Session("shop", "main").State, "expired")
	})
}

func TestShortLivedSessionIsWarnedOf(t *testing.T) {
	for life, want := range map[time.Duration]apitypes.Severity{2 * time.Hour: apitypes.Warning, 3 * time.Hour: apitypes.OK} {
		t.Run(life.String(), func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) {
				r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, TokenLife: life})
				r.AddSession("erp", "main", life)
				for range 30 {
					r.Advance(17 * time.Minute)
					equal(t, "state", r.Session("erp", "main").State, "active")
					equal(t, "health", r.Status().Health.Status, want)
				}
				refreshesAnHourApart(t, r)
				if want == apitypes.Warning {
					contains(t, r.Condition("session_short_lived").Message, "1 session (main) ")
				}
			})
		})
	}
}
