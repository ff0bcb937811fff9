package upstream_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestReloadKeepsTheGatewaysClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := daemontest.New(t, daemontest.App("sms", "bool", "daily_quota = 5"))
		r.SubmitMany(10, `{"app":"sms","method":"GET /report"}`)
		r.Advance(time.Minute)
		r.SetClock(48 * time.Hour)
		if err := r.Reload(daemontest.App("sms", "bool", "daily_quota = 5", `timeout = "20s"`)); err != nil {
			t.Fatal(err)
		}
		r.Advance(time.Minute)
		if n := len(r.Sandbox.Calls()); n != 5 {
			t.Errorf("%d calls were made on a quota of 5", n)
		}
	})
}
