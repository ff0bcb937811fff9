package daemon_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// during counts the calls that the gateway takes and refuses while d passes.
func during(r *daemontest.Env, d time.Duration) (taken, refused float64) {
	from := len(r.Sandbox.Calls())
	r.Advance(d)
	for _, c := range r.Sandbox.Calls()[from:] {
		if c.Done {
			taken++
		} else {
			refused++
		}
	}
	return taken, refused
}

func TestUnstatedLimitIsFoundAndLeftWhenItRises(t *testing.T) {
	if testing.Short() {
		t.Skip("makes thousands of calls to measure a rate")
	}
	run(t, erp(`rate = "60/s"`), func(t *testing.T, r *daemontest.Env) {
		gateway := sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, Rate: 15, BareLimit: true, Latency: 50 * time.Millisecond}
		r.Sandbox.AddApp(gateway)
		r.AddSession("erp", "main", month)
		r.SubmitMany(5000, write)
		r.Advance(15 * time.Second)
		if taken, refused := during(r, time.Minute); taken < 0.8*15*60 || refused > 0.02*(taken+refused) {
			t.Errorf("in a minute %.0f calls were taken and %.0f refused", taken, refused)
		}
		contains(t, r.Status().Apps[0].LearnedRate, "1")

		gateway.Rate = 60
		r.Sandbox.AddApp(gateway)
		r.Advance(45 * time.Second)
		equal(t, "learned rate", r.Status().Apps[0].LearnedRate, "")
		if taken, refused := during(r, 10*time.Second); taken < 0.95*60*10 || refused > 0 {
			t.Errorf("after the limit rose, %.0f calls were taken in ten seconds and %.0f refused", taken, refused)
		}
	})
}

func TestSessionsTakeTurns(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.AddSession("erp", "small", month)
		r.SubmitMany(2000, write)
		r.Advance(time.Second)
		id := r.Submit(`{"app":"erp","session":"small","method":"erp.thing.create"}`)
		r.Advance(300 * time.Millisecond)
		equal(t, "state", r.Job(id).State, "succeeded")
	})
}
