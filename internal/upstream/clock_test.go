package upstream_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const day = 24 * time.Hour

// startAhead restarts the daemon under a clock that is this far ahead.
func startAhead(r *daemontest.Env, skew time.Duration) {
	r.Stop()
	r.SetClock(skew)
	r.Start()
	r.Advance(time.Minute)
}

func TestRefreshPutOffUnderAWrongClockIsPlannedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := daemontest.New(t, daemontest.App("erp", "kuaimai", `refresh.schedule = "@yearly"`))
		r.AddSession("erp", "main", day)
		r.AddSession("erp", "other", 100*day)
		r.Advance(time.Minute)
		startAhead(r, 45*day) // the refresh seems due, and finds its cooldown shut
		r.Submit(`{"app":"erp","session":"other","method":"erp.item.get"}`)
		r.Advance(31 * day)
		if s, _ := r.Sandbox.Session("kuaimai", daemontest.Key, "main"); s.ExpiresAt.Before(time.Now()) {
			t.Errorf("the session lapsed at %s", s.ExpiresAt)
		}
	})
}

func TestJobsGoOnceTheirSessionNoLongerSeemsExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := daemontest.New(t, daemontest.App("wms", "opf"))
		r.AddSession("wms", "short", day)
		r.AddSession("wms", "long", 30*day)
		startAhead(r, 2*day)
		id := r.Submit(`{"app":"wms","session":"short","method":"stock.get"}`)
		r.Advance(time.Minute)
		r.Submit(`{"app":"wms","session":"long","method":"stock.get"}`)
		r.Advance(time.Minute)
		if job := r.Job(id); job.State != "succeeded" {
			t.Errorf("the job is %s, waiting for %s", job.State, job.WaitingFor)
		}
	})
}
