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

// fill adds rows 1 to n, all changed a minute ago, and lifts the rate.
func (r *rig) fill(platform, method string, n int64) {
	r.set(platform, sandbox.App{})
	for id := range n {
		r.PutRows(table(platform, method), sandbox.Row{ID: id + 1, Modified: time.Now().Add(-time.Minute), Version: 1, Note: "会员"})
	}
}

// lastHour asks for a platform's orders of the past hour.
func lastHour(platform string, changes with) *http.Request {
	method, p := trades, with{"timeType": "upd_time", "startTime": ago(time.Hour), "endTime": ago(0)}
	if platform == "taobao" {
		method, p = increment, with{"fields": "tid,modified", "start_modified": ago(time.Hour), "end_modified": ago(0)}
	}
	maps.Copy(p, changes)
	return router(platform, method, p)
}

func (r *rig) shows(got answer, want with) {
	r.t.Helper()
	for path, value := range want {
		if got.get(path) != value {
			r.t.Errorf("%s = %q, want %q\n%s", path, got.get(path), value, got.body)
		}
	}
}

func TestListShapes(t *testing.T) {
	const epoch, text, rest = `946684740000`, `"2000-01-01 07:59:00"`, `,"version":1,"note":"会员"}],"total":1`
	for method, want := range map[string]string{
		trades:                            `"list":[{"sid":1,"updTime":` + epoch,
		"erp.trade.outstock.simple.query": `"list":[{"sid":1,"updTime":` + epoch,
		"item.list.query":                 `"items":[{"sysItemId":1,"modified":` + text,
		"stock.api.status.query":          `"stockStatusVoList":[{"sysItemId":1,"sysSkuId":0,"wareHouseId":1,"stockModifiedTime":` + text,
		"erp.aftersale.list.query":        `"list":[{"id":1,"modified":` + epoch,
		"erp.shop.list.query":             `"list":[{"userId":1`,
		"supplier.list.query":             `"list":[{"id":1,"modified":` + text,
		"erp.warehouse.list.query":        `"list":[{"id":1`,
	} {
		run(t, method, func(_ *testing.T, r *rig) {
			r.shows(r.expect(router("kuaimai", method, nil), ""), with{"@keys": `["success","trace_id"]`})
			r.fill("kuaimai", method, 1)
			r.expect(router("kuaimai", method, nil), "", want+rest)
		})
	}
	run(t, increment, func(_ *testing.T, r *rig) {
		r.expect(lastHour("taobao", nil), "", `{"trades":{},"request_id"`)
		r.fill("taobao", increment, 1)
		r.expect(lastHour("taobao", nil), "", `{"trades":{"trade":[{"tid":1,"modified":`+text, `"total_results":1`)
		r.expect(lastHour("taobao", with{"simplify": "true", "fields": "tid"}), "", `{"trades":[{"tid":1,"version"`)
	})
}

func TestPaging(t *testing.T) {
	leave := sandbox.Row{ID: 30, Modified: time.Date(2000, 1, 2, 0, 0, 0, 0, time.UTC)}
	run(t, "a row that leaves shifts numbered pages", func(_ *testing.T, r *rig) {
		r.fill("kuaimai", trades, 30)
		r.shows(r.send(lastHour("kuaimai", nil)), with{"list.0.sid": "30", "list.19.sid": "11", "total": "30"})
		r.PutRows(table("kuaimai", trades), leave)
		r.shows(r.send(lastHour("kuaimai", with{"pageNo": "2"})), with{"list.0.sid": "9", "total": ""})
	})
	run(t, "but not a cursor", func(_ *testing.T, r *rig) {
		r.fill("kuaimai", trades, 30)
		r.Observe(func(sandbox.Call) { r.PutRows(table("kuaimai", trades), leave) })
		p := with{"useCursor": "true", "useHasNext": "true"}
		first := r.send(lastHour("kuaimai", p))
		r.shows(first, with{"list.0.sid": "30", "hasNext": "true", "total": ""})
		p["cursor"] = first.get("cursor")
		r.shows(r.send(lastHour("kuaimai", p)), with{"list.#.sid": "[10,9,8,7,6,5,4,3,2,1]", "hasNext": "false"})
	})
	run(t, "edges, late rows and old rows", func(_ *testing.T, r *rig) {
		now := time.Now()
		r.PutRows(table("kuaimai", trades), sandbox.Row{ID: 1, Modified: now.Add(-time.Hour)}, sandbox.Row{ID: 3},
			sandbox.Row{ID: 2, Modified: now.Add(-time.Minute), VisibleAt: now.Add(time.Second)},
			sandbox.Row{ID: 4, Modified: now.AddDate(0, -4, 0)})
		r.shows(r.send(lastHour("kuaimai", nil)), with{"list.#.sid": "[3,1]", "total": "2"})
		r.set("kuaimai", sandbox.App{ExclusiveStart: true})
		r.shows(r.send(lastHour("kuaimai", nil)), with{"list.#.sid": "[3]"})
		r.set("kuaimai", sandbox.App{ExclusiveEnd: true})
		r.SetClockOffset(time.Second)
		r.shows(r.send(lastHour("kuaimai", nil)), with{"list.#.sid": "[2,1]"})
		r.shows(r.send(router("kuaimai", trades, nil)), with{"list.#.sid": "[3,2,1]"})
	})
}

func TestListRefusals(t *testing.T) {
	run(t, "all", func(_ *testing.T, r *rig) {
		r.fill("kuaimai", trades, 30)
		for _, c := range []struct {
			platform string
			changes  with
			want     string
		}{
			{"kuaimai", with{"pageSize": "19"}, "from 20 to 200"},
			{"kuaimai", with{"pageNo": "0"}, "pageNo"},
			{"kuaimai", with{"startTime": ago(25 * time.Hour)}, "longer than a day"},
			{"kuaimai", with{"endTime": ""}, "both"},
			{"kuaimai", with{"timeType": ""}, "upd_time"},
			{"kuaimai", with{"useCursor": "true", "cursor": "x"}, "cursor"},
			{"taobao", with{"fields": ""}, "arguments:fields"},
			{"taobao", with{"session": ""}, `"code":26`},
			{"taobao", with{"page_size": "101"}, "from 1 to 100"},
			{"taobao", with{"start_modified": ago(2400 * time.Hour), "end_modified": ago(2399 * time.Hour)}, "three months"},
		} {
			r.expect(lastHour(c.platform, c.changes), sandbox.RefusedRequest, c.want)
		}
		r.set("kuaimai", sandbox.App{MaxResults: 29})
		r.expect(lastHour("kuaimai", nil), sandbox.RefusedRequest, `"20027"`)
		r.set("kuaimai", sandbox.App{MaxResults: 30, MaxPageRows: 20})
		r.expect(lastHour("kuaimai", nil), "")
		r.expect(lastHour("kuaimai", with{"pageSize": "21"}), sandbox.RefusedRequest, "Data length too large")
	})
}

func TestRowsThroughControl(t *testing.T) {
	run(t, "all", func(t *testing.T, r *rig) {
		const path = "/_sandbox/rows/kuaimai/123456/main/"
		r.fill("kuaimai", trades, 1)
		r.send(newRequest(http.MethodPost, path+trades, "", `{"rows":[{"id":1,"version":2},{"id":7091800003790954036},{"id":1,"version":3}]}`))
		want := []sandbox.Row{{ID: 1, Modified: time.Now(), Version: 3}, {ID: 7091800003790954036, Modified: time.Now()}}
		if diff := cmp.Diff(want, r.Rows(table("kuaimai", trades))); diff != "" {
			t.Error(diff)
		}
		r.shows(r.send(newRequest(http.MethodGet, path+trades, "", "")), with{"rows.1.id": "7091800003790954036", "rows.1.visible_at": ""})
		r.shows(r.send(newRequest(http.MethodPost, path+"a.b", "", `{}`)), with{"status": "400"})
		r.shows(r.send(newRequest(http.MethodGet, "/_sandbox/rows/kuaimai/123456/nobody/"+trades, "", "")), with{"status": "404"})
	})
}

func TestSample(t *testing.T) {
	run(t, "all", func(_ *testing.T, r *rig) {
		sample := r.SeedRows()
		r.shows(r.send(router("kuaimai", "erp.warehouse.list.query", nil)), with{"total": "5"})
		sample.Change()
		r.shows(r.send(router("kuaimai", trades, nil)), with{"total": "300", "list.0.version": "2", "list.1.version": "1"})
		r.expect(lastHour("taobao", nil), "", `"modified":"`+ago(0)+`","version":2`)
	})
}
