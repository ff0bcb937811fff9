package server_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// withStock runs a test on a group with one shop, whose codes C0 to C29 show 50 each.
func withStock(t *testing.T, settings string, test func(*testing.T, *daemontest.Env, sandbox.Shop)) {
	t.Helper()
	toml := daemontest.App("tb", "taobao") + daemontest.App("erp", "kuaimai") + daemontest.Access("of-shop", "admin", "tb") +
		"[stock.main]\nshops = [\"tb/*\"]\n" + settings
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, toml)
		session := env.AddSession("tb", "a", 30*24*time.Hour)
		shop := sandbox.Shop{Platform: "taobao", Key: session.Key, Session: session.Name}
		for i := range int64(30) {
			env.Sandbox.PutStock(shop, sandbox.Stock{ItemID: 100 + i, SKUID: 200 + i, Code: fmt.Sprint("C", i), Quantity: 50})
		}
		env.Do("POST /v1/stock/main/run", "")
		env.Advance(time.Minute)
		test(t, env, shop)
	})
}

func TestBadQuantitiesChangeNothing(t *testing.T) {
	withStock(t, "", func(t *testing.T, env *daemontest.Env, _ sandbox.Shop) {
		for item, want := range map[string]string{
			`{"sku":"C1","quantity":1.5}`:         "C1",
			`{"sku":"C1","quantity":"5"}`:         "C1",
			`{"sku":"C1","quantity":null}`:        "C1",
			`{"sku":"C1","quantity":10000000000}`: "C1",
			`{"sku":"C1"}`:                        "C1",
			`{"sku":"C1","qty":5}`:                "qty",
			`{"sku":"C1 ","quantity":5}`:          "items[1].sku",
			`{"quantity":5}`:                      "items[1].sku",
			`{"sku":"C0","quantity":6}`:           "both 5 and 6",
		} {
			reply := env.Do("PUT /v1/stock/main", `{"items":[{"sku":"C0","quantity":5},`+item+`]}`)
			if reply.Status != http.StatusBadRequest || !strings.Contains(reply.Body, want) {
				t.Errorf("%s: %d %s", item, reply.Status, reply.Body)
			}
		}
		for _, route := range []string{"PUT /v1/stock/main", "POST /v1/stock/main/run?dry_run=true", "GET /v1/stock/main/skus?state=x", "GET /v1/stock/main/skus?cursor=*"} {
			if got := env.Do(route, "").Status; got != http.StatusBadRequest {
				t.Errorf("%s: %d", route, got)
			}
		}
		if g := daemontest.Must[apitypes.StockGroup](env, "GET /v1/stock/main", ""); g.Codes != 0 || g.Unwanted != 30 {
			t.Errorf("got %+v", g)
		}
	})
}

func TestAGroupThatFollowsAnERP(t *testing.T) {
	withStock(t, `from = { session = "erp/main" }`, func(t *testing.T, env *daemontest.Env, _ sandbox.Shop) {
		if reply := env.Do("PUT /v1/stock/main", `{"items":[{"sku":"C0","quantity":5}]}`); reply.Status != http.StatusConflict {
			t.Errorf("got %d %s", reply.Status, reply.Body)
		}
		if got := env.DoAs("of-shop", "GET /v1/stock/main/skus", "").Status; got != http.StatusForbidden {
			t.Errorf("a token without the ERP's app gets %d", got)
		}
	})
}

func TestAShareOfAnUnknownShopIsReported(t *testing.T) {
	withStock(t, `share = { "tb/typo" = 40 }`, func(t *testing.T, env *daemontest.Env, _ sandbox.Shop) {
		if c := env.Condition("stock_failing"); c == nil || !strings.Contains(c.Message, "typo") {
			t.Errorf("got %+v", c)
		}
		if body := env.DoWith(nil, "GET /healthz", "").Body; strings.Contains(body, "typo") {
			t.Errorf("a caller without a token sees %s", body)
		}
	})
}

func TestAHeldChangeIsShownAndConfirmed(t *testing.T) {
	withStock(t, "", func(t *testing.T, env *daemontest.Env, shop sandbox.Shop) {
		var items []string
		for i := range 25 {
			items = append(items, fmt.Sprintf(`{"sku":"C%d","quantity":0}`, i))
		}
		env.Do("PUT /v1/stock/main", `{"items":[`+strings.Join(items, ",")+`]}`)
		env.Advance(time.Minute)
		if c := env.Condition("stock_held"); c == nil || c.Count != 25 || env.Sandbox.Stock(shop)[0].Quantity != 50 {
			t.Fatalf("got %+v", c)
		}
		held := 0
		for cursor, more := "", true; more; more = cursor != "" {
			page := daemontest.Must[apitypes.StockSKUs](env, "GET /v1/stock/main/skus?state=held&limit=10&cursor="+cursor, "")
			held, cursor = held+len(page.SKUs), page.NextCursor
		}
		confirmed := daemontest.Must[apitypes.StockConfirmed](env, "POST /v1/stock/main/confirm", "").Confirmed
		env.Advance(time.Minute)
		if held != 25 || confirmed != 25 || env.Condition("stock_held") != nil || env.Sandbox.Stock(shop)[0].Quantity != 0 {
			t.Errorf("%d were held and %d confirmed; the shop has %v", held, confirmed, env.Sandbox.Stock(shop))
		}
	})
}

func TestARefusedListingIsShown(t *testing.T) {
	withStock(t, "", func(t *testing.T, env *daemontest.Env, _ sandbox.Shop) {
		env.Inject(sandbox.Fault{Params: map[string]string{"num_iid": "101"}, Kind: sandbox.FaultCode, Code: "15", SubCode: "isv.item-locked", Message: "locked", Times: -1})
		env.Do("PUT /v1/stock/main", `{"items":[{"sku":"C0","quantity":5.0},{"sku":"C1","quantity":5},{"sku":"X","quantity":5}]}`)
		env.Advance(30 * time.Second)
		g := daemontest.Must[apitypes.StockGroup](env, "GET /v1/stock/main", "")
		if c := env.Condition("stock_failing"); c == nil || !strings.Contains(c.Message, "locked") || g.Matched != 1 || g.Failed != 1 || g.Unlisted != 1 {
			t.Errorf("got %+v and %+v", c, g)
		}
	})
}

func TestAShopDeeperThanItsListIsReadWhole(t *testing.T) {
	if testing.Short() {
		t.Skip("it lists 20,000 items")
	}
	withStock(t, "", func(t *testing.T, env *daemontest.Env, shop sandbox.Shop) {
		const batches, size = 4, 5050 // Taobao serves 20,000 rows of one window
		for batch := range int64(batches) {
			entries := make([]sandbox.Stock, size)
			for i := range entries {
				id := 1000 + batch*size + int64(i)
				entries[i] = sandbox.Stock{ItemID: id, Code: fmt.Sprint("D", id), Quantity: 1}
			}
			env.Sandbox.PutStock(shop, entries...)
			env.Advance(2 * time.Second)
		}
		env.Do("POST /v1/stock/main/run", "")
		env.Advance(10 * time.Minute)
		g := daemontest.Must[apitypes.StockGroup](env, "GET /v1/stock/main", "")
		if g.Unwanted != 30+batches*size || env.Status().Health.Status != apitypes.OK {
			t.Errorf("got %+v", g)
		}
	})
}
