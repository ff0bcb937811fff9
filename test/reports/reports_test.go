package reports

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	_ "modernc.org/sqlite" // the driver "sqlite"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

const (
	method     = "erp.trade.outstock.simple.query"
	orderCount = 600
)

var (
	china    = time.FixedZone("GMT+8", 8*60*60)
	midnight = time.Date(2026, 12, 2, 0, 0, 0, 0, china)
)

func TestSQLite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "orders.db")
	db, err := sql.Open("sqlite", path)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	checkReports(t, "SQLite", "sqlite:"+path, db)
}

func TestPostgreSQL(t *testing.T) {
	address := dbtest.Postgres(t)
	checkReports(t, "PostgreSQL", address, dbtest.Open(t, address), "SET TIME ZONE 'America/New_York'")
}

func TestMySQL(t *testing.T) {
	address := dbtest.MySQL(t)
	// This mode is MySQL's default, though not MariaDB's.
	checkReports(t, "MySQL", address, dbtest.Open(t, address), "SET time_zone = '-05:00', sql_mode = 'ONLY_FULL_GROUP_BY,STRICT_TRANS_TABLES'")
}

// TestMySQLQueriesAvoidNewerSyntax covers what MariaDB accepts and MySQL 5.7 does not.
func TestMySQLQueriesAvoidNewerSyntax(t *testing.T) {
	newer := regexp.MustCompile(`(?i)\b(JSON_TABLE|JSON_VALUE|JSON_QUERY|WITH|OVER|LATERAL|VALUES|seq_\w+)\b`)
	for _, query := range codeBlocks(t, "MySQL", "sql") {
		if word := newer.FindString(query); word != "" {
			t.Errorf("MySQL 5.7 does not have %s", word)
		}
	}
}

func checkReports(t *testing.T, section, to string, db *sql.DB, settings ...string) {
	synctest.Test(t, func(t *testing.T) { syncOrders(t, to) })
	db.SetMaxOpenConns(1) // the settings belong to a connection
	for _, statement := range append(settings, insertOddOrders()...) {
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%.200s: %v", statement, err)
		}
	}

	perDay, perSKU := addUp(t, query(t, db, "SELECT data FROM orders"))
	queries := codeBlocks(t, section, "sql")
	if len(queries) != 2 || len(perDay) != 3 {
		t.Fatalf("%d queries and %d days, want 2 and 3", len(queries), len(perDay))
	}
	for i, want := range [][]string{perDay, perSKU} {
		got := query(t, db, queries[i])
		slices.Sort(got) // each database has its own order of SKUs
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("query %d (-want +got):\n%s", i+1, diff)
		}
	}
}

// codeBlocks returns the code in one language under a heading of the page.
func codeBlocks(t *testing.T, heading, language string) []string {
	page, err := os.ReadFile("../../docs/reports.md")
	if err != nil {
		t.Fatal(err)
	}
	_, section, _ := strings.Cut(string(page), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	var blocks []string
	for _, m := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, m[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the page has no %s under %q", language, heading)
	}
	return blocks
}

// syncOrders runs the page's sync over orders of three days, some of which change.
func syncOrders(t *testing.T, to string) {
	time.Sleep(time.Until(midnight.Add(36 * time.Hour)))
	sync := strings.Replace(codeBlocks(t, "Reports", "toml")[0], "sqlite:orders.db", to, 1)
	env := daemontest.New(t, daemontest.App("erp", "kuaimai")+sync)

	rows := make([]sandbox.Row, orderCount)
	for i := range rows {
		paid := midnight.Add(time.Duration(i-200) * 5 * time.Minute)
		if i < 10 {
			paid = midnight.Add(time.Duration(i-5) * time.Millisecond)
		}
		rows[i] = sandbox.Row{ID: 7091800003790954036 + int64(i), Modified: paid, Version: 1}
	}
	table := sandbox.Table{Platform: "kuaimai", Key: daemontest.Key, Session: "main", Method: method}
	env.Sandbox.PutRows(table, rows...)
	env.AddSession("erp", "main", 30*24*time.Hour)
	env.Advance(time.Minute)

	for _, row := range rows[:50] {
		env.Sandbox.PutRows(table, sandbox.Row{ID: row.ID, Version: 3})
	}
	env.Advance(10 * time.Minute)
}

// oddOrders are what the sandbox does not make: many lines, other spellings of
// numbers, SKUs that differ only by case, and missing parts.
var oddOrders = []string{
	`{"payTime":"1796140800000","sysStatus":"FINISHED","payment":"290","orders":[` +
		strings.Repeat(`{"sysOuterId":"茶","num":1,"payment":"0.29"},`, 999) + `{"sysOuterId":"cup-wh","num":"2","payment":0.29}]}`,
	`{"payTime":1796140799999,"sysStatus":"FINISHED","payment":"99999999.9","orders":null}`,
	`{"payTime":1796140799999,"sysStatus":"FINISHED","payment":1.15}`,
	`{"payTime":"946656000000","sysStatus":"WAIT_BUYER_PAY","payment":"5","orders":[]}`,
	`{"payTime":null,"sysStatus":"WAIT_BUYER_PAY","payment":"5","orders":[]}`,
}

func insertOddOrders() []string {
	var statements []string
	for i, data := range oddOrders {
		statements = append(statements,
			fmt.Sprintf("INSERT INTO orders (session, id, synced_at, data) VALUES ('odd', '%d', '2026-12-03 00:00:00', '%s')", i, data))
	}
	return statements
}

// query returns each row as its columns with spaces between them.
func query(t *testing.T, db *sql.DB, statement string) []string {
	rows, err := db.QueryContext(t.Context(), statement)
	if err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
	defer rows.Close()
	names, _ := rows.Columns()
	var lines []string
	for rows.Next() {
		c := make([]string, 4)
		if err := rows.Scan([]any{&c[0], &c[1], &c[2], &c[3]}[:len(names)]...); err != nil {
			t.Fatal(err)
		}
		c[0] = strings.TrimSuffix(c[0], "T00:00:00Z") // a driver gives a date as a time
		lines = append(lines, strings.Join(c[:len(names)], " "))
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	return lines
}

type order struct {
	PayTime, Payment json.Number
	SysStatus        string
	Orders           []struct {
		SysOuterID   string
		Num, Payment json.Number
	}
}

// addUp computes both reports without SQL, in exact fractions.
func addUp(t *testing.T, stored []string) (perDay, perSKU []string) {
	if want := orderCount + len(oddOrders); len(stored) != want {
		t.Fatalf("the table has %d orders, want %d", len(stored), want)
	}
	days := totals{}
	skus := totals{}
	for _, data := range stored {
		var o order
		if err := json.Unmarshal([]byte(data), &o); err != nil {
			t.Fatal(err)
		}
		if o.SysStatus == "WAIT_BUYER_PAY" || o.SysStatus == "CLOSED" {
			continue
		}
		paid, err := o.PayTime.Int64()
		if err != nil {
			t.Fatal(err)
		}
		day := time.UnixMilli(paid).In(china).Format(time.DateOnly)
		days.add(day, "1", o.Payment)
		for _, line := range o.Orders {
			skus.add(day+" "+line.SysOuterID, line.Num, line.Payment)
		}
	}
	return days.lines(), skus.lines()
}

type total struct{ count, sales big.Rat }

type totals map[string]*total

func (all totals) add(key string, count, sales json.Number) {
	if all[key] == nil {
		all[key] = &total{}
	}
	sum := all[key]
	sum.count.Add(&sum.count, fraction(count))
	sum.sales.Add(&sum.sales, fraction(sales))
}

func fraction(n json.Number) *big.Rat {
	r, _ := new(big.Rat).SetString(n.String()) // a json.Number is a valid number
	return r
}

func (all totals) lines() []string {
	var lines []string
	for key, sum := range all {
		lines = append(lines, key+" "+sum.count.FloatString(0)+" "+sum.sales.FloatString(2))
	}
	slices.Sort(lines)
	return lines
}
