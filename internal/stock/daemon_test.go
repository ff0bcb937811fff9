package stock_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/storage"
)

var (
	shopAt = sandbox.Shop{Platform: "taobao", Key: daemontest.Key, Session: "a"}
	erpAt  = sandbox.Shop{Platform: "kuaimai", Key: daemontest.Key, Session: "main"}

	given    = daemontest.App("tb", "taobao") + "[stock.main]\nshops = [\"tb/*\"]\n"
	followed = daemontest.App("erp", "kuaimai") + given + "from = { session = \"erp/main\", warehouses = [1, 2] }\n"
)

// A merchant has one shop, whose SKU n has the code Cn and starts with 10 units. An item has four.
type merchant struct {
	*daemontest.Env
	t *testing.T
}

func withMerchant(t *testing.T, toml string, skus int, test func(merchant)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		m := merchant{daemontest.New(t, toml), t}
		for n := range skus {
			m.show(n, 10)
		}
		m.AddSession("tb", "a", 30*24*time.Hour)
		m.Advance(time.Minute)
		test(m)
	})
}

func (m merchant) show(n int, quantity int64) {
	m.Sandbox.PutStock(shopAt, sandbox.Stock{ItemID: int64(1 + n/4), SKUID: int64(1000 + n), Code: fmt.Sprint("C", n), Quantity: quantity})
}

func (m merchant) store(n int, warehouse, quantity int64) {
	m.Sandbox.PutStock(erpAt, sandbox.Stock{Warehouse: warehouse, Code: fmt.Sprint("C", n), Quantity: quantity})
}

// give sets the codes from one number up to another, and waits a little.
func (m merchant) give(from, to int, quantity int64) {
	var items []string
	for n := from; n < to; n++ {
		items = append(items, fmt.Sprintf(`{"sku":"C%d","quantity":%d}`, n, quantity))
	}
	daemontest.Must[struct{}](m.Env, "PUT /v1/stock/main", `{"items":[`+strings.Join(items, ",")+`]}`)
	m.Advance(3 * time.Second)
}

func (m merchant) post(action string) {
	daemontest.Must[struct{}](m.Env, "POST /v1/stock/main/"+action, "")
	m.Advance(time.Minute)
}

func (m merchant) status() apitypes.StockGroup {
	return daemontest.Must[apitypes.StockGroup](m.Env, "GET /v1/stock/main", "")
}

func (m merchant) writes() int {
	return len(m.Calls(func(c sandbox.Call) bool { return strings.Contains(c.Method, "quantity.update") }))
}

func (m merchant) wantShown(from, to int, quantity int64) {
	m.t.Helper()
	for _, s := range m.Sandbox.Stock(shopAt) {
		if n := int(s.SKUID - 1000); from <= n && n < to && s.Quantity != quantity {
			m.t.Fatalf("%s shows %d, want %d", s.Code, s.Quantity, quantity)
		}
	}
}

func (m merchant) equal(what string, got, want int) {
	m.t.Helper()
	if got != want {
		m.t.Fatalf("%s: got %d, want %d", what, got, want)
	}
}

func TestAChangeInPiecesIsHeldAndAConfirmationServesOnce(t *testing.T) {
	withMerchant(t, given, 40, func(m merchant) {
		m.give(0, 15, 0)
		m.give(15, 36, 0)
		m.give(39, 40, 7)
		m.Crash()
		m.Start()
		m.Advance(2 * time.Hour)
		m.wantShown(0, 15, 0)
		m.wantShown(15, 39, 10)
		m.wantShown(39, 40, 7)
		m.equal("held", m.status().Held, 21)
		m.post("confirm")
		m.wantShown(0, 36, 0)

		m.give(0, 40, 5)
		m.give(0, 40, 0)
		m.Advance(time.Minute)
		m.wantShown(0, 40, 5)
		m.give(0, 40, 6) // the mistake is taken back
		m.wantShown(0, 40, 6)
		m.equal("held", m.status().Held, 0)
	})
}

func TestTheZerosOfANewShopAreJudgedTogether(t *testing.T) {
	withMerchant(t, given, 0, func(m merchant) {
		daemontest.Must[struct{}](m.Env, "DELETE "+daemontest.SessionPath("tb", "a")+"?purge=true", "")
		for n := range 400 {
			m.show(n, 10)
		}
		m.give(0, 400, 0)
		m.AddSession("tb", "a", 30*24*time.Hour)
		m.Advance(time.Minute)
		m.wantShown(0, 400, 10)
		m.equal("held", m.status().Held, 400)
	})
}

func TestADryRunReadsTheShopAndSendsNothing(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.give(0, 3, 10)
		m.show(0, 30)
		m.show(1, 8)
		m.show(3, 99)
		run := daemontest.Must[apitypes.StockRun](m.Env, "POST /v1/stock/main/run", `{"dry_run":true}`)
		m.Advance(time.Minute)
		if c := run.Changes; len(c) != 1 || c[0].SKU != "C0" || c[0].From != 30 || c[0].To != 10 {
			m.t.Errorf("the changes are %+v", c)
		}
		m.equal("writes", m.writes(), 0)
		m.post("run")
		m.wantShown(0, 1, 10)
		m.wantShown(1, 2, 8)
		m.wantShown(3, 4, 99)

		m.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Platform: "taobao", Code: "11", SubCode: "isv.permission-denied", Times: -1})
		m.equal("a dry run that cannot read", m.Do("POST /v1/stock/main/run", `{"dry_run":true}`).Status, 502)
	})
}

func TestAGroupsSyncTakesNoBackfill(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		reply := m.Do("POST /v1/syncs/stock.main.tb.onsale/backfill", `{"from":"1999-12-30","to":"1999-12-31"}`)
		if reply.Status != 400 || !strings.Contains(reply.Body, "keeps no rows") {
			m.t.Errorf("got %d %s", reply.Status, reply.Body)
		}
	})
}

func TestARefusedBatchIsSentMemberByMember(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		refusal := sandbox.Fault{Kind: sandbox.FaultCode, Platform: "taobao", Code: "15", SubCode: "isv.locked", Message: "in a campaign", Times: -1}
		for _, members := range []string{"1000:20;1001:20;1002:20;1003:20", "1003:20"} {
			refusal.Params = map[string]string{"skuid_quantities": members}
			m.Inject(refusal)
		}
		m.give(0, 4, 20)
		m.wantShown(0, 3, 20)
		m.Advance(10 * time.Minute)
		if s := m.status(); s.Failed != 1 || s.Matched != 3 || !strings.Contains(s.Shops[0].LastError, "in a campaign") || m.writes() > 15 {
			m.t.Errorf("after %d writes, the status is %+v", m.writes(), s)
		}
		m.Sandbox.ClearFaults()
		m.Advance(time.Hour)
		m.wantShown(0, 4, 20)
		m.equal("matched", m.status().Matched, 4)
	})
}

func TestNobodyCanRetryAnOldQuantity(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.Inject(sandbox.Fault{Kind: sandbox.FaultCode, Code: "41", Method: stockWrite})
		m.give(0, 1, 7)
		m.give(0, 1, 0)
		failed := daemontest.Must[apitypes.Jobs](m.Env, "GET /v1/jobs?state=failed", "").Jobs
		m.equal("failed jobs", len(failed), 1)
		for _, body := range []string{"", `{"force":true}`} {
			if reply := m.Do("POST /v1/jobs/"+failed[0].ID+"/retry", body); !strings.Contains(reply.Body, "stock group") {
				m.t.Errorf("a retry is answered with %+v", reply)
			}
		}
		m.Advance(time.Minute)
		m.wantShown(0, 1, 0)
	})
}

func TestALostReplyUndoesNoSaleAndALateWriteIsUndone(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.Inject(sandbox.Fault{Kind: sandbox.FaultDrop, Method: "taobao.skus.quantity.update"})
		daemontest.Must[struct{}](m.Env, "PUT /v1/stock/main", `{"items":[{"sku":"C0","quantity":50}]}`)
		m.Advance(time.Second)
		m.show(0, 49)
		m.Advance(10 * time.Minute)
		m.wantShown(0, 1, 49)

		m.Inject(sandbox.Fault{Kind: sandbox.FaultLate, Method: "taobao.skus.quantity.update", Duration: time.Minute})
		m.give(1, 2, 50)
		m.give(1, 2, 0)
		m.wantShown(1, 2, 0)
		m.Advance(3 * time.Minute)
		m.wantShown(1, 2, 0)
		m.equal("late writes", len(m.Calls(func(c sandbox.Call) bool { return c.Late })), 1)
		m.equal("uncertain jobs", len(daemontest.Must[struct{ Jobs []apitypes.Job }](m.Env, "GET /v1/jobs?state=uncertain", "").Jobs), 0)
	})
}

func TestAWholeImportListsTheShopAgain(t *testing.T) {
	withMerchant(t, given, 400, func(m merchant) {
		m.show(7, 9) // a sale that nobody has seen
		wholeLists := func() int {
			return len(m.Calls(func(c sandbox.Call) bool {
				return strings.Contains(c.Method, "onsale") && c.Params["page_no"] == "1" && c.Params["start_modified"] == ""
			}))
		}
		lists := wholeLists()
		m.give(0, 400, 10)
		m.Advance(time.Minute)
		m.wantShown(0, 400, 10)
		m.equal("lists", wholeLists(), lists+1)
		m.equal("writes", m.writes(), 1)
		m.equal("matched", m.status().Matched, 400)
	})
}

// undo takes a backup, lets something happen, and restores the backup.
func (m merchant) undo(happen func()) {
	m.Stop()
	backup := filepath.Join(m.Dir, "backup.db")
	data, err := os.ReadFile(m.StorePath())
	if err == nil {
		err = os.WriteFile(backup, data, 0o600)
	}
	m.Start()
	happen()
	m.Stop()
	if err == nil {
		_, err = datadir.Restore(m.t.Context(), m.Config(), backup, true, storage.Options{})
	}
	if err != nil {
		m.t.Fatal(err)
	}
	m.Start()
}

func TestARestoreRepeatsNoRiseOfTheERP(t *testing.T) {
	withMerchant(t, followed, 2, func(m merchant) {
		m.store(0, 1, 10)
		m.AddSession("erp", "main", 30*24*time.Hour)
		m.Advance(5 * time.Minute)
		m.undo(func() {
			m.store(0, 1, 50)
			m.store(1, 1, 50)
			m.Advance(5 * time.Minute)
			m.wantShown(0, 2, 50)
			m.show(0, 49)
			m.show(1, 49)
		})
		m.Advance(5 * time.Minute)
		m.post("run")
		m.wantShown(0, 2, 49)
		m.equal("matched", m.status().Matched, 2)
	})
}

func TestARestoreSendsNoWrite(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.give(0, 4, 5)
		m.undo(func() { m.give(0, 4, 50) })
		m.post("run")
		m.wantShown(0, 4, 50)
		m.equal("restored", m.status().Restored, 4)
		m.give(0, 1, 7)
		m.wantShown(0, 1, 7)
	})
}

func TestListingsOutlastARenameButNoPurge(t *testing.T) {
	withMerchant(t, given, 4, func(m merchant) {
		m.give(0, 4, 20)
		m.show(0, 19)
		m.Stop()
		m.WriteConfig(strings.NewReplacer("apps.tb", "apps.new", "tb/", "new/").Replace(given))
		if _, err := datadir.RenameApp(m.t.Context(), m.Config(), "tb", "new"); err != nil {
			m.t.Fatal(err)
		}
		m.Start()
		m.equal("matched", m.status().Matched, 4)
		m.post("run")
		m.wantShown(0, 1, 19)
		removal := m.Do("DELETE "+daemontest.SessionPath("new", "a")+"?purge=true", "")
		m.equal("the purge", removal.Status, 200)
		m.Inject(sandbox.Fault{Kind: sandbox.FaultOutage, Platform: "taobao", Duration: time.Hour})
		m.AddSession("new", "a", 30*24*time.Hour)
		m.equal("unlisted", m.status().Unlisted, 4)
	})
}

func TestHalfAReadOfTheERPSendsNothing(t *testing.T) {
	withMerchant(t, followed, 4, func(m merchant) {
		for n := range 3 {
			m.store(n, 1, 0)
			m.store(n, 2, 8)
		}
		m.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 500, Platform: "kuaimai", Params: map[string]string{"warehouseId": "2"}, Times: -1})
		m.AddSession("erp", "main", 30*24*time.Hour)
		m.Advance(5 * time.Minute)
		m.wantShown(0, 4, 10)
		m.Sandbox.ClearFaults()
		m.Advance(5 * time.Minute)
		m.wantShown(0, 3, 8)
		m.wantShown(3, 4, 10) // the ERP lacks it

		m.Inject(sandbox.Fault{Kind: sandbox.FaultOutage, Platform: "kuaimai", Duration: time.Hour})
		m.Advance(20 * time.Minute)
		m.show(0, 30)
		m.post("run")
		m.wantShown(0, 1, 30)
	})
}

func TestATransferBetweenWarehousesIsNoRise(t *testing.T) {
	withMerchant(t, followed, 1, func(m merchant) {
		m.store(0, 1, 5)
		m.store(0, 2, 5)
		m.AddSession("erp", "main", 30*24*time.Hour)
		m.Advance(5 * time.Minute)
		m.show(0, 9)
		m.Advance(time.Until(time.Now().Truncate(time.Minute).Add(59 * time.Second)))
		// Warehouse 2 is read after the transfer, and warehouse 1 before it.
		m.Inject(sandbox.Fault{Kind: sandbox.FaultStatus, Status: 500, Platform: "kuaimai", Params: map[string]string{"warehouseId": "2"}})
		m.Advance(1200 * time.Millisecond)
		m.store(0, 1, 0)
		m.store(0, 2, 10)
		m.Advance(5 * time.Minute)
		m.equal("writes", m.writes(), 0)
	})
}
