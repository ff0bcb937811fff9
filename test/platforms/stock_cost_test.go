package platforms_test

import (
	"fmt"
	"runtime"
	"runtime/metrics"
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func sixShops(t *testing.T) *chain {
	return newChain(t, 8000, 0.05, taobao(), taobao(), pinduoduo(), pinduoduo(), douyin(), jd())
}

func (ch *chain) wantCheapPass() {
	calls, skusACall := ch.pass(showsWanted)
	atMost(ch.t, "calls", calls, 4800)
	if min(skusACall["douyin"], skusACall["jd"]) < 20 {
		ch.t.Errorf("SKUs a write: got %v, want 20 on Douyin and JD", skusACall)
	}
}

func TestStockCostOfAPass(t *testing.T) {
	measure(t, "quantities first", func(t *testing.T) {
		ch := sixShops(t)
		ch.give(0, ch.codes, wantedOf)
		ch.open()
		ch.wantCheapPass()
	})
	measure(t, "shops first", func(t *testing.T) {
		ch := sixShops(t)
		ch.open()
		ch.pass(func(*branch) bool { return true }) // with no quantities, it only lists
		ch.give(0, ch.codes, wantedOf)
		ch.wantCheapPass()
	})
}

func TestStockCostOfAZero(t *testing.T) {
	measure(t, "during the first pass", func(t *testing.T) {
		ch := sixShops(t)
		ch.give(0, ch.codes, wantedOf)
		ch.open()
		var waits []time.Duration
		for i := range 50 {
			ch.Advance(4 * time.Second)
			code := i * 157
			page := daemontest.Must[apitypes.StockSKUs](ch.Env, "GET /v1/stock/main/skus?sku="+chainCode(code), "")
			known := page.SKUs[0].Listings
			if len(known) == 0 {
				continue
			}
			ch.give(code, code+1, func(int) int64 { return 0 })
			waits = append(waits, ch.waitUntil(10*time.Millisecond, func(b *branch) bool {
				return b.listings[code].quantity == 0 || !slices.ContainsFunc(known, func(l apitypes.StockListing) bool { return l.Session == b.session })
			}))
		}
		if len(waits) < 25 {
			t.Fatalf("only %d of the codes had a known listing", len(waits))
		}
		slices.Sort(waits)
		t.Logf("%d zeros reached every known listing in %s (median), and at most %s", len(waits), waits[len(waits)/2], slices.Max(waits))
		atMost(t, "milliseconds", int(slices.Max(waits).Milliseconds()), 3000)
	})
}

func TestStockCostOfSize(t *testing.T) {
	var allocated []int
	for _, listings := range []int{1000, 100_000} {
		measure(t, fmt.Sprint(listings, " listings"), func(t *testing.T) {
			ch := newChain(t, listings, 0.05, pinduoduo())
			ch.measureHeap()
			const changes = 200
			before, cpu := metric("/gc/heap/allocs:bytes"), processorTime()
			for code := range changes {
				ch.give(code, code+1, func(int) int64 { return 500 })
				ch.waitUntil(250*time.Millisecond, func(b *branch) bool { return b.listings[code].quantity == 500 })
			}
			allocated = append(allocated, int(metric("/gc/heap/allocs:bytes")-before)/changes/1000)
			t.Logf("one change: %s of CPU, %d kB allocated", (processorTime()-cpu)/changes, allocated[len(allocated)-1])
		})
	}
	if len(allocated) == 2 {
		atMost(t, "kB for one change", allocated[1], 2*allocated[0])
	}
	measure(t, "all differ", func(t *testing.T) {
		newChain(t, 20_000, 1, jd(), jd(), jd(), jd(), jd()).measureHeap()
	})
}

// measureHeap runs a first pass, and checks the peak of live memory above that of the mocks.
func (ch *chain) measureHeap() {
	runtime.GC()
	before := metric("/gc/heap/live:bytes")
	ch.give(0, ch.codes, wantedOf)
	ch.open()
	ch.pass(showsWanted)
	megabytes := int(max(ch.peakHeap, before)-before) / 1e6
	ch.t.Logf("live heap: %d MB", megabytes)
	atMost(ch.t, "MB of heap", megabytes, 100)
}

// processorTime is the time in which the process has run Go code, apart from the collector's.
func processorTime() time.Duration {
	runtime.GC() // the figure is updated only by a collection
	sample := []metrics.Sample{{Name: "/cpu/classes/user:cpu-seconds"}}
	metrics.Read(sample)
	return time.Duration(sample[0].Value.Float64() * float64(time.Second))
}
