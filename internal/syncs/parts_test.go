package syncs_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	stockList     = "stock.api.status.query"
	warehouseList = "erp.warehouse.list.query"
)

func (s shop) warehouses() sandbox.Table {
	table := s.table("main")
	table.Method = warehouseList
	return table
}

// addWarehouse gives the session a warehouse whose n rows changed during the last year.
func (s shop) addWarehouse(id int64, n int) {
	table := s.table("main")
	table.Part = fmt.Sprint(id)
	s.Sandbox.PutRows(table, spread(n, 365*day)...)
	s.Sandbox.PutRows(s.warehouses(), sandbox.Row{ID: id})
}

// newWarehouses returns a shop with the warehouses 11 and 12, before its first run.
func newWarehouses(t *testing.T, rowsOfEach int, settings ...string) shop {
	s := newShop(t, stockList, append(settings, toSQLite)...)
	tokens := s.Sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: daemontest.Key, Name: "main"})
	s.addWarehouse(11, rowsOfEach)
	s.addWarehouse(12, rowsOfEach)
	s.Import("a", "main", tokens)
	return s
}

func (s shop) recheckNow() {
	s.t.Helper()
	run := daemontest.Must[apitypes.SyncRun](s.Env, "POST /v1/syncs/rows/run", `{"recheck":true}`)
	s.Advance(10 * time.Second)
	if got := s.sync().Recheck; got == nil || got.LastAt.Before(run.RequestedAt) {
		s.t.Fatalf("the recheck has not ended: %+v", got)
	}
}

func TestWarehousesComeAndGo(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newWarehouses(t, 250)
		s.Advance(time.Minute)
		s.wantCount("rows", 500)
		if n := s.pages(); n > 2*(3+2) || s.sync().CompleteSince.IsZero() {
			t.Errorf("%d calls for two parts of three pages; sync: %+v", n, s.sync())
		}
		s.addWarehouse(13, 20)
		s.Advance(5 * time.Minute)
		s.wantCount("rows", 520)

		s.Sandbox.DeleteRows(s.warehouses(), 13)
		s.recheckNow()
		s.wantCount("rows WHERE deleted_at IS NOT NULL", 0)
		s.recheckNow()
		s.wantCount("rows WHERE deleted_at IS NOT NULL", 20)
		s.addWarehouse(13, 20)
		s.Advance(5 * time.Minute)
		s.wantCount("rows WHERE deleted_at IS NULL", 520)
	})
}

func TestOwnParameterNarrowsAListToOnePart(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newWarehouses(t, 5, `params = { warehouseId = 12 }`)
		s.Advance(time.Minute)
		s.wantCount("rows", 5)
		s.wantCount("rows WHERE id LIKE '%:12'", 5)
	})
}

func TestBadListOfPartsIsAnErrorAndMarksNothing(t *testing.T) {
	for reply, want := range map[string]string{
		`{"success":true,"total":0,"list":[]}`:                "the list is empty",
		`{"success":true,"total":1,"list":[{"name":"x"}]}`:    "no number or text at id",
		`{"success":true,"total":2,"list":[{"id":11}]}`:       "counts 2 rows",
		`{"success":false,"code":"50","msg":"no permission"}`: "no permission",
	} {
		bubble(t, want, func(t *testing.T) {
			s := newWarehouses(t, 5, `source.each = { param = "warehouseId", method = "`+warehouseList+`", field = "id", source.total = "total" }`)
			s.Advance(time.Minute)
			s.Inject(sandbox.Fault{Method: warehouseList, Kind: sandbox.FaultStatus, Status: 200, Message: reply, Times: -1})
			for range 2 {
				daemontest.Must[apitypes.SyncRun](s.Env, "POST /v1/syncs/rows/run", `{"recheck":true}`)
				s.Advance(3 * time.Minute)
			}
			if got := s.sync().LastError; !strings.Contains(got, want) || !strings.Contains(got, warehouseList) {
				t.Errorf("last error: %s", got)
			}
			s.wantCount("rows WHERE deleted_at IS NULL", 10)
		})
	}
}

func TestGapOfAPartIsRetriedInThatPart(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, stockList, toSQLite)
		s.query(fmt.Sprintf(`CREATE TABLE rows (session, id CHECK (id NOT LIKE '%d:%%:12'), modified_at, synced_at, data, PRIMARY KEY (session, id))`, firstID+1))
		s.open("main")
		s.addWarehouse(11, 5)
		s.addWarehouse(12, 5)
		s.Advance(6 * time.Minute)
		if gaps := s.gaps(); len(gaps) != 1 || gaps[0].Part != "12" || !s.sync().CompleteSince.IsZero() {
			t.Fatalf("gaps: %+v; sync: %+v", gaps, s.sync())
		}
		s.query(`CREATE TABLE freed AS SELECT * FROM rows; DROP TABLE rows; ALTER TABLE freed RENAME TO rows; CREATE UNIQUE INDEX k ON rows (session, id)`)
		s.Advance(10 * time.Minute)
		s.wantCount("rows", 10)
		if gaps := s.gaps(); len(gaps) > 0 {
			t.Errorf("gaps: %+v", gaps)
		}
	})
}

func TestFailingPartHoldsUpNoOther(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newWarehouses(t, 5)
		s.Advance(time.Minute)
		s.Inject(sandbox.Fault{Method: stockList, Kind: sandbox.FaultCode, Code: "50", Params: map[string]string{"warehouseId": "13"}, Times: -1})
		s.addWarehouse(13, 5)
		s.addWarehouse(14, 5)
		s.Advance(5 * time.Minute)
		s.wantCount("rows", 15)
		if got := s.sync(); !strings.Contains(got.LastError, "warehouseId = 13") || !got.CompleteSince.IsZero() {
			t.Errorf("sync: %+v", got)
		}
	})
}

func TestEventsInPartsAreBackfilled(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newWarehouses(t, 365, asEvents)
		s.Advance(time.Minute)
		s.wantCount("rows", 2*1)
		from := time.Now().Add(-10 * day)
		s.backfillFrom(from)
		s.wantCount("rows", 2*9)
		if got := s.sync(); !got.CompleteSince.Equal(from.Truncate(time.Second)) || got.Backfill.State != apitypes.BackfillDone {
			t.Errorf("sync: %+v", got)
		}
	})
}

func TestNarrowingAListMarksNoRowThatExists(t *testing.T) {
	for _, narrow := range []string{`params = { warehouseId = 12 }`, `source.each = { param = "warehouseId", values = [12] }`} {
		bubble(t, narrow, func(t *testing.T) {
			s := newWarehouses(t, 5)
			s.Advance(time.Minute)
			wantMarked := func(want int, settings ...string) {
				t.Helper()
				s.reload(append(settings, toSQLite)...)
				s.recheckNow()
				s.recheckNow()
				s.wantCount("rows WHERE deleted_at IS NOT NULL", want)
			}
			deleteFrom := func(warehouse string) {
				table := s.table("main")
				table.Part = warehouse
				s.Sandbox.DeleteRows(table, firstID)
			}
			wantMarked(0, narrow)
			deleteFrom("11")
			deleteFrom("12")
			wantMarked(1, narrow, `drop = ["note"]`) // other settings hide no deletion
			wantMarked(2)
		})
	}
}
