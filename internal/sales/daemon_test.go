package sales_test

import (
	"fmt"
	"path/filepath"
	"runtime"
	"runtime/metrics"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	day       = 24 * time.Hour
	orderList = "taobao.trades.sold.increment.get"
)

func salesConfig(app string) string {
	return daemontest.App(app, "taobao", `rate = "unlimited"`) + fmt.Sprintf("[sales]\nto = \"sqlite:sales.db\"\napps = [%q]\n", app)
}

// addShop gives the sandbox a shop with the orders of five days, and returns its tokens.
func addShop(env *daemontest.Env, orders int) sandbox.Session {
	tokens := env.Sandbox.AddSession(sandbox.Session{Platform: "taobao", Key: daemontest.Key, Name: "main"})
	rows, from := make([]sandbox.Row, orders), time.Now().Add(-5*day-time.Hour)
	for i := range rows {
		rows[i] = sandbox.Row{ID: 7091800003790954036 + int64(i), Modified: from.Add(5 * day / time.Duration(orders) * time.Duration(i)), Version: 1}
	}
	env.Sandbox.PutRows(sandbox.Table{Platform: "taobao", Key: daemontest.Key, Session: "main", Method: orderList}, rows...)
	return tokens
}

func TestSalesInTheDaemon(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, salesConfig("a"))
		env.Import("a", "main", addShop(env, 30))
		env.Advance(10 * time.Minute)
		db := openSQLite(t, filepath.Join(env.Dir, "sales.db"))
		const counts = "SELECT app || ':' || count(*) FROM sales_orders GROUP BY app"
		expect(t, db, counts, "a:30")
		for _, check := range daemontest.Must[apitypes.Diagnosis](env, "POST /v1/doctor", "").Checks {
			if check.Status == apitypes.Critical {
				t.Errorf("doctor: %+v", check)
			}
		}

		_, err := db.Exec("UPDATE sales_orders SET status = 'other', platform_status = 'NOVEL' WHERE id = '7091800003790954036'")
		must(t, err)
		env.Advance(6 * time.Minute)
		if c := env.Condition("sales_state_unknown"); c == nil || c.App != "a" || !strings.Contains(c.Message, "NOVEL") {
			t.Errorf("condition: %+v", c)
		}

		env.Stop()
		env.WriteConfig("listen = \"127.0.0.1:0\"\n" + salesConfig("b"))
		_, err = datadir.RenameApp(t.Context(), env.Config(), "a", "b")
		must(t, err)
		env.WriteConfig(salesConfig("b"))
		env.Start()
		env.Advance(6 * time.Minute)
		expect(t, db, counts, "b:30")
		if got := daemontest.Must[apitypes.Sync](env, "GET /v1/syncs/sales.b.orders", ""); got.Rows != 30 || got.UnknownStates == nil {
			t.Errorf("after a rename, the sync started again: %+v", got)
		}

		daemontest.Must[apitypes.Removal](env, "DELETE "+daemontest.SessionPath("b", "main")+"?purge=true", "")
		env.Advance(time.Minute)
		expect(t, db, "SELECT id FROM sales_orders UNION ALL SELECT line FROM sales_lines UNION ALL SELECT id FROM sales_refunds", "")
		if c := env.Condition("sales_state_unknown"); c != nil {
			t.Errorf("no such row is left: %+v", c)
		}
	})
}

func TestLostLinesAreCopiedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, salesConfig("a"))
		env.Import("a", "main", addShop(env, 30))
		env.Advance(10 * time.Minute)
		db := openSQLite(t, filepath.Join(env.Dir, "sales.db"))
		for _, loss := range []string{"DROP TABLE sales_lines", "DELETE FROM sales_lines"} {
			_, err := db.Exec(loss)
			must(t, err)
			env.Advance(15 * time.Minute)
			expect(t, db, "SELECT count(DISTINCT order_id) FROM sales_lines", "30")
		}
		if n := strings.Count(env.Log(), "copied again"); n != 2 {
			t.Errorf("the orders were copied again %d times, want 2", n)
		}
	})
}

// BenchmarkSales copies the same orders into SQLite as JSON, and as sales. The sandbox
// shares the process, so its rows are taken off the heap's peak.
func BenchmarkSales(b *testing.B) {
	raw := daemontest.App("a", "taobao", `rate = "unlimited"`) +
		fmt.Sprintf("[syncs.sales_orders]\napp = \"a\"\nmethod = %q\nto = \"sqlite:sales.db\"\n", orderList)
	for _, n := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("raw/", n), func(b *testing.B) { benchmarkCopy(b, raw, "sales_orders", n) })
		b.Run(fmt.Sprint("sales/", n), func(b *testing.B) { benchmarkCopy(b, salesConfig("a"), "sales.a.orders", n) })
	}
}

func benchmarkCopy(b *testing.B, toml, sync string, n int) {
	for range b.N {
		b.StopTimer()
		env := daemontest.New(b, toml+"schedule = \"@yearly\"\n")
		tokens := addShop(env, n)
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		live := func() int64 { metrics.Read(sample); return int64(sample[0].Value.Uint64()) }
		runtime.GC()
		base := live()

		b.StartTimer()
		began, peak := time.Now(), base
		env.Import("a", "main", tokens)
		for got := (apitypes.Sync{}); got.Rows == 0 || got.Running; time.Sleep(20 * time.Millisecond) {
			if got = daemontest.Must[apitypes.Sync](env, "GET /v1/syncs/"+sync, ""); got.LastError != "" || got.Gaps > 0 {
				b.Fatal(got.LastError, got.FirstGap)
			}
			peak = max(peak, live())
		}
		b.StopTimer()
		b.ReportMetric(float64(time.Since(began).Microseconds())/float64(n), "µs/order")
		b.ReportMetric(float64(peak-base)/1e6, "live-heap-MB")
		expect(b, openSQLite(b, filepath.Join(env.Dir, "sales.db")), "SELECT count(*) FROM sales_orders", fmt.Sprint(n))
	}
}
