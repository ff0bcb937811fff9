package platforms_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A stockShop is a platform that can set stock.
type stockShop struct {
	new     func() *platform
	sets    []string // its methods that do
	batches bool
}

var stockShops = []stockShop{
	{taobao, []string{"taobao.skus.quantity.update", "taobao.item.quantity.update"}, true},
	{pinduoduo, []string{"pdd.goods.quantity.update"}, false},
	{douyin, []string{"sku.syncStockBatchMultiProducts", "sku.syncStock"}, true},
	{jd, []string{"jingdong.ware.stock.sku.set"}, true},
	{wechat, []string{"POST /channels/ec/product/stock/update"}, false},
}

func (s stockShop) isSet(c call) bool { return slices.Contains(s.sets, c.method) }

// A stockFixture is a daemon with one shop, which has 64 SKUs of 10 pieces, and an ERP.
type stockFixture struct {
	*fixture
	erp *mock
}

func runStock(t *testing.T, p *platform, test func(*stockFixture)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2027, 3, 1, 10, 20, 0, 0, china)))
		f := &stockFixture{&fixture{mock: &mock{platform: p, t: t}}, &mock{platform: jushuitan(), t: t}}
		f.validTo, f.erp.validTo = map[string]time.Time{}, map[string]time.Time{}
		for i := range int64(64) {
			f.listings = append(f.listings, &offer{item: 3700000000000000700 + i/4, sku: 9007199254740993 + i, code: fmt.Sprint("C", i), quantity: 10})
		}
		f.Env = daemontest.NewWithProxy(t, f.apps(), func(*sandbox.Sandbox) http.Handler { return f })
		daemontest.Must[apitypes.Session](f.Env, "PUT "+daemontest.SessionPath("erp", "main"), `{"code":"`+goodCode+`"}`)
		if !p.tokens.own {
			daemontest.Must[apitypes.Session](f.Env, "PUT "+sessionPath, `{"code":"`+goodCode+`"}`)
		}
		test(f)
		f.wantNoSecrets()
		f.Stop()
		time.Sleep(time.Minute) // the mocks' slow replies end
	})
}

func (f *stockFixture) apps() string { return f.toml() + f.erp.app("erp") }

func (f *stockFixture) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, "/open") {
		f.erp.ServeHTTP(w, r)
	} else {
		f.mock.ServeHTTP(w, r)
	}
}

func (f *stockFixture) startGroup(settings string) {
	if err := f.Reload(f.apps() + "[stock.g]\nshops = [\"a/main\"]\n" + settings); err != nil {
		f.t.Fatal(err)
	}
	f.Advance(3 * time.Minute)
}

func (f *stockFixture) give(quantities map[string]int64) {
	var items []string
	for code, quantity := range quantities {
		items = append(items, fmt.Sprintf(`{"sku":%q,"quantity":%d}`, code, quantity))
	}
	daemontest.Must[apitypes.StockAccepted](f.Env, "PUT /v1/stock/g", `{"items":[`+strings.Join(items, ",")+`]}`)
	f.Advance(5 * time.Minute)
}

// wantShelves checks every listing. Those whose code is not given must never have been written.
func (f *stockFixture) wantShelves(quantities map[string]int64) {
	f.t.Helper()
	f.locked(func() {
		for _, l := range f.listings {
			if want, given := quantities[l.code]; given && !l.locked && !l.deleted && !l.regional {
				equal(f.t, l.code, l.quantity, want)
			} else {
				equal(f.t, "the writes to "+l.code, l.writes, 0)
			}
		}
	})
}

func forEachShop(t *testing.T, test func(*stockFixture, stockShop)) {
	for _, shop := range stockShops {
		t.Run(shop.new().name, func(t *testing.T) {
			runStock(t, shop.new(), func(f *stockFixture) { test(f, shop) })
		})
	}
}

// changes returns a new quantity for each of the first n codes.
func changes(n int64) map[string]int64 {
	quantities := map[string]int64{}
	for i := range n {
		quantities[fmt.Sprint("C", i)] = 11 + i
	}
	return quantities
}

func TestEveryKindOfListingGetsItsStock(t *testing.T) {
	forEachShop(t, func(f *stockFixture, shop stockShop) {
		f.listings = append(f.listings,
			&offer{item: 3700000000000000801, sku: 1, code: "DELISTED", quantity: 3, delisted: true},
			&offer{item: 3700000000000000802, sku: 2, code: "SOLD OUT"},
			&offer{item: 3700000000000000803, sku: 3, code: "C0", quantity: 3},
			&offer{item: 3700000000000000803, sku: 4, code: "C1", quantity: 3, deleted: true},
			&offer{item: 3700000000000000803, sku: 5, quantity: 3},
			&offer{item: 3700000000000000804, sku: 6, code: "C2", quantity: 3, regional: f.name == "douyin"},
			&offer{item: 3700000000000000805, sku: 7, code: "杯,1:2;3", quantity: 3},
		)
		if f.name == "taobao" {
			f.listings[len(f.listings)-1].sku = 0
		}
		f.startGroup("")
		want := changes(60)
		want["DELISTED"], want["SOLD OUT"], want["杯,1:2;3"], want["C3"], want["C4"] = 0, 7, 2, 10, 1
		f.give(want)
		f.wantShelves(want)
		f.locked(func() { equal(f.t, "the writes to a listing that was right", f.listings[3].writes, 0) })
		if shop.batches {
			atMost(f.t, "the calls that set stock", f.count(shop.isSet), map[bool]int{true: 22, false: 6}[f.name == "taobao"])
		}
		f.wantHealthy()
	})
}

func TestBadMemberStopsNoOther(t *testing.T) {
	for _, strict := range []bool{false, true} {
		t.Run(fmt.Sprint("strict=", strict), func(t *testing.T) {
			forEachShop(t, func(f *stockFixture, _ stockShop) {
				f.strict, f.listings[5].locked = strict, true
				f.startGroup("")
				want := changes(12)
				want["C1"], want["C2"], want["C9"] = 0, 0, 0
				f.give(want)
				f.wantShelves(want)
				failed := daemontest.Must[apitypes.StockSKUs](f.Env, "GET /v1/stock/g/skus?state=failed", "").SKUs
				if len(failed) != 1 || failed[0].SKU != "C5" || !strings.Contains(failed[0].Listings[0].Error, lockedReason) {
					f.t.Errorf("the failed codes are %+v", failed)
				}

				f.locked(func() { f.listings[5].locked = false })
				f.Advance(3 * time.Hour)
				f.wantShelves(want)
			})
		})
	}
}

func TestComparisonLowersAShopAndUndoesNoSale(t *testing.T) {
	forEachShop(t, func(f *stockFixture, _ stockShop) {
		f.startGroup("")
		want := changes(8)
		f.give(want)
		// The item's total stays the same, so only its SKUs show the change.
		f.locked(func() {
			f.listings[0].quantity -= 2
			f.listings[1].quantity += 2
		})
		want["C0"] -= 2
		f.Advance(70 * time.Minute)
		f.wantShelves(want)
	})
}

func TestLostReplyToAStockWriteIsSettled(t *testing.T) {
	for name, landed := range map[string]bool{"it landed": true, "it did not": false} {
		t.Run(name, func(t *testing.T) {
			forEachShop(t, func(f *stockFixture, shop stockShop) {
				f.startGroup("")
				f.locked(func() {
					f.intercept = func(_ *request, c call) reply {
						if !shop.isSet(c) {
							return reply{}
						}
						if f.intercept = nil; landed {
							f.execute(c)
						}
						return lostReply
					}
				})
				want := changes(4)
				f.give(want)
				f.Advance(15 * time.Minute)
				f.wantShelves(want)
				equal(f.t, "matched", daemontest.Must[apitypes.StockGroup](f.Env, "GET /v1/stock/g", "").Matched, 4)
			})
		})
	}
}

func TestJushuitanIsASourceOfStock(t *testing.T) {
	for warehouses, available := range map[string]int64{"": 127, ", warehouses = [1, 2]": 27} {
		t.Run(warehouses, func(t *testing.T) {
			runStock(t, jd(), func(f *stockFixture) {
				old := time.Now().Add(-400 * day)
				f.erp.levels = []*level{
					{code: "C0", warehouse: 1, physical: 20, locked: 4, virtual: 1, modified: old},
					{code: "C0", warehouse: 2, physical: 10, modified: old},
					{code: "C0", warehouse: 3, physical: 100, modified: old},
					{code: "C1", warehouse: 1, physical: 1, locked: 3, modified: old},
				}
				f.startGroup(`from = { session = "erp/main"` + warehouses + " }")
				f.wantShelves(map[string]int64{"C0": available, "C1": 0})

				f.erp.locked(func() { f.erp.levels[1].locked, f.erp.levels[1].modified = 5, time.Now() })
				f.Advance(3 * time.Minute)
				f.wantShelves(map[string]int64{"C0": available - 5, "C1": 0})
			})
		})
	}
}

func TestShopDeeperThanItsListIsReadWhole(t *testing.T) {
	runStock(t, douyin(), func(f *stockFixture) {
		f.strict, f.listings = true, nil
		for i := range int64(douyinDepth + 60) {
			f.listings = append(f.listings, &offer{item: 1 + i, sku: 1 + i, code: fmt.Sprint("C", i), quantity: 10})
		}
		f.startGroup("")
		f.Advance(10 * time.Minute)
		want := changes(douyinDepth + 60)
		f.give(want)
		f.wantShelves(want)
		f.wantHealthy()
	})
}
