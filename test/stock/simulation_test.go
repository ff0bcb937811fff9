package stock_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	reserve = 2
	codes   = 24
	// The last codes are listed in the shops, but never given, and not in the ERP.
	givenCodes = codes - 2
	readLag    = 3 * time.Second
)

// shares gives each shop's share, in per cent. The last shop opens during the run.
var shares = map[string]int64{"a": 100, "b": 40, "c": 100}

var erp = sandbox.Shop{Platform: "kuaimai", Key: daemontest.Key, Session: "main"}

func TestMain(m *testing.M) {
	// A run has thousands of commits, and a simulated crash does not need a real disk.
	if dir, err := os.MkdirTemp("/dev/shm", "signpace-stock"); err == nil {
		defer os.RemoveAll(dir)
		os.Setenv("GOTMPDIR", dir)
	}
	m.Run()
}

func TestSimulation(t *testing.T) {
	first := envNumber(t, "SIGNPACE_SEED", 1)
	for i := range envNumber(t, "SIGNPACE_SOAK_SEEDS", 1) {
		for source, fromERP := range map[string]bool{"given": false, "erp": true} {
			t.Run(fmt.Sprintf("%s/seed=%d", source, first+i), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) { newSimulation(t, first+i, fromERP).run() })
			})
		}
	}
}

func envNumber(t *testing.T, name string, fallback uint64) uint64 {
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n == 0 {
		t.Fatalf("%s: %q is not a number above zero", name, text)
	}
	return n
}

// A simulation is a merchant with Taobao shops in one group.
type simulation struct {
	*daemontest.Env
	t       *testing.T
	fromERP bool
	rand    *rand.Rand // of the events, which one goroutine chooses

	mu            sync.Mutex // guards the fields below; never held while time passes
	faultRand     *rand.Rand
	stormy        bool      // calls meet faults
	erpDown       time.Time // until then
	warehouseDown time.Time // the second one alone
	writesMeet    fate      // if set, every write does
	lastKill      time.Time
	clockWasSet   bool
	upSince       time.Time // of the daemon and the ERP together
	shops         []string
	listings      []*listing
	warehouses    [codes][2]int64 // what is available; a group without an ERP uses the first
	given         [codes][]timed
	unheard       []int // the code of each sale that the merchant's books lack
	writes        int
}

func newSimulation(t *testing.T, seed uint64, fromERP bool) *simulation {
	time.Sleep(time.Until(time.Date(2027, 3, 1, 2, 17, 0, 0, time.UTC)))
	sim := &simulation{t: t, fromERP: fromERP, rand: rand.New(rand.NewPCG(seed, 1)), faultRand: rand.New(rand.NewPCG(seed, 2))}
	toml := daemontest.App("tb", "taobao") + daemontest.App("erp", "kuaimai") +
		fmt.Sprintf("[stock.main]\nshops = [\"tb/*\"]\nreserve = %d\nshare = { \"tb/b\" = %d }\n", reserve, shares["b"])
	if fromERP {
		toml += `from = { session = "erp/main", warehouses = [1, 2] }` + "\n"
	}
	sim.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return sim })
	sim.Sandbox.AddApp(sandbox.App{Platform: "taobao", Key: daemontest.Key, Secret: daemontest.Secret, ReadLag: readLag})
	sim.upSince = time.Now()
	sim.openShop("a")
	sim.openShop("b")
	for code := range givenCodes {
		sim.setQuantity(code, 10+sim.rand.Int64N(50))
	}
	sim.AddSession("erp", "main", 30*24*time.Hour)
	return sim
}

// run alternates bursts of events with pauses, some long enough for a regular comparison.
func (sim *simulation) run() {
	const bursts = 8
	for burst := range bursts {
		sim.locked(func() { sim.stormy = burst%4 != 0 })
		if burst == bursts/2 {
			sim.openShop("c")
		}
		// Events meet each other only if they concern few codes.
		first := sim.rand.IntN(givenCodes - 4)
		for range 60 {
			sim.event(first + sim.rand.IntN(5))
			time.Sleep(sim.pick(0, 50*time.Millisecond, time.Second, 5*time.Second, 40*time.Second))
		}
		time.Sleep(sim.pick(time.Minute, 20*time.Minute, 80*time.Minute))
		if sim.t.Failed() {
			break
		}
	}
	sim.locked(func() { sim.stormy = false })
	sim.Advance(150 * time.Minute)
	sim.wantSettled()

	// A daemon that had stopped raising would pass all of the above.
	for code := range givenCodes {
		sim.setQuantity(code, 100+int64(code))
	}
	sim.Advance(5 * time.Minute)
	sim.wantRestocked()
	sim.end()
}

func (sim *simulation) end() {
	sim.Stop()
	time.Sleep(5 * time.Minute) // the slow replies end
}

// wantSettled allows one report: that a write without an answer has left a listing too low.
func (sim *simulation) wantSettled() {
	failed := daemontest.Must[apitypes.StockSKUs](sim.Env, "GET /v1/stock/main/skus?state=failed", "")
	reported := map[*listing]bool{}
	sim.locked(func() {
		for _, sku := range failed.SKUs {
			for _, l := range sku.Listings {
				if l.State == "failed" && strings.Contains(l.Error, "without an answer") {
					reported[sim.find(l.Session, number(l.ItemID), number(l.SKUID))] = true
				}
			}
		}
		for _, l := range sim.listings {
			switch {
			case len(l.targets) == 0:
			case reported[l] && (!l.metFault || l.quantity >= l.target()):
				l.fail(sim.t, "it is reported without a cause")
			case l.undone && l.quantity < l.target() && !reported[l]:
				l.fail(sim.t, "a late write has left it too low, in silence")
			case l.quantity > l.target():
				l.fail(sim.t, "it ends above its target")
			case l.wasSold && l.metFault && (reported[l] || l.target()-l.quantity <= fewSales):
				// A sale and then a lost write look the same as a write and then a sale, which must stay.
			case l.quantity < l.target() && l.intact && !sim.fromERP:
				l.fail(sim.t, "it ends below a quantity that was given, although nothing was sold")
			}
		}
	})
	status := daemontest.Must[struct{ Matched, Pending, Failed int }](sim.Env, "GET /v1/stock/main", "")
	if status.Matched == 0 || status.Pending > 0 || status.Failed != len(reported) {
		sim.t.Errorf("at rest, the status is %+v", status)
	}
	for name, isDue := range map[string]bool{"stock_failing": len(reported) > 0, "stock_held": false} {
		if c := sim.Condition(name); (c != nil) != isDue {
			sim.t.Errorf("at rest, %s is %+v", name, c)
		}
	}
}

// wantRestocked also checks the model against the sandbox.
func (sim *simulation) wantRestocked() {
	sim.locked(func() {
		for _, shop := range sim.shops {
			for _, s := range sim.Sandbox.Stock(shopAt(shop)) {
				l := sim.find(shop, s.ItemID, s.SKUID)
				if l == nil {
					sim.t.Fatalf("shop %s has %+v, which nobody listed", shop, s)
				}
				if s.Quantity != l.quantity || (len(l.targets) > 0 && s.Quantity != l.target()) {
					l.fail(sim.t, fmt.Sprintf("after new stock for every code, it has %d", s.Quantity))
				}
			}
		}
		sim.t.Logf("%d listings were written %d times", len(sim.listings), sim.writes)
	})
}

func shopAt(name string) sandbox.Shop {
	return sandbox.Shop{Platform: "taobao", Key: daemontest.Key, Session: name}
}

func (sim *simulation) find(shop string, item, sku int64) *listing {
	for _, l := range sim.listings {
		if l.shop == shop && l.item == item && l.sku == sku {
			return l
		}
	}
	return nil
}

// pick returns a random duration of up to one of the limits.
func (sim *simulation) pick(limits ...time.Duration) time.Duration {
	return time.Duration(sim.rand.Float64() * float64(limits[sim.rand.IntN(len(limits))]))
}

func (sim *simulation) locked(f func()) {
	sim.mu.Lock()
	defer sim.mu.Unlock()
	f()
}
