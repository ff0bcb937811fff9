package sandbox_test

import (
	"net/http"
	"testing"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestACallGetsOnlyThePartsThatItNames(t *testing.T) {
	const stock = "stock.api.status.query"
	run(t, "warehouses", func(_ *testing.T, env *testEnv) {
		env.checkFields(env.send(routerCall("kuaimai", "erp.warehouse.list.query", nil)), overrides{"list.#.id": "[1]"})
		env.addRows("kuaimai", stock, 1)
		second := table("kuaimai", stock)
		second.Part = "2"
		env.PutRows(second, sandbox.Row{ID: 5}, sandbox.Row{ID: 6})
		env.checkFields(env.send(routerCall("kuaimai", stock, nil)), overrides{"stockStatusVoList.#.wareHouseId": "[1]"})
		env.checkFields(env.send(routerCall("kuaimai", stock, overrides{"warehouseId": "2"})), overrides{"stockStatusVoList.#.wareHouseId": "[2,2]"})

		env.send(newRequest(http.MethodDelete, "/_sandbox/rows/kuaimai/123456/main/"+stock+"/5?part=2", "", ""))
		env.checkFields(env.send(routerCall("kuaimai", stock, overrides{"warehouseId": "2"})), overrides{"stockStatusVoList.#.sysItemId": "[6]"})
	})
	run(t, "types", func(_ *testing.T, env *testEnv) {
		env.addRows("taobao", increment, 1)
		tickets := table("taobao", increment)
		tickets.Part = "eticket"
		env.PutRows(tickets, sandbox.Row{ID: 2})
		for types, want := range map[string]string{"": "[1]", "eticket": "[2]", "eticket,fixed,guarantee_trade": "[2,1]"} {
			env.checkFields(env.send(ordersOfLastHour("taobao", overrides{"type": types})), overrides{"*.trades.trade.#.tid": want})
		}
	})
}

func TestEmptyPages(t *testing.T) {
	run(t, "cursor", func(_ *testing.T, env *testEnv) {
		env.addRows("kuaimai", trades, 25)
		env.configureApp("kuaimai", sandbox.App{EmptyPages: true})
		cursor := ""
		for _, want := range []string{"20", "", "5", ""} {
			page := env.send(ordersOfLastHour("kuaimai", overrides{"useCursor": "true", "cursor": cursor}))
			env.checkFields(page, overrides{"list.#": want})
			cursor = page.get("cursor")
		}
	})
}
