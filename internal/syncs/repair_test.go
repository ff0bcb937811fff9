package syncs_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/storage"
)

const toSQLite = `to = "sqlite:rows.db"`

// query runs a statement on the destination, and returns the number that it selects.
func (s shop) query(statement string) (n int) {
	s.t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(s.Dir, "rows.db"))
	if err != nil {
		s.t.Fatal(err)
	}
	defer db.Close()
	if strings.HasPrefix(statement, "SELECT") {
		err = db.QueryRow(statement).Scan(&n)
	} else {
		_, err = db.Exec(statement)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return n
}

func (s shop) wantCount(table string, want int) {
	s.t.Helper()
	if n := s.query("SELECT count(*) FROM " + table); n != want {
		s.t.Errorf("%s has %d rows, want %d; sync: %+v", table, n, want, s.sync())
	}
}

func TestRecheckRepairsWhatTheWindowsMissed(t *testing.T) {
	for _, back := range []string{"3d", "all"} {
		bubble(t, back, func(t *testing.T) {
			s := newShop(t, items, asEvents, toSQLite, fmt.Sprintf(`recheck = { schedule = "0 10 * * *", back = %q }`, back))
			rows := spread(300, day)
			s.open("main", rows[2:]...)
			s.Advance(time.Hour)
			rows[2].Version = 2 // with its old time of change
			s.Sandbox.PutRows(s.table("main"), rows[:3]...)
			s.Advance(30 * time.Minute)
			s.wantCount("rows", 298)
			s.Advance(time.Hour)
			s.wantCount("rows", 300)
			if got := s.sync().Recheck; got.Repaired == nil || *got.Repaired != 3 || got.Rows != 300 || time.Until(got.NextAt) < 23*time.Hour {
				t.Errorf("recheck: %+v", got)
			}
		})
	}
}

func TestTwoSyncsFillOneTable(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, toSQLite, `table = "orders"`, "[syncs.paid]", `app = "a"`, `method = "`+trades+`"`,
			`params = { timeType = "pay_time" }`, `table = "orders"`, `to="sqlite:rows.db"`)
		recent := time.Now().Add(-time.Hour)
		s.open("main", sandbox.Row{ID: 1, Modified: recent, Paid: recent}, sandbox.Row{ID: 2, Modified: recent.Add(-9 * day), Paid: recent})
		s.Advance(time.Minute)
		s.wantCount("orders", 2)
	})
}

func TestDetailFetchesEachNewOrChangedRowOnce(t *testing.T) {
	const fullInfo = "taobao.trade.fullinfo.get"
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, taobao, toSQLite, `params = { fields = "tid,modified" }`, `recheck = { schedule = "@hourly", back = "2d" }`, "[syncs.rows.detail]",
			`method = "`+fullInfo+`"`, `params = { tid = "{tid}", fields = "tid,orders" }`, `path = "trade_fullinfo_get_response.trade"`)
		rows := spread(120, time.Hour)
		refused := map[string]string{"tid": fmt.Sprint(rows[7].ID)}
		s.Inject(sandbox.Fault{Method: fullInfo, Kind: sandbox.FaultCode, Code: "15", SubCode: "isv.trade-not-exist", Params: refused})
		s.Inject(sandbox.Fault{Method: fullInfo, Kind: sandbox.FaultStatus, Status: 502})
		s.open("main", rows...)
		s.Advance(30 * time.Second)
		if gaps := s.gaps(); len(gaps) != 1 || gaps[0].RowID != refused["tid"] {
			t.Errorf("gaps: %+v", gaps)
		}
		s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: rows[0].ID, Version: 2})
		s.Advance(3 * time.Hour)
		s.wantCount("rows WHERE data ->> '$.orders' IS NOT NULL AND modified_at IS NOT NULL", 120)
		if n := len(s.Calls(func(c sandbox.Call) bool { return c.Method == fullInfo })); n != 120+3 || len(s.gaps()) > 0 {
			t.Errorf("%d detail calls for 120 rows, two failures and one change; gaps: %+v", n, s.gaps())
		}
	})
}

func TestRowThatTheDestinationRefusesIsSetAside(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, toSQLite)
		s.query(fmt.Sprintf(`CREATE TABLE rows (session, id CHECK (id <> '%d'), modified_at, synced_at, data, PRIMARY KEY (session, id))`, firstID+5))
		s.open("main", spread(50, time.Hour)...)
		s.Advance(10 * time.Minute)
		s.wantCount("rows", 49)
		if gaps := s.gaps(); len(gaps) != 1 || gaps[0].RowID != fmt.Sprint(firstID+5) || s.sync().LastError != "" {
			t.Errorf("gaps: %+v", gaps)
		}
	})
}

func TestNewOrEmptyTableIsFilledAgain(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, toSQLite)
		s.open("main", spread(50, day)...)
		s.Advance(time.Minute)
		s.query("DELETE FROM rows")
		s.Advance(10 * time.Minute)
		s.wantCount("rows", 50)
		if err := s.Reload(syncConfig(items, toSQLite, `table = "other"`)); err != nil {
			t.Fatal(err)
		}
		s.Advance(10 * time.Minute)
		s.wantCount("other", 50)
		if len(s.gaps()) > 0 {
			t.Errorf("gaps: %+v", s.gaps())
		}
	})
}

func TestUnreadableTimeAndBrokenTextAreReported(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, habits{before: func(_ *list, _ int, w http.ResponseWriter, _ *http.Request) bool {
			fmt.Fprint(w, "{\"success\":true,\"total\":1,\"items\":[{\"sysItemId\":77,\"modified\":\"last Tuesday\",\"memo\":\"\xe4\xb8\"}]}")
			return true
		}}, 1, nil)
		l.Advance(time.Minute)
		if c := l.Condition("sync_time_unreadable"); c == nil || !strings.Contains(c.Message, "last Tuesday") || !strings.Contains(l.Log(), "ids=77") {
			t.Errorf("condition: %+v", c)
		}
	})
}

func TestUnreadableTimeInADetailIsReported(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		serve := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
			if r.FormValue("id") == "" {
				fmt.Fprint(w, `{"success":true,"total":1,"ids":[77]}`)
			} else {
				fmt.Fprint(w, `{"success":true,"modified":"last Tuesday"}`)
			}
			return true
		}
		l := newList(t, "thing.list.query", habits{before: serve}, 1, nil,
			`source = { list = "ids", id = ".", modified = "modified", paging = "page", page_param = "pageNo", size_param = "pageSize", page_size = 10, total = "total" }`,
			`detail = { method = "thing.get", params = { id = "{.}", pageSize = 1 } }`)
		l.Advance(time.Minute)
		if c := l.Condition("sync_time_unreadable"); c == nil || !strings.Contains(c.Message, "last Tuesday") {
			t.Errorf("condition: %+v; sync: %+v", c, l.sync())
		}
	})
}

// The records are as the first release stored them.
func TestReleasedCheckpointAndBackfillCarryOn(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, asEvents)
		s.open("main")
		s.Advance(time.Minute)
		s.Stop()
		s.Sandbox.PutRows(s.table("main"), spread(10, 10*day)...) // one row a day, from 1999-12-21T23:01Z
		db, err := storage.Open(s.StorePath(), storage.Options{})
		if err != nil {
			t.Fatal(err)
		}
		for name, record := range map[string]string{
			"session/main":  `{"of":"a item.list.query","start":"1999-12-28T00:00:00Z","through":"1999-12-30T00:00:00Z","recent":"AAAAAAAAAAE="}`,
			"backfill/main": `{"of":"1999-12-30T00:00:00.5Z","start":"1999-12-20T00:00:00Z","through":"1999-12-24T00:00:00Z"}`,
			"state": `{"running":false,"checkpoint":"1999-12-30T00:00:00Z","rows":2,"sessions":1,"failing":0,"last_error":"","next_run_at":"1999-12-30T00:05:00Z",` +
				`"cron":"*/5 * * * * (Asia/Shanghai)","backfill":{"from":"1999-12-20T00:00:00Z","to":"1999-12-27T00:00:00Z","state":"running",` +
				`"started_at":"1999-12-30T00:00:00.5Z","progress":0.57,"rows":3}}`,
		} {
			if err := db.SaveCheckpoint(t.Context(), "a", "rows", name, []byte(record)); err != nil {
				t.Fatal(err)
			}
		}
		db.Close()
		s.Start()
		s.Advance(time.Minute)
		_, lines := s.delivered("main")
		if got := s.sync(); lines != 4 || got.Rows != 3 || got.Backfill.Rows != 6 || got.Backfill.State != apitypes.BackfillDone || got.Gaps > 0 {
			t.Errorf("%d lines; sync: %+v, %+v", lines, got, got.Backfill)
		}
	})
}
