package sales_test

import (
	"context"
	"database/sql"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/sales"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/util/text"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, text.China)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// order returns a version of a Taobao order, with a line of one yuan for each key.
func order(id string, version int, status string, lines ...string) sink.Record {
	items := make([]string, len(lines))
	for i, line := range lines {
		items[i] = fmt.Sprintf(`{"oid":%q,"outer_iid":"杯😀","num":1,"price":"1.00","divide_order_fee":"1.00"}`, line)
	}
	return sink.Record{Session: "main", ID: id, SyncedAt: time.Now(), Data: fmt.Appendf(nil,
		`{"tid":%q,"status":%q,"payment":"%d.00","created":%[4]q,"pay_time":%[4]q,"modified":%q,"orders":{"order":[%s]}}`,
		id, status, len(lines), noon.Format(time.DateTime), noon.Add(time.Duration(version)*time.Second).Format(time.DateTime), strings.Join(items, ","))}
}

const paid = "WAIT_SELLER_SEND_GOODS"

// checkpoints is the store of one sync.
type checkpoints map[string][]byte

func (c checkpoints) Checkpoint(_ context.Context, _, name string) ([]byte, error) {
	return c[name], nil
}

func (c checkpoints) SaveCheckpoint(_ context.Context, _, _, name string, data []byte) error {
	c[name] = data
	return nil
}

// A database is a destination, and the sync that writes orders to it.
type database struct {
	*testing.T
	db     *sql.DB
	orders config.Sync
}

func (d database) open(app string, store checkpoints) sink.Sink {
	s := d.orders
	s.Request.App = app
	opened := sales.Open(s, store)
	d.Cleanup(func() { must(d, opened.Close()) })
	return opened
}

func (d database) write(s sink.Sink, records ...sink.Record) sink.Result {
	d.Helper()
	result, err := s.Write(d.Context(), records, sink.WriteOptions{CountChanges: true})
	must(d, err)
	return result
}

// expect compares the first column of a query's rows, joined by spaces.
func expect(t testing.TB, db *sql.DB, query, want string) {
	t.Helper()
	rows, err := db.Query(query)
	must(t, err)
	defer rows.Close()
	var values []string
	for rows.Next() {
		var value string
		must(t, rows.Scan(&value))
		values = append(values, value)
	}
	must(t, rows.Err())
	if got := strings.Join(values, " "); got != want {
		t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

func openSQLite(t testing.TB, path string) *sql.DB {
	db, err := sql.Open("sqlite", path+"?_pragma=busy_timeout(4000)")
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func TestTables(t *testing.T) {
	for name, connect := range map[string]func(testing.TB) string{
		"sqlite":   func(t testing.TB) string { return "sqlite:" + filepath.Join(t.TempDir(), "sales.db") },
		"postgres": dbtest.Postgres,
		"mysql":    dbtest.MySQL,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			to := connect(t)
			env := daemontest.New(t, "")
			env.WriteConfig(daemontest.App("a", "taobao") + fmt.Sprintf("[sales]\nto = %q\napps = [\"a\"]\n", to))
			d := database{T: t, orders: env.Config().Syncs["sales.a.orders"]}
			if path, ok := strings.CutPrefix(to, "sqlite:"); ok {
				d.db = openSQLite(t, path)
			} else {
				d.db = dbtest.Open(t, to)
			}
			d.probe()
			d.race()
			d.versions()
			d.rejections()
			d.unknownStates()
			d.renameAndPurge()
		})
	}
}

func (d database) probe() {
	must(d, sink.Probe(d.Context(), d.orders.To, sink.Options{Table: d.orders.Table, Mapper: sales.Mapper(d.orders)}))
	if _, err := d.db.Exec("SELECT 1 FROM sales_orders"); err == nil {
		d.Error("a probe created the tables")
	}
}

// race has writers create the tables at once, and write different versions of the same orders.
func (d database) race() {
	var writers errgroup.Group
	for version := range 6 {
		s := d.open("race", checkpoints{})
		var batch []sink.Record
		for id := range 60 {
			batch = append(batch, order(fmt.Sprint(id), version, paid, fmt.Sprint("v", version)))
		}
		writers.Go(func() error {
			result, err := s.Write(d.Context(), batch, sink.WriteOptions{CountChanges: version%2 == 0})
			if len(result.Rejected) > 0 {
				return fmt.Errorf("rejected: %v", result.Rejected[0])
			}
			return err
		})
	}
	must(d, writers.Wait())
	expect(d, d.db, "SELECT concat(line, ':', count(*)) FROM sales_lines WHERE app = 'race' GROUP BY line", "v5:60")
	expect(d, d.db, "SELECT count(*) FROM sales_refunds", "0")
}

func (d database) versions() {
	s := d.open("versions", checkpoints{})
	for _, step := range []struct {
		record  sink.Record
		changed int
		want    string
	}{
		{order("1", 2, paid, "a", "A"), 1, "200 A 200 a"},
		{order("1", 2, paid, "a", "A"), 0, "200 A 200 a"},
		{order("1", 1, paid, "a", "b", "c"), 0, "200 A 200 a"},
		{order("1", 3, paid, "a"), 1, "100 a"},
	} {
		if got := d.write(s, step.record); got.Changed != step.changed || got.Rejected != nil {
			d.Errorf("%s: got %+v", step.record.Data, got)
		}
		expect(d, d.db, `SELECT concat(o.paid_fen, ' ', line) FROM sales_orders o
			JOIN sales_lines l ON l.app = o.app AND order_id = id WHERE o.app = 'versions' AND sku = '杯😀' ORDER BY lower(line), line = 'a'`, step.want)
	}
}

func (d database) rejections() {
	_, err := d.db.Exec("CREATE UNIQUE INDEX one_line ON sales_lines (app, order_id, platform)")
	must(d, err)
	unreadable := order("2", 1, paid, "a")
	unreadable.Data = []byte(strings.Replace(string(unreadable.Data), `"payment":"1.00"`, `"payment":"张三"`, 1))
	s := d.open("rejections", checkpoints{})
	got := d.write(s, unreadable, order("1", 1, paid, "a"), order("3", 1, paid, "a", "b"), order("4", 1, paid, "a")).Rejected
	if len(got) != 2 || got[0].Index != 0 || got[1].Index != 2 || !strings.Contains(got[0].Reason, "payment") || strings.Contains(got[0].Reason, "张三") {
		d.Errorf("rejected %+v", got)
	}
	expect(d, d.db, "SELECT id FROM sales_orders WHERE app = 'rejections' ORDER BY id", "1 4")
	if got := d.write(s, slices.Repeat([]sink.Record{unreadable}, 50)...).Rejected; len(got) != 50 {
		d.Errorf("rejected %d rows of an unreadable page", len(got))
	}
}

func (d database) unknownStates() {
	s := d.open("unknown", checkpoints{})
	d.write(d.open("neighbor", checkpoints{}), order("1", 1, "THEIRS", "a"))
	for version, want := range []string{"[NEW]", "[]"} {
		d.write(s, order("1", version, []string{"NEW", paid}[version], "a"))
		if got, err := s.UnknownValues(d.Context()); err != nil || fmt.Sprint(got) != want {
			d.Errorf("unknown states %v, %v; want %s", got, err, want)
		}
	}
}

func (d database) renameAndPurge() {
	store := checkpoints{}
	d.write(d.open("old", store), order("r", 1, paid, "a"))
	if _, err := d.open("race", store).IsEmpty(d.Context(), "main"); err == nil {
		d.Error("the rows of two apps were merged")
	}
	s := d.open("new", store)
	if empty, err := s.IsEmpty(d.Context(), "main"); empty || err != nil {
		d.Errorf("after a rename, IsEmpty = %v, %v", empty, err)
	}
	const owners = "SELECT app FROM sales_orders WHERE id = 'r' UNION ALL SELECT app FROM sales_lines WHERE order_id = 'r'"
	expect(d, d.db, owners, "new new")
	if deleted, err := s.DeleteSession(d.Context(), "main"); deleted != 1 || err != nil {
		d.Errorf("DeleteSession = %d, %v", deleted, err)
	}
	expect(d, d.db, owners, "")
	expect(d, d.db, "SELECT count(*) FROM sales_lines WHERE app = 'race'", "60")
}
