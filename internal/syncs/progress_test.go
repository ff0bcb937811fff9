package syncs_test

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

// stopAfter keeps a test finite when the sync does not stop by itself.
const stopAfter = 1500

func TestListWithoutAnEndCostsLimitedCalls(t *testing.T) {
	// Each reply has the same rows as the one before, in another order.
	repeat := func(l *list, r *http.Request) string {
		page := slices.Concat(l.rows[l.calls%40:], l.rows[:l.calls%40])
		return fmt.Sprintf(`{"success":true,"cursor":"%d",%s}`, l.calls, render(r.FormValue("method"), page))
	}
	hugeCount := func(l *list, r *http.Request) string {
		if page := r.FormValue("pageNo"); page != "1" {
			return `{"success":true,"total":1000000}`
		}
		return `{"success":true,"total":1000000,` + render(items, l.rows[:3]) + "}"
	}
	for name, tc := range map[string]struct {
		method string
		reply  func(*list, *http.Request) string
	}{
		"pages repeat":            {items, repeat},
		"a cursor goes in a ring": {trades, repeat},
		"a huge count":            {items, hugeCount},
	} {
		bubble(t, name, func(t *testing.T) {
			before := func(l *list, call int, w http.ResponseWriter, r *http.Request) bool {
				if call > stopAfter || !asksFor(r, l.rows[0]) {
					return false
				}
				fmt.Fprint(w, tc.reply(l, r))
				return true
			}
			l := newList(t, tc.method, habits{before: before}, 1, perSecond(40, 40), "source.page_size = 40")
			l.Advance(50 * time.Second)
			if got := l.sync(); got.Running || got.Gaps == 0 || l.calls > 200 {
				t.Errorf("%d calls; sync: %+v", l.calls, got)
			}
			l.account()
		})
	}
}

func asksFor(r *http.Request, row sandbox.Row) bool {
	from, to := requestedWindow(r)
	return !row.Modified.Before(from) && !row.Modified.After(to)
}

func TestPageWithoutIDsBlocksNoLaterRow(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		rows := perSecond(13, 1)
		for i := range 12 {
			rows[i].ID = 0
			rows[i].Modified = rows[i].Modified.Add(-40 * time.Hour)
		}
		l := newList(t, items, habits{}, 1, rows)
		l.Advance(10 * time.Minute)
		if missing := l.account(); missing != 12 {
			t.Errorf("%d rows are missing", missing)
		}
	})
}

func TestListWithoutAnyIDStops(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, habits{}, 1, perSecond(12, 1), `source.id = "absent"`)
		l.Advance(20 * time.Minute)
		if got := l.sync(); got.Gaps > 0 || !strings.Contains(got.LastError, "check the source's id") {
			t.Errorf("sync: %+v", got)
		}
	})
}

// The first run reads later windows. That says nothing about the runs after it.
func TestOutageThatBeginsDuringARunMakesNoGap(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		began := time.Now()
		outage := func(l *list, _ int, w http.ResponseWriter, r *http.Request) bool {
			fails := asksFor(r, l.rows[0]) || time.Since(began) > 5*time.Second
			if fails {
				fmt.Fprint(w, `{"success":false,"code":50}`)
			}
			return fails
		}
		rows := perSecond(5, 1)
		rows[0].Modified = time.Now().Add(-40 * time.Hour)
		l := newList(t, items, habits{before: outage}, 1, rows)
		l.Advance(20 * time.Minute)
		if got := l.sync(); got.Gaps > 0 || got.Failing != 1 {
			t.Errorf("sync: %+v", got)
		}
		l.change(func() { l.before = nil })
		l.Advance(10 * time.Minute)
		l.wantComplete()
	})
}

func TestRefusedDetailsBlockNoOtherRowOfAWholeList(t *testing.T) {
	for name, refuse := range map[string]func(http.ResponseWriter){
		"refused":     func(w http.ResponseWriter) { fmt.Fprint(w, `{"success":false,"code":50}`) },
		"unavailable": func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) },
	} {
		bubble(t, name, func(t *testing.T) {
			// The mock sees only calls that have a page size.
			serve := func(l *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				switch id, _ := strconv.Atoi(r.FormValue("id")); {
				case id == 0:
					return false
				case id > 100:
					refuse(w)
				default:
					fmt.Fprintf(w, `{"success":true,"version":%d}`, l.rows[id-1].Version)
				}
				return true
			}
			l := newList(t, "thing.list.query", habits{before: serve}, 1, perSecond(5, 1),
				`source = { list = "items", id = "sysItemId", paging = "page", page_param = "pageNo", size_param = "pageSize", page_size = 10, total = "total" }`,
				`detail = { method = "thing.get", params = { id = "{sysItemId}", pageSize = 1 } }`)
			l.Advance(time.Minute)
			l.change(func() {
				l.rows[0].Version = 2
				for i := range 10 {
					l.rows = append(l.rows, sandbox.Row{ID: int64(101 + i), Modified: time.Now()})
				}
			})
			l.Advance(20 * time.Minute)
			if versions, _ := l.delivered("main"); versions["1"] != 2 || len(l.gaps()) != 10 {
				t.Errorf("versions: %v; sync: %+v", versions, l.sync())
			}
		})
	}
}

// A recheck skips the detail of a row that the table has in the same version.
func TestRecheckClosesNoGapWhoseDetailsItSkips(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		settings := []string{toSQLite, `params = { fields = "tid,modified" }`, `recheck = { schedule = "@hourly", back = "3d" }`}
		s := newShop(t, taobao, settings...)
		rows := spread(5, time.Hour)
		s.open("main", rows...)
		s.Advance(time.Minute)
		detail := `detail = { method = "taobao.trade.fullinfo.get", params = { tid = "{tid}", fields = "tid,orders" }, path = "trade_fullinfo_get_response.trade" }`
		if err := s.Reload(syncConfig(taobao, append(settings, detail)...)); err != nil {
			t.Fatal(err)
		}
		s.Advance(90 * time.Minute)
		headers := s.query("SELECT count(*) FROM rows WHERE data ->> '$.orders' IS NULL")
		for _, gap := range s.gaps() {
			if gap.From.Before(rows[0].Modified) && gap.To.After(rows[4].Modified) {
				return
			}
		}
		if headers > 0 {
			t.Errorf("%d rows have no detail and are in no gap; gaps: %+v", headers, s.gaps())
		}
	})
}

func TestStoredHeaderDoesNotStandInForARefusedDetail(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		serve := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
			id := r.FormValue("id")
			if id != "" {
				fmt.Fprintf(w, `{"success":%t}`, id != "3")
			}
			return id != ""
		}
		const source = `source = { list = "items", id = "sysItemId", modified = "modified", paging = "page", page_param = "pageNo", size_param = "pageSize", total = "total" }`
		l := newList(t, "thing.list.query", habits{before: serve}, 1, perSecond(5, 1), toSQLite, source)
		l.Advance(time.Minute)
		if err := l.Reload(syncConfig(l.method, toSQLite, source, `detail = { method = "thing.get", params = { id = "{sysItemId}", pageSize = 1 } }`)); err != nil {
			t.Fatal(err)
		}
		l.Advance(20 * time.Minute)
		if gaps := l.gaps(); len(gaps) != 1 || gaps[0].RowID != "3" {
			t.Errorf("gaps: %+v", gaps)
		}
	})
}

func TestTaobaosTimeoutNarrowsAListThatDoesNotNameIt(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, taobao, `source.split_codes = ["isv.other"]`)
		s.Inject(sandbox.Fault{Method: taobao, Kind: sandbox.FaultCode, Code: "15", SubCode: "isp.top-remote-connection-timeout", Times: 3})
		s.open("main", spread(5, time.Hour)...)
		s.Advance(2 * time.Minute)
		calls := s.Calls(func(c sandbox.Call) bool { return c.Method == taobao })
		if first, third := calls[0].Params["end_modified"], calls[2].Params["end_modified"]; third >= first {
			t.Errorf("after two timeouts, the window ends at %s; before, at %s", third, first)
		}
		s.wantAll("main")
	})
}

// The rows have no time, so only their content shows a change.
func TestRowThatChangesBackAfterAFailedRunIsFetchedAgain(t *testing.T) {
	for name, settings := range map[string][]string{
		"a failed run": {`schedule = "@every 10m"`},
		"a recheck":    {`schedule = "@every 1h"`, `recheck = { schedule = "5 8 * * *", back = "all" }`},
	} {
		bubble(t, name, func(t *testing.T) {
			stock, failing := 5, false
			serve := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				switch page := r.FormValue("pageNo"); {
				case r.FormValue("id") != "":
					fmt.Fprintf(w, `{"success":true,"stock":%d}`, stock)
				case page == "1":
					fmt.Fprintf(w, `{"success":true,"items":[{"id":1,"stock":%d}]}`, stock)
				case failing:
					fmt.Fprint(w, `{"success":false,"code":50}`)
				default:
					fmt.Fprint(w, `{"success":true,"items":[]}`)
				}
				return true
			}
			l := newList(t, "thing.list.query", habits{before: serve}, 1, nil, append(settings, toSQLite,
				`source = { list = "items", id = "id", paging = "page", page_param = "pageNo", size_param = "pageSize", page_size = 1 }`,
				`detail = { method = "thing.get", params = { id = "{id}", pageSize = 1 } }`)...)
			wantStock := func(want int) {
				t.Helper()
				if got := l.query(`SELECT data ->> 'stock' FROM rows`); got != want {
					t.Fatalf("the table has the stock %d, want %d; sync: %+v", got, want, l.sync())
				}
			}
			l.Advance(time.Minute)
			wantStock(5)
			l.change(func() { stock, failing = 4, name == "a failed run" })
			l.Advance(15 * time.Minute)
			wantStock(4)
			l.change(func() { stock, failing = 5, false })
			l.Advance(2 * time.Hour)
			wantStock(5)
		})
	}
}
