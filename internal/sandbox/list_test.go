package sandbox_test

import (
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/sandbox"
)

const (
	trades    = "erp.trade.list.query"
	increment = "taobao.trades.sold.increment.get"
)

func table(platform, method string) sandbox.Table {
	return sandbox.Table{Platform: platform, Key: key, Session: "main", Method: method}
}

func ago(d time.Duration) string { return time.Now().Add(-d).In(gmt8).Format(time.DateTime) }

// addRows adds rows 1 to n, all changed a minute ago, and removes the rate limit.
func (env *testEnv) addRows(platform, method string, n int64) {
	env.configureApp(platform, sandbox.App{})
	for id := range n {
		env.PutRows(table(platform, method), sandbox.Row{
			ID:       id + 1,
			Modified: time.Now().Add(-time.Minute),
			Version:  1,
			Note:     "会员",
		})
	}
}

// ordersOfLastHour asks for a platform's orders of the past hour.
func ordersOfLastHour(platform string, changes overrides) *http.Request {
	method := trades
	p := overrides{"timeType": "upd_time", "startTime": ago(time.Hour), "endTime": ago(0)}
	if platform == "taobao" {
		method = increment
		p = overrides{"fields": "tid,modified", "start_modified": ago(time.Hour), "end_modified": ago(0)}
	}
	maps.Copy(p, changes)
	return routerCall(platform, method, p)
}

func (env *testEnv) checkFields(got response, want overrides) {
	env.t.Helper()
	for path, value := range want {
		if got.get(path) != value {
			env.t.Errorf("%s = %q, want %q\n%s", path, got.get(path), value, got.body)
		}
	}
}

func TestListShapes(t *testing.T) {
	const epoch, text, rest = `946684740000`, `"2000-01-01 07:59:00"`, `,"version":1,"note":"会员"`
	for method, want := range map[string]string{
		"purchase.order.query":     `"list":[{"id":1,"modified":` + epoch,
		"other.out.order.query":    `"list":[{"id":1,"gmModified":` + epoch,
		"item.list.query":          `"items":[{"sysItemId":1,"modified":` + text,
		"stock.api.status.query":   `"stockStatusVoList":[{"sysItemId":1,"stockModifiedTime":` + text,
		"erp.aftersale.list.query": `"list":[{"id":1,"modified":` + epoch,
		"erp.shop.list.query":      `"list":[{"userId":1`,
		"supplier.list.query":      `"list":[{"id":1,"modified":` + text,
	} {
		run(t, method, func(_ *testing.T, env *testEnv) {
			env.checkFields(env.expect(routerCall("kuaimai", method, nil), ""), overrides{"@keys": `["success","trace_id"]`})
			env.addRows("kuaimai", method, 1)
			env.expect(routerCall("kuaimai", method, nil), "", want+rest, `}],"total":1`)
		})
	}
	for _, method := range []string{trades, "erp.trade.outstock.simple.query"} {
		run(t, method, func(_ *testing.T, env *testEnv) {
			env.checkFields(env.expect(routerCall("kuaimai", method, nil), ""), overrides{"@keys": `["success","trace_id"]`})
			env.addRows("kuaimai", method, 1)
			env.expect(routerCall("kuaimai", method, nil), "", `"list":[{"sid":1,"updTime":`+epoch+`,"version":1,"note":"会员",`, `}],"total":1`)
		})
	}
	run(t, increment, func(_ *testing.T, env *testEnv) {
		env.expect(ordersOfLastHour("taobao", nil), "", `{"trades":{},"request_id"`)
		env.addRows("taobao", increment, 1)
		env.expect(ordersOfLastHour("taobao", nil), "", `{"trades":{"trade":[{"tid":1,"modified":`+text, `"total_results":1`)
		env.expect(ordersOfLastHour("taobao", overrides{"simplify": "true", "fields": "tid"}), "", `{"trades":[{"tid":1,"version"`)
	})
}

func TestPaging(t *testing.T) {
	leave := sandbox.Row{ID: 30, Modified: time.Date(2000, 1, 2, 0, 0, 0, 0, time.UTC)}
	run(t, "a row that leaves the window shifts numbered pages", func(_ *testing.T, env *testEnv) {
		env.addRows("kuaimai", trades, 30)
		env.checkFields(env.send(ordersOfLastHour("kuaimai", nil)), overrides{"list.0.sid": "30", "list.19.sid": "11", "total": "30"})
		env.PutRows(table("kuaimai", trades), leave)
		env.checkFields(env.send(ordersOfLastHour("kuaimai", overrides{"pageNo": "2"})), overrides{"list.0.sid": "9", "total": ""})
	})
	run(t, "a row that leaves the window does not shift a cursor", func(_ *testing.T, env *testEnv) {
		env.addRows("kuaimai", trades, 30)
		env.Observe(func(sandbox.Call) { env.PutRows(table("kuaimai", trades), leave) })
		p := overrides{"useCursor": "true", "useHasNext": "true"}
		first := env.send(ordersOfLastHour("kuaimai", p))
		env.checkFields(first, overrides{"list.0.sid": "30", "hasNext": "true", "total": ""})
		p["cursor"] = first.get("cursor")
		env.checkFields(env.send(ordersOfLastHour("kuaimai", p)), overrides{"list.#.sid": "[10,9,8,7,6,5,4,3,2,1]", "hasNext": "false"})
	})
	run(t, "edges, late rows and old rows", func(_ *testing.T, env *testEnv) {
		now := time.Now()
		env.PutRows(table("kuaimai", trades), sandbox.Row{ID: 1, Modified: now.Add(-time.Hour)}, sandbox.Row{ID: 3},
			sandbox.Row{ID: 2, Modified: now.Add(-time.Minute), VisibleAt: now.Add(time.Second)},
			sandbox.Row{ID: 4, Modified: now.AddDate(0, -4, 0)})
		env.checkFields(env.send(ordersOfLastHour("kuaimai", nil)), overrides{"list.#.sid": "[3,1]", "total": "2"})
		env.configureApp("kuaimai", sandbox.App{ExclusiveStart: true})
		env.checkFields(env.send(ordersOfLastHour("kuaimai", nil)), overrides{"list.#.sid": "[3]"})
		env.configureApp("kuaimai", sandbox.App{ExclusiveEnd: true})
		env.SetClockOffset(time.Second)
		env.checkFields(env.send(ordersOfLastHour("kuaimai", nil)), overrides{"list.#.sid": "[2,1]"})
		env.checkFields(env.send(routerCall("kuaimai", trades, nil)), overrides{"list.#.sid": "[3,2,1]"})
	})
}

func TestListRefusals(t *testing.T) {
	run(t, "all", func(_ *testing.T, env *testEnv) {
		env.addRows("kuaimai", trades, 30)
		for _, c := range []struct {
			platform string
			changes  overrides
			want     string
		}{
			{"kuaimai", overrides{"pageSize": "19"}, "from 20 to 200"},
			{"kuaimai", overrides{"pageNo": "0"}, "pageNo"},
			{"kuaimai", overrides{"startTime": ago(25 * time.Hour)}, "longer than a day"},
			{"kuaimai", overrides{"endTime": ""}, "both"},
			{"kuaimai", overrides{"timeType": ""}, "upd_time"},
			{"kuaimai", overrides{"useCursor": "true", "cursor": "x"}, "cursor"},
			{"taobao", overrides{"fields": ""}, "arguments:fields"},
			{"taobao", overrides{"session": ""}, `"code":26`},
			{"taobao", overrides{"page_size": "101"}, "from 1 to 100"},
			{"taobao", overrides{"start_modified": ago(2400 * time.Hour), "end_modified": ago(2399 * time.Hour)}, "three months"},
		} {
			env.expect(ordersOfLastHour(c.platform, c.changes), sandbox.RefusedRequest, c.want)
		}
		env.configureApp("kuaimai", sandbox.App{MaxResults: 29})
		env.expect(ordersOfLastHour("kuaimai", nil), sandbox.RefusedRequest, `"20027"`)
		env.configureApp("kuaimai", sandbox.App{MaxResults: 30, MaxPageRows: 20})
		env.expect(ordersOfLastHour("kuaimai", nil), "")
		env.expect(ordersOfLastHour("kuaimai", overrides{"pageSize": "21"}), sandbox.RefusedRequest, "Data length too large")
	})
}

func TestRowsThroughControl(t *testing.T) {
	run(t, "all", func(t *testing.T, env *testEnv) {
		const path = "/_sandbox/rows/kuaimai/123456/main/"
		env.addRows("kuaimai", trades, 1)
		env.send(newRequest(http.MethodPost, path+trades, "", `{"rows":[{"id":1,"version":2},{"id":7091800003790954036},{"id":1,"version":3}]}`))
		want := []sandbox.Row{
			{ID: 1, Modified: time.Now(), Version: 3, Paid: time.Now().Add(-time.Minute)},
			{ID: 7091800003790954036, Modified: time.Now(), Paid: time.Now()},
		}
		if diff := cmp.Diff(want, env.Rows(table("kuaimai", trades))); diff != "" {
			t.Error(diff)
		}
		env.checkFields(env.send(newRequest(http.MethodGet, path+trades, "", "")), overrides{"rows.1.id": "7091800003790954036", "rows.1.visible_at": ""})
		env.checkFields(env.send(newRequest(http.MethodPost, path+"a.b", "", `{}`)), overrides{"status": "400"})
		env.checkFields(env.send(newRequest(http.MethodGet, "/_sandbox/rows/kuaimai/123456/nobody/"+trades, "", "")), overrides{"status": "404"})
	})
}

func TestSample(t *testing.T) {
	run(t, "all", func(_ *testing.T, env *testEnv) {
		sample := env.SeedRows()
		env.checkFields(env.send(routerCall("kuaimai", "erp.warehouse.list.query", nil)), overrides{"total": "3"})
		sample.Change()
		env.checkFields(env.send(routerCall("kuaimai", trades, nil)), overrides{"total": "300", "list.0.version": "2", "list.1.version": "1"})
		env.expect(ordersOfLastHour("taobao", nil), "", `"modified":"`+ago(0)+`","version":2`)
	})
}
