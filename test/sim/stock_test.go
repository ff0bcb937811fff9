package sim_test

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
)

// A listing is one SKU, and the jobs that set its stock.
type listing struct {
	stock  sandbox.Stock
	writes []*shopWrite
	last   *shopWrite // known before it is submitted
	want   int64      // the last value, less what was sold

	sells    bool // one unit is sold as soon as the last write is confirmed
	restored bool // from then on nothing may be sent
	cutShort bool // the restore came before its stock was right for good
}

// newListing gives a shop a new SKU. It returns the method and the parameters that write
// its stock, which end with the name of the quantity.
func (sim *simulation) newListing(w *shopWrite, adds bool) (stock sandbox.Stock, method, params string) {
	n := int64(len(sim.shopWrites) + 1)
	stock = sandbox.Stock{Code: fmt.Sprint("SKU-", n), Quantity: 5000}
	if w.app.platform == "kuaimai" {
		stock.Warehouse = 1
		method, params = "erp.item.available.stock.update", fmt.Sprintf(`"warehouseId":1,"skuOuterIds":%q,"stockNum"`, stock.Code)
		if adds {
			params = strings.Replace(params, "stockNum", "overStockNum", 1)
		}
	} else {
		stock.ItemID, stock.SKUID = n, firstOrder+n
		method, params = "taobao.item.quantity.update", fmt.Sprintf(`"num_iid":%d,"sku_id":%d,"quantity"`, stock.ItemID, stock.SKUID)
		if adds {
			params = `"type":2,` + params
		}
	}
	sim.Sandbox.PutStock(w.shop(), stock)
	return stock, method, params
}

// addStock queues an addition whose result will be unknown. checkShopWrite reports a second call.
func (sim *simulation) addStock() {
	a, s := sim.anySession()
	w := &shopWrite{app: a, session: s, mishap: pick(sim, replyCut, executed502, dropped502, landsLate)}
	_, method, params := sim.newListing(w, true)
	sim.submitShopWrite(w, method, params+":3")
}

// setStock sets a new listing to a few different values, soon after each other.
func (sim *simulation) setStock() {
	a, s := sim.anySession()
	l := &listing{sells: sim.eventRand.IntN(4) == 0}
	mishaps := []mishap{noMishap, replyCut, replyTimesOut, executed502, dropped502}
	if !l.sells {
		// A late write also erases a sale, and no later read could show that there was one.
		mishaps = append(mishaps, landsLate, landsLate, landsLate, landsLate)
	}
	values := sim.eventRand.Perm(10)[:1+sim.eventRand.IntN(3)]
	for range values {
		l.writes = append(l.writes, &shopWrite{app: a, session: s, listing: l, mishap: pick(sim, mishaps...)})
	}
	l.last = l.writes[len(values)-1]
	l.last.mishap = pick(sim, noMishap, l.last.mishap)
	l.want = int64(100 * values[len(values)-1])
	var method, params string
	l.stock, method, params = sim.newListing(l.last, false)
	for i, w := range l.writes {
		sim.submitShopWrite(w, method, fmt.Sprintf("%s:%d", params, 100*values[i]))
		sim.advance(sim.randomDuration(100*time.Millisecond, 20*time.Second))
	}
	sim.listings = append(sim.listings, l)
}

// sellAfter makes the sale that follows a confirmed call, if there is one. sim.mu is held.
func (sim *simulation) sellAfter(call *exchange) {
	w := sim.shopWriteOf(call.Call)
	if w == nil || w.listing == nil || !call.confirmed {
		return
	}
	if l := w.listing; l.sells && w == l.last && l.want > 0 {
		l.sells = false
		l.want--
		l.stock.Quantity = l.want
		sim.Sandbox.PutStock(w.shop(), l.stock)
		sim.counts["sales after the last value"]++
	}
}

func (sim *simulation) trueStock(l *listing) int64 {
	all := sim.Sandbox.Stock(l.last.shop())
	return all[slices.IndexFunc(all, func(s sandbox.Stock) bool { return s.Code == l.stock.Code })].Quantity
}

// holdShopWrites records a restore, after which the daemon sends no write on its own. sim.mu is held.
func (sim *simulation) holdShopWrites(unfinished []*shopWrite) {
	for _, w := range unfinished {
		w.held = true
	}
	isLanding := func(w *shopWrite) bool {
		return slices.ContainsFunc(w.arrived, func(call *exchange) bool { return time.Since(call.At) < w.lateness })
	}
	for _, l := range sim.listings {
		l.restored = true
		l.cutShort = sim.trueStock(l) != l.want || slices.ContainsFunc(l.writes, isLanding)
	}
}

// auditListing checks a listing against P9 once it is due, and reports whether it was.
func (sim *simulation) auditListing(l *listing, last bool) bool {
	due := last
	sim.locked(func() { due = due || sim.isOverdue(l.last) })
	if !due {
		return false
	}
	jobs := make([]apitypes.Job, len(l.writes))
	for i, w := range l.writes {
		jobs[i] = sim.Job(w.id)
	}
	sim.mu.Lock()
	defer sim.mu.Unlock()
	var story []string
	for i, w := range l.writes {
		story = append(story, sim.describeShopWrite(w, jobs[i]))
	}
	mismatch := func(guarantee, why string) {
		sim.violate(guarantee, l.last.app, "%s: %s has %d, and should have %d\n%s", why, l.stock.Code, sim.trueStock(l), l.want, strings.Join(story, "\n"))
	}
	for i, w := range l.writes {
		state := jobs[i].State
		switch {
		case state == "succeeded" && w.landedAt.IsZero():
			mismatch("P10", "a value that the platform never had has succeeded")
		case state == "succeeded", state == "canceled" && w != l.last:
		case state == "uncertain" && (w.held || jobs[i].Attempts >= maxAttempts):
		default:
			mismatch("P4", "a write that only sets a value is "+state)
		}
	}
	switch {
	case l.cutShort:
		sim.counts["excused: a restore before the last value"]++
	case sim.trueStock(l) != l.want:
		mismatch("P9", "the last value does not stand")
	default:
		sim.counts["last values standing"]++
	}
	return true
}
