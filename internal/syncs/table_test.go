package syncs_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const thingSource = `source = { list = "items", id = "sysItemId", modified = "modified", paging = "page", page_param = "pageNo", size_param = "pageSize", total = "total" }`

const toTable = `to = "sqlite:table.db"`

// inTable runs statements in the file of toTable, and returns the number that the last selects.
func (s shop) inTable(statements string) (n int) {
	s.t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(s.Dir, "table.db"))
	if err != nil {
		s.t.Fatal(err)
	}
	defer db.Close()
	if err := db.QueryRow(statements).Scan(&n); err != nil {
		s.t.Fatal(err)
	}
	return n
}

func TestDropCleansNewAndStoredRows(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, "thing.list.query", habits{}, 1, perSecond(5, 1), toTable, thingSource)
		l.Advance(time.Minute)
		l.change(func() { l.rows = perSecond(6, 1)[1:] }) // one row is no longer served, and one is new
		if err := l.Reload(syncConfig(l.method, toTable, thingSource, `drop = ["sys*", "modified"]`)); err != nil {
			t.Fatal(err)
		}
		l.Advance(10 * time.Minute)
		clean := l.inTable(`SELECT count(*) FROM rows WHERE modified_at NOT NULL AND data ->> 'version' NOT NULL AND data NOT LIKE '%sysItemId%'`)
		if sync := l.sync(); clean != 6 || sync.Failing > 0 || sync.Gaps > 0 {
			t.Errorf("%d clean rows; %+v", clean, sync)
		}
	})
}

func TestATableThatCannotBeAlteredIsReported(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, toTable)
		// SQLite has no privileges, but it adds no column to a table that has 2,000.
		columns := make([]string, 1995)
		for i := range columns {
			columns[i] = fmt.Sprint("c", i)
		}
		s.inTable("CREATE TABLE rows (session, id, modified_at, synced_at, data, " + strings.Join(columns, ",") + ", PRIMARY KEY (session, id)); SELECT 0")
		s.open("main", spread(3, time.Hour)...)
		s.Advance(time.Minute)
		const statement = `ALTER TABLE "rows" ADD COLUMN deleted_at TEXT`
		if c := s.Condition("sync_table_outdated"); c == nil || !strings.Contains(c.Message, statement) || s.sync().Failing > 0 {
			t.Fatalf("condition: %+v; sync: %+v", c, s.sync())
		}
		rows := s.inTable("ALTER TABLE rows DROP COLUMN c0; " + statement + "; SELECT count(*) FROM rows")
		s.Advance(6 * time.Minute)
		if c := s.Condition("sync_table_outdated"); c != nil || rows != 3 {
			t.Errorf("%d rows; condition: %+v", rows, c)
		}
	})
}

func TestTwoAppsCannotShareASessionNameInATable(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, toTable, daemontest.App("b", "taobao"),
			fmt.Sprintf("[syncs.second]\napp = \"b\"\nmethod = %q\ntable = \"rows\"", taobao), " "+toTable)
		other := shop{s.Env, t, taobao}
		s.open("main", spread(3, time.Hour)...)
		s.Advance(time.Minute)
		for _, name := range []string{"main", "outlet"} {
			s.AddSession("b", name, 30*day)
			s.Sandbox.PutRows(other.table(name), spread(5, time.Hour)...)
		}
		s.Advance(10 * time.Minute)
		second := daemontest.Must[apitypes.Sync](s.Env, "GET /v1/syncs/second", "")
		if second.Failing != 1 || !strings.Contains(second.LastError, "its own table") || s.sync().Failing > 0 {
			t.Errorf("first: %+v; second: %+v", s.sync(), second)
		}
		for session, want := range map[string]int{"main": 3, "outlet": 5} {
			if got := s.inTable("SELECT count(*) FROM rows WHERE session = '" + session + "'"); got != want {
				t.Errorf("%s has %d rows, want %d", session, got, want)
			}
		}
	})
}

func TestDetailsAreFetchedInBatches(t *testing.T) {
	for name, c := range map[string]struct {
		refused, absent string
		replyCap, calls int
		many            bool
		gaps            []string
	}{
		"honest":           {calls: 3},
		"a row is absent":  {absent: "7", calls: 4, gaps: []string{"7"}},
		"a row is refused": {refused: "7", calls: 15, gaps: []string{"7"}},
		"a reply is cut":   {replyCap: 20, calls: 5},
		"several rows":     {many: true, absent: "7", calls: 4},
	} {
		bubble(t, name, func(t *testing.T) {
			calls := 0
			serve := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				if r.FormValue("ids") == "" {
					return false
				}
				calls++
				ids := strings.Split(r.FormValue("ids"), ",")
				var rows []string
				for _, id := range slices.Backward(ids) {
					if id != c.absent && (c.replyCap == 0 || len(rows) < c.replyCap) {
						rows = append(rows, `{"of":`+id+`}`)
					}
				}
				if c.many {
					rows = slices.Repeat(rows, 2)
				}
				fmt.Fprintf(w, `{"success":%t,"rows":[%s]}`, !slices.Contains(ids, c.refused), strings.Join(rows, ","))
				return true
			}
			l := newList(t, "thing.list.query", habits{before: serve}, 1, perSecond(90, 1), toTable, thingSource, fmt.Sprintf(
				`detail = { method = "thing.get", params = { ids = "{sysItemId}", pageSize = 1 }, path = "rows", batch = 40, id = "of", many = %t }`, c.many))
			l.Advance(30 * time.Second)
			var gaps []string
			for _, gap := range l.gaps() {
				gaps = append(gaps, gap.RowID)
			}
			want := `'{"of":' || id || '}'`
			if c.many {
				want = `iif(id = '7', '[]', '[{"of":' || id || '},{"of":' || id || '}]')`
			}
			right := l.inTable("SELECT count(*) FROM rows WHERE data = " + want)
			l.change(func() {
				if right != 90-len(c.gaps) || calls > c.calls || !slices.Equal(gaps, c.gaps) {
					t.Errorf("%d rows are right after %d calls; gaps: %+v", right, calls, l.gaps())
				}
			})
		})
	}
}

func TestASyncOfOrdersLeavesTheUsersDeletedAtAlone(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, taobao, toTable)
		s.open("main", spread(3, time.Hour)...)
		s.Advance(time.Minute)
		s.inTable("UPDATE rows SET deleted_at = 'mine', data = '{}', modified_at = NULL; SELECT 0")
		s.Advance(25 * time.Hour) // a recheck repairs the rows
		if kept := s.inTable("SELECT count(*) FROM rows WHERE deleted_at = 'mine' AND data <> '{}'"); kept != 3 {
			t.Errorf("%d of 3 rows were repaired and kept the user's value", kept)
		}
	})
}
