package sandbox_test

import (
	"math"
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/sandbox"
)

func TestOrdersAddUp(t *testing.T) {
	run(t, "all", func(t *testing.T, env *testEnv) {
		env.SeedRows()
		fen := func(v gjson.Result) int { return int(math.Round(v.Get("payment").Float() * 100)) }
		skus := map[string]bool{}
		for _, order := range gjson.Get(env.send(routerCall("kuaimai", trades, overrides{"pageSize": "200"})).body, "list").Array() {
			sum := 0
			for _, line := range order.Get("orders").Array() {
				sum += fen(line)
				skus[line.Get("sysOuterId").Str] = true
			}
			if sum == 0 || sum != fen(order) || order.Get("created").Int() >= order.Get("updTime").Int() {
				t.Errorf("the lines add up to %d fen in %s", sum, order.Raw)
			}
		}
		if len(skus) != 8 {
			t.Errorf("SKUs: %v", skus)
		}
	})
}

func TestTimeTypes(t *testing.T) {
	run(t, "all", func(_ *testing.T, env *testEnv) {
		env.addRows("kuaimai", trades, 30)
		const fixed = "list.#(sid==25).[created,payTime,payment,orders]"
		before := env.send(ordersOfLastHour("kuaimai", overrides{"timeType": "pay_time"})).get(fixed)
		env.PutRows(table("kuaimai", trades), sandbox.Row{ID: 25, Version: 3, Modified: time.Now().Add(time.Hour)},
			sandbox.Row{ID: 31, Paid: time.Now().Add(-2 * time.Hour)},
			sandbox.Row{ID: 32, Modified: time.Now().Add(-2400 * time.Hour)})

		for timeType, want := range map[string]struct{ total, rest string }{
			"upd_time": {"30", "10"}, "created": {"30", "10"}, "pay_time": {"29", "9"}, // order 20 is not paid
		} {
			p := overrides{"timeType": timeType, "useCursor": "true"}
			first := env.send(ordersOfLastHour("kuaimai", p))
			env.checkFields(first, overrides{"total": want.total})
			p["cursor"] = first.get("cursor")
			env.checkFields(env.send(ordersOfLastHour("kuaimai", p)), overrides{"list.#": want.rest})
		}
		env.checkFields(env.send(ordersOfLastHour("kuaimai", overrides{"timeType": "pay_time"})),
			overrides{fixed: before, "list.#(sid==25).sysStatus": "SELLER_SEND_GOODS", "list.#(sid==31)": ""})

		old := overrides{"timeType": "created", "startTime": ago(2401 * time.Hour), "endTime": ago(2399 * time.Hour)}
		env.checkFields(env.expect(ordersOfLastHour("kuaimai", old), ""), overrides{"total": ""})
		old["queryType"] = "1"
		env.checkFields(env.send(ordersOfLastHour("kuaimai", old)), overrides{"list.#.sid": "[32]"})
		old["useCursor"] = "true"
		env.expect(ordersOfLastHour("kuaimai", old), sandbox.RefusedRequest, "no cursor")
		env.expect(ordersOfLastHour("kuaimai", overrides{"queryType": "1"}), sandbox.RefusedRequest, "no upd_time")
	})
}

func TestDetailsAndFields(t *testing.T) {
	for _, name := range []string{"purchase.order", "warehouse.entry.list", "purchase.return.list"} {
		run(t, name, func(_ *testing.T, env *testEnv) {
			env.addRows("kuaimai", name+".query", 3)
			env.expect(routerCall("kuaimai", name+".get", overrides{"id": "2"}), "", `"id":2,`, `"list":[{"id":21,"outerId"`)
			env.expect(routerCall("kuaimai", name+".get", overrides{"id": "4"}), sandbox.RefusedRequest, `"50"`)
		})
	}
	run(t, "taobao", func(_ *testing.T, env *testEnv) {
		const method, trade = "taobao.trade.fullinfo.get", "trade_fullinfo_get_response.trade"
		env.addRows("taobao", increment, 3)
		env.checkFields(env.send(routerCall("taobao", method, overrides{"tid": "2", "fields": "tid, pay_time,orders.oid,orders.num"})), overrides{
			trade + ".@keys": `["tid","version","note","orders","pay_time"]`, trade + ".orders.order.0.@keys": `["oid","num"]`,
			trade + ".tid": "2", trade + ".pay_time": ago(time.Minute),
		})
		env.expect(ordersOfLastHour("taobao", overrides{"fields": "orders,orders.oid"}), "", `"outer_sku_id"`)
		env.expect(routerCall("taobao", method, overrides{"tid": "4", "fields": "tid"}), sandbox.RefusedRequest, "isv.trade-not-exist")
		env.expect(routerCall("taobao", "taobao.items.onsale.get", overrides{"fields": "a", "page_no": "501"}), sandbox.RefusedRequest, "20000")
		env.expect(routerCall("taobao", "taobao.items.inventory.get", overrides{"fields": "a", "page_no": "102"}), sandbox.RefusedRequest, "101")
	})
}

// setThroughControl gives both platforms with lists 50 orders and some settings.
func (env *testEnv) setThroughControl(settings string) {
	env.addRows("kuaimai", trades, 50)
	env.addRows("taobao", increment, 50)
	for _, platform := range []string{"kuaimai", "taobao"} {
		body := `{"platform":"` + platform + `","key":"` + key + `","secret":"` + secret + `",` + settings + `}`
		if got := env.send(newRequest(http.MethodPost, "/_sandbox/apps", "", body)); got.status != http.StatusNoContent {
			env.t.Fatal(got.body)
		}
	}
}

func TestUnrulyLists(t *testing.T) {
	for settings, want := range map[string]struct{ rows, total string }{
		`"count_page":true`: {"20", "20"},
		`"extra_count":2`:   {"20", "52"},
		`"page_cap":7`:      {"7", "50"},
	} {
		run(t, settings, func(_ *testing.T, env *testEnv) {
			env.setThroughControl(settings)
			env.checkFields(env.send(ordersOfLastHour("kuaimai", nil)), overrides{"list.#": want.rows, "total": want.total})
			env.checkFields(env.send(ordersOfLastHour("taobao", overrides{"simplify": "true", "page_size": "20"})),
				overrides{"trades.#": want.rows, "total_results": want.total})
		})
	}
	run(t, "shuffled ties", func(t *testing.T, env *testEnv) {
		env.setThroughControl(`"shuffle_ties":true`)
		env.PutRows(table("kuaimai", trades), sandbox.Row{ID: 51}, sandbox.Row{ID: 52, Modified: time.Now().Add(-time.Hour)})
		var ids []int64
		distinct := map[int64]bool{}
		for page := range 3 {
			for _, id := range gjson.Get(env.send(ordersOfLastHour("kuaimai", overrides{"pageNo": strconv.Itoa(page + 1)})).body, "list.#.sid").Array() {
				ids = append(ids, id.Int())
				distinct[id.Int()] = true
			}
		}
		if len(ids) != 52 || ids[0] != 51 || ids[51] != 52 || len(distinct) == 52 {
			t.Errorf("want rows 51 and 52 at the ends, and repeats between them: %v", ids)
		}
		env.checkFields(env.send(ordersOfLastHour("kuaimai", overrides{"useCursor": "true"})), overrides{"list.1.sid": "50", "list.19.sid": "32"})
	})
	run(t, "wide windows", func(_ *testing.T, env *testEnv) {
		env.setThroughControl(`"timeout_window":"30m"`)
		env.expect(ordersOfLastHour("kuaimai", nil), sandbox.RefusedFault, "timed out")
		env.expect(ordersOfLastHour("taobao", nil), sandbox.RefusedFault, "isp.top-remote-connection-timeout")
		env.expect(ordersOfLastHour("taobao", overrides{"start_modified": ago(30 * time.Minute)}), "")
	})
	run(t, "jitter", func(t *testing.T, env *testEnv) {
		env.setThroughControl(`"latency":"500ms","jitter":"300ms"`)
		delays := map[time.Duration]bool{}
		for range 20 {
			start := time.Now()
			env.send(emptyCall("kuaimai"))
			delay := time.Since(start)
			delays[delay] = true
			if delay < 500*time.Millisecond || delay >= 800*time.Millisecond {
				t.Errorf("a reply took %s", delay)
			}
		}
		if len(delays) == 1 {
			t.Error("every reply took the same time")
		}
	})
}
