package road_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/rig"
)

func TestReloadKeepsTheGatewaysClock(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := rig.New(t, rig.App("sms", "bool", "daily_quota = 5"))
		r.SubmitMany(10, `{"app":"sms","method":"GET /report"}`)
		r.Pass(time.Minute)
		r.SetClock(48 * time.Hour)
		if err := r.Reload(rig.App("sms", "bool", "daily_quota = 5", `timeout = "20s"`)); err != nil {
			t.Fatal(err)
		}
		r.Pass(time.Minute)
		if n := len(r.Sandbox.Calls()); n != 5 {
			t.Errorf("%d calls were made on a quota of 5", n)
		}
	})
}
