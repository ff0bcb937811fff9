package sandbox_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestStockIsWrittenAndReadLate(t *testing.T) {
	run(t, "taobao", func(t *testing.T, env *testEnv) {
		env.configureApp("taobao", sandbox.App{ReadLag: 5 * time.Second})
		shop := sandbox.Shop{Platform: "taobao", Key: "123456", Session: "main"}
		env.PutStock(shop, sandbox.Stock{ItemID: 1, SKUID: 11, Code: "A", Quantity: 9})
		wantShown := func(quantity string) {
			t.Helper()
			read := routerCall("taobao", "taobao.item.sku.get", overrides{"num_iid": "1", "sku_id": "11", "fields": "quantity"})
			env.checkFields(env.send(read), overrides{"*.sku.quantity": quantity})
		}
		if err := env.Inject(sandbox.Fault{Kind: sandbox.FaultLate, Duration: 20 * time.Second}); err != nil {
			t.Fatal(err)
		}
		env.send(routerCall("taobao", "taobao.item.quantity.update", overrides{"num_iid": "1", "outer_id": "A", "quantity": "50"}))
		env.send(routerCall("taobao", "taobao.skus.quantity.update", overrides{"num_iid": "1", "skuid_quantities": "11:0"}))
		wantShown("9")
		time.Sleep(10 * time.Second)
		wantShown("0")
		time.Sleep(20 * time.Second)
		wantShown("50")
		if calls := env.Calls(); calls[0].Done || !calls[len(calls)-2].Late || env.Stock(shop)[0].Quantity != 50 {
			t.Errorf("calls: %+v", calls)
		}
	})
	run(t, "kuaimai", func(_ *testing.T, env *testEnv) {
		env.PutStock(sandbox.Shop{Platform: "kuaimai", Key: "123456", Session: "main"}, sandbox.Stock{Warehouse: 2, Code: "A", Quantity: 9, Locked: 3})
		env.expect(routerCall("kuaimai", "erp.item.available.stock.update", overrides{"warehouseId": "2", "outerIds": "A,B", "overStockNum": "1"}), "")
		read := env.send(routerCall("kuaimai", "stock.api.status.query", overrides{"warehouseId": "2", "mainOuterId": "A"}))
		env.checkFields(read, overrides{"stockStatusVoList.#.totalAvailableStockSum": "[10]", "stockStatusVoList.0.totalAvailableStock": "7"})
	})
}

func TestAnOrderIsShippedOnce(t *testing.T) {
	run(t, "taobao", func(_ *testing.T, env *testEnv) {
		for number, refusal := range []string{"", "isv.logistics-offline-service-error:B04"} {
			ship := overrides{"tid": "7", "out_sid": fmt.Sprint("SF", number), "company_code": "SF"}
			env.checkFields(env.send(routerCall("taobao", "taobao.logistics.offline.send", ship)), overrides{"error_response.sub_code": refusal})
		}
		read := routerCall("taobao", "taobao.trade.fullinfo.get", overrides{"tid": "7", "fields": "orders.invoice_no"})
		env.checkFields(env.send(read), overrides{"*.trade.orders.order.0.invoice_no": "SF0"})
	})
	run(t, "kuaimai", func(_ *testing.T, env *testEnv) {
		for number, isError := range []string{"false", "true"} {
			ship := overrides{"sids": "7", "outSid": fmt.Sprint("SF", number)}
			env.checkFields(env.send(routerCall("kuaimai", "erp.trade.consign", ship)), overrides{"list.0.isError": isError})
		}
		read := routerCall("kuaimai", "erp.trade.outstock.simple.query", overrides{"sid": "7"})
		env.checkFields(env.send(read), overrides{"list.0.outSid": "SF0", "list.0.sysStatus": "SELLER_SEND_GOODS"})
	})
}
