package stock_test

import (
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func codeName(code int) string { return fmt.Sprintf("C%02d", code) }

// event lets one thing happen, to this code if it needs one.
func (sim *simulation) event(code int) {
	switch n := sim.rand.IntN(100); {
	case n < 40:
		sim.sell(code)
	case n < 58:
		sim.hearOfSale()
	case n < 72:
		sim.setQuantity(code, sim.rand.Int64N(60))
	case n < 76:
		sim.setQuantity(code, -sim.rand.Int64N(2))
	case n < 80:
		sim.setQuantity(code, sim.quantity(code))
	case n < 88:
		sim.edit(code, sim.rand.Int64N(80))
	case n < 90:
		shop := sim.shops[sim.rand.IntN(len(sim.shops))]
		sim.locked(func() { sim.list(shop, int64(1000+len(sim.listings)), sim.rand.Int64N(2), code) })
	case n < 91:
		sim.stepClock()
	case n < 94:
		daemontest.Must[struct{}](sim.Env, "POST /v1/stock/main/run", "")
	case n < 95:
		sim.cutERP()
	case n < 97:
		sim.transfer(code)
	default:
		sim.kill(code)
	}
}

// openShop lists every code. Most items have four SKUs, and the first four have none.
func (sim *simulation) openShop(name string) {
	sim.locked(func() {
		sim.shops = append(sim.shops, name)
		for code := range codes {
			item, sku := int64(100+code/4), int64(500+code)
			if code < 4 {
				item, sku = int64(1+code), 0
			}
			sim.list(name, item, sku, code)
		}
	})
	sim.AddSession("tb", name, 30*24*time.Hour)
}

func (sim *simulation) list(shop string, item, sku int64, code int) {
	l := &listing{shop: shop, item: item, sku: sku, code: code}
	for _, given := range sim.given[code] { // the daemon may not have heard of the latest yet
		l.targets = append(l.targets, timed{given.at, targetOf(given.quantity, shop)})
	}
	if len(l.targets) > 0 {
		l.want(sim.quantity(code), true)
	}
	sim.listings = append(sim.listings, l)
	sim.show(l, sim.rand.Int64N(60), "listed")
	l.intact = true
}

// show changes a listing behind the daemon's back.
func (sim *simulation) show(l *listing, quantity int64, why string) {
	l.quantity, l.intact, l.undone = quantity, false, false
	l.note("%s: %d", why, quantity)
	sim.Sandbox.PutStock(shopAt(l.shop), sandbox.Stock{ItemID: l.item, SKUID: l.sku, Code: codeName(l.code), Quantity: quantity})
}

func (sim *simulation) anyListing(code int) *listing {
	found := slices.DeleteFunc(slices.Clone(sim.listings), func(l *listing) bool { return l.code != code })
	return found[sim.rand.IntN(len(found))]
}

func (sim *simulation) sell(code int) {
	sim.locked(func() {
		if l := sim.anyListing(code); l.quantity > 0 {
			sim.show(l, l.quantity-1, "sale")
			l.wasSold = true
			sim.unheard = append(sim.unheard, code)
		}
	})
}

func (sim *simulation) edit(code int, quantity int64) {
	sim.locked(func() { sim.show(sim.anyListing(code), quantity, "edit") })
}

// hearOfSale takes the oldest sale off the merchant's books.
func (sim *simulation) hearOfSale() {
	if len(sim.unheard) > 0 {
		code := sim.unheard[0]
		sim.unheard = sim.unheard[1:]
		sim.setQuantity(code, sim.quantity(code)-1)
	}
}

func (sim *simulation) quantity(code int) int64 {
	return sim.warehouses[code][0] + sim.warehouses[code][1]
}

// setQuantity gives the daemon a quantity, or changes it in one of the ERP's warehouses.
func (sim *simulation) setQuantity(code int, quantity int64) {
	sim.locked(func() {
		before := sim.quantity(code)
		for _, l := range sim.listings {
			if l.code == code {
				l.want(quantity, !sim.fromERP || quantity > before)
			}
		}
		sim.warehouses[code][0] += quantity - before
		sim.given[code] = append(sim.given[code], timed{time.Now(), quantity})
		sim.stockERP(code)
	})
	if !sim.fromERP {
		body := fmt.Sprintf(`{"items":[{"sku":%q,"quantity":%d}]}`, codeName(code), quantity)
		daemontest.Must[struct{}](sim.Env, "PUT /v1/stock/main", body)
	}
}

// transfer moves units between the warehouses. Their sum stays, so no shop may rise.
func (sim *simulation) transfer(code int) {
	sim.locked(func() {
		from := sim.rand.IntN(2)
		units := max(sim.warehouses[code][from]/2, 0)
		sim.warehouses[code][from] -= units
		sim.warehouses[code][1-from] += units
		sim.stockERP(code)
	})
}

func (sim *simulation) stockERP(code int) {
	const locked = 100
	for i, available := range sim.warehouses[code] {
		sim.Sandbox.PutStock(erp, sandbox.Stock{Warehouse: int64(i + 1), Code: codeName(code), Quantity: available + locked, Locked: locked})
	}
}

func (sim *simulation) cutERP() {
	sim.locked(func() {
		sim.erpDown = time.Now().Add(sim.pick(time.Minute, 20*time.Minute))
		sim.upSince = later(sim.upSince, sim.erpDown)
	})
}

func (sim *simulation) stepClock() {
	skew := sim.pick(0, 0, 40*time.Second, -40*time.Second, 8*time.Hour, -8*time.Hour)
	sim.locked(func() {
		sim.SetClock(skew)
		sim.clockWasSet = true
		for _, l := range sim.listings {
			l.note("the host's clock is set %v from the true time", skew)
		}
	})
}

// kill ends the daemon. The shops go on selling while it is down.
func (sim *simulation) kill(code int) {
	sim.locked(func() { sim.lastKill, sim.upSince = time.Now(), time.Now().Add(time.Hour) })
	sim.Crash()
	sim.locked(func() {
		for _, l := range sim.listings {
			l.note("killed")
		}
	})
	for range 3 {
		sim.sell(code)
		time.Sleep(sim.pick(0, time.Second, 10*time.Minute))
	}
	sim.locked(func() { sim.upSince = later(time.Now(), sim.erpDown) })
	sim.Start()
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
