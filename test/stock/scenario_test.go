package stock_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// scenario runs events that chance would seldom bring together. The model judges each write.
func scenario(t *testing.T, fromERP bool, events func(*simulation)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		sim := newSimulation(t, 1, fromERP)
		sim.Advance(12 * time.Minute)
		events(sim)
		sim.Advance(20 * time.Minute)
		sim.wantSettled()
		sim.end()
	})
}

// The warehouses are read one by one, so a transfer between two reads makes their sum dip and rise.
func TestTransferRaisesNothing(t *testing.T) {
	scenario(t, true, func(sim *simulation) {
		for code := range givenCodes {
			sim.edit(code, 1)
		}
		for i := range 200 {
			if i == 50 {
				sim.locked(func() { sim.warehouseDown = time.Now().Add(100 * time.Second) })
			}
			sim.transfer(i % givenCodes)
			time.Sleep(sim.pick(6 * time.Second))
		}
	})
}

// The next regular comparison would be too late, so the scenario ends before it.
func TestLateWriteIsFound(t *testing.T) {
	scenario(t, false, func(sim *simulation) {
		sim.locked(func() { sim.writesMeet = late })
		sim.setQuantity(5, 90)
		sim.Advance(time.Second)
		sim.locked(func() { sim.writesMeet = "" })
		sim.setQuantity(5, 0)
	})
}

func TestLostReplyUndoesNoSale(t *testing.T) {
	scenario(t, false, func(sim *simulation) {
		sim.locked(func() { sim.writesMeet = dropped })
		for code := range givenCodes {
			sim.edit(code, 90)
		}
		daemontest.Must[struct{}](sim.Env, "POST /v1/stock/main/run", "")
		for range 60 {
			sim.Advance(time.Second)
			for code := range givenCodes {
				sim.sell(code)
			}
		}
		sim.locked(func() { sim.writesMeet = "" })
	})
}
