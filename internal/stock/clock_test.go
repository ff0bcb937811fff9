package stock_test

import (
	"fmt"
	"testing"
	"time"
)

// A host whose hardware clock keeps China's time is set by eight hours when it first reaches a time server.
func TestAStepOfTheClockChangesNothing(t *testing.T) {
	for name, tt := range map[string]struct {
		toml          string
		before, after func(merchant)
		from, to      int
		shown         int64
	}{
		"a late write is undone": {
			given, func(m merchant) {
				fault := landsLate
				fault.Duration = 5 * time.Minute
				m.Inject(fault)
				m.give(0, 1, 50)
				m.give(0, 1, 3)
			},
			func(merchant) {}, 0, 1, 3,
		},
		"a lost rise is sent again": {
			given, func(m merchant) { m.Inject(neverArrives); m.give(0, 1, 12) },
			func(merchant) {}, 0, 1, 12,
		},
		"a change in pieces is held": {
			given, func(m merchant) { m.give(0, 15, 0) },
			func(m merchant) { m.Advance(2 * time.Minute); m.give(15, 30, 0) }, 15, 30, 10,
		},
		"the ERP is followed": {
			followed, func(m merchant) {
				m.store(0, 1, 8)
				m.AddSession("erp", "main", 30*24*time.Hour)
				m.Advance(10 * time.Minute)
				m.wantShown(0, 1, 8)
			},
			func(m merchant) { m.store(0, 1, 3) }, 0, 1, 3,
		},
	} {
		// A step forward with a restart is not here, because it is the same as a long stop.
		for _, clock := range []struct {
			step     time.Duration
			restarts bool
		}{{8 * time.Hour, false}, {-8 * time.Hour, false}, {-8 * time.Hour, true}} {
			t.Run(fmt.Sprintf("%s/%v/restart=%v", name, clock.step, clock.restarts), func(t *testing.T) {
				withMerchant(t, tt.toml, 40, func(m merchant) {
					m.SetClock(-clock.step)
					m.Advance(30 * time.Minute)
					tt.before(m)
					m.SetClock(0)
					if clock.restarts {
						m.Stop()
						m.Start()
					}
					tt.after(m)
					m.Advance(12 * time.Minute)
					m.wantShown(tt.from, tt.to, tt.shown)
				})
			})
		}
	}
}
