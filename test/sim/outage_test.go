package sim_test

import (
	"fmt"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestOutageLeavesNoStockWriteUncertain(t *testing.T) {
	const (
		outage = 10 * time.Minute
		method = "taobao.item.quantity.update"
		rounds = 4
	)
	keepStoresInMemory(t)
	faults := map[string]sandbox.Fault{
		"a firewall answers":      {Platform: "taobao", Kind: sandbox.FaultOutage, Status: http.StatusBadGateway, Duration: outage},
		"only the method is down": {Method: method, Kind: sandbox.FaultStatus, Status: http.StatusBadGateway, Times: -1},
		"no call is answered":     {Platform: "taobao", Kind: sandbox.FaultHang, Times: -1},
		"every write lands late":  {Method: method, Kind: sandbox.FaultLate, Duration: maxLateness, Times: -1},
	}
	for name, fault := range faults {
		// One SKU alone spends its attempts fastest, and many open the circuit breaker.
		for _, skus := range []int64{1, 10} {
			t.Run(fmt.Sprintf("%s/%d", name, skus), func(t *testing.T) {
				t.Parallel()
				synctest.Test(t, func(t *testing.T) {
					env := daemontest.New(t, daemontest.App("shop", "taobao"))
					env.AddSession("shop", "main", 30*day)
					shop := sandbox.Shop{Platform: "taobao", Key: daemontest.Key, Session: "main"}
					for sku := range skus {
						env.Sandbox.PutStock(shop, sandbox.Stock{ItemID: 1, SKUID: sku + 1, Quantity: 500})
					}

					env.Inject(fault)
					for left := rounds - 1; left >= 0; left-- {
						for sku := range skus {
							const job = `{"app":"shop","method":%q,"params":{"num_iid":1,"sku_id":%d,"quantity":%d}}`
							env.Submit(fmt.Sprintf(job, method, sku+1, 50*left))
						}
						env.Advance(outage / rounds)
					}
					env.Sandbox.ClearFaults()
					env.Advance(time.Hour)

					if jobs := env.Status().Jobs; jobs.Uncertain+jobs.Failed+jobs.Queued+jobs.Running > 0 {
						t.Errorf("after the outage, the jobs are %+v", jobs)
					}
					for _, stock := range env.Sandbox.Stock(shop) {
						if stock.Quantity != 0 {
							t.Errorf("SKU %d is sold out, but the shop offers %d", stock.SKUID, stock.Quantity)
						}
					}
				})
			})
		}
	}
}
