package daemon_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestReloadDropsNoJobAndResetsNoLimit(t *testing.T) {
	run(t, erp("daily_quota = 200"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.SubmitMany(300, write)
		for i := range 20 {
			r.Advance(330 * time.Millisecond)
			equal(t, "reload", r.Reload(erp("daily_quota = 200", fmt.Sprintf("timeout = \"%ds\"", 10+i))), nil)
		}
		r.Advance(time.Hour)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Queued: 110, Succeeded: 190})
		equal(t, "refusals", len(r.Refusals()), 0)

		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret})
		equal(t, "reload", r.Reload(erp(`rate = "100/s"`)), nil)
		r.Advance(2 * time.Second)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 300})
	})
}

func TestBadReloadLeavesTheOldConfiguration(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		contains(t, fmt.Sprint(r.Reload(erp(`rate = "fast"`))), "apps.erp.rate")
		contains(t, r.Condition("config_rejected").Message, "apps.erp.rate")
		contains(t, fmt.Sprint(r.Reload("data_dir = \"other\"\n"+erp(`rate = "1/s"`))), "takes a restart")
		equal(t, "rate", r.Status().Apps[0].Rate, "10/s")
		equal(t, "reload", r.Reload(erp()), nil)
		equal(t, "health", r.Status().Health.Status, apitypes.OK)
	})
}

func TestRemovedAppKeepsItsJobs(t *testing.T) {
	other := daemontest.App("sms", "yihuitong")
	run(t, erp()+other, func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.SubmitMany(50, write)
		r.Advance(time.Second)
		equal(t, "reload", r.Reload(other), nil)
		r.Advance(time.Hour)
		equal(t, "jobs kept", r.Condition("app_removed").Count, 40)
		equal(t, "reload", r.Reload(erp()+other), nil)
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 50})
		equal(t, "alive", r.Daemon.Alive(t.Context()), nil)
	})
}
