package reports

import (
	"database/sql"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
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
	checkReports(t, "sqlite:"+path, db)
}

func TestPostgreSQL(t *testing.T) {
	address := dbtest.Postgres(t)
	checkReports(t, address, dbtest.Open(t, address), "SET TIME ZONE 'America/New_York'")
}

func TestMySQL(t *testing.T) {
	address := dbtest.MySQL(t)
	// This mode is MySQL's default, though not MariaDB's.
	checkReports(t, address, dbtest.Open(t, address), "SET time_zone = '-05:00', sql_mode = 'ONLY_FULL_GROUP_BY,STRICT_TRANS_TABLES'")
}

// TestQueriesAvoidNewerSyntax covers what MariaDB accepts and MySQL 5.7 does not.
func TestQueriesAvoidNewerSyntax(t *testing.T) {
	newer := regexp.MustCompile(`(?i)\b(WITH|OVER|LATERAL|VALUES)\b`)
	for _, query := range codeBlocks(t, "sql") {
		if word := newer.FindString(query); word != "" {
			t.Errorf("MySQL 5.7 does not have %s", word)
		}
	}
}

func checkReports(t *testing.T, to string, db *sql.DB, settings ...string) {
	var want books
	synctest.Test(t, func(t *testing.T) { want = copySales(t, to) })
	db.SetMaxOpenConns(1) // the settings belong to a connection
	// An ERP has merged one order into another, which is in the books already.
	replaced := "INSERT INTO sales_orders (app, session, platform, id, status, platform_status, paid_on, paid_fen, synced_at) " +
		"VALUES ('erp', 'main', 'jushuitan', '1', 'replaced', 'Merged', '2026-12-02', 999, '2026-12-03 00:00:00')"
	for _, statement := range append(settings, replaced) {
		if _, err := db.ExecContext(t.Context(), statement); err != nil {
			t.Fatalf("%s: %v", statement, err)
		}
	}
	queries := codeBlocks(t, "sql")
	if len(queries) != len(want) || len(want[0]) != 3 {
		t.Fatalf("%d queries and %d days, want 3 and 3", len(queries), len(want[0]))
	}
	for i, totals := range want {
		if diff := cmp.Diff(totals.lines(), query(t, db, queries[i])); diff != "" {
			t.Errorf("query %d (-want +got):\n%s", i+1, diff)
		}
	}
}

// codeBlocks returns the page's code in one language.
func codeBlocks(t *testing.T, language string) []string {
	page, err := os.ReadFile("../../docs/reports.md")
	if err != nil {
		t.Fatal(err)
	}
	var blocks []string
	for _, m := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		blocks = append(blocks, m[1])
	}
	if len(blocks) == 0 {
		t.Fatalf("the page has no %s", language)
	}
	return blocks
}

// copySales runs the page's configuration over a shop and an ERP, which repeats half of the shop's orders.
func copySales(t *testing.T, to string) books {
	time.Sleep(time.Until(midnight.Add(36 * time.Hour)))
	sales := strings.Replace(codeBlocks(t, "toml")[0], "sqlite:sales.db", to, 1)
	env := daemontest.New(t, daemontest.App("erp", "kuaimai")+daemontest.App("shop", "taobao")+sales)
	put := func(platform, method string, row sandbox.Row) {
		env.Sandbox.PutRows(sandbox.Table{Platform: platform, Key: daemontest.Key, Session: "main", Method: method}, row)
	}
	for i := range int64(180) {
		paid := midnight.Add(time.Duration(i-60) * 16 * time.Minute) // a day's orders fit on one page of readBooks
		if i < 10 {
			paid = midnight.Add(time.Duration(i-5) * time.Second)
		}
		erpID, shopID := 1000+i, 5000+i
		if i%4 < 2 {
			shopID = erpID * 10 // the sandbox's tid of that ERP order
			if i%8 == 1 {
				shopID++
			}
		}
		put("kuaimai", erpOrders, sandbox.Row{ID: erpID, Modified: paid})
		put("taobao", shopOrders, sandbox.Row{ID: shopID, Modified: paid})
		if i%3 == 0 {
			put("kuaimai", erpRefunds, sandbox.Row{ID: erpID - 1, Modified: paid.Add(time.Hour)})
			put("taobao", shopRefunds, sandbox.Row{ID: shopID - 1, Modified: paid.Add(time.Hour)})
		}
	}
	env.AddSession("erp", "main", 30*24*time.Hour)
	env.AddSession("shop", "main", 30*24*time.Hour)
	env.Advance(2 * time.Minute)
	return readBooks(t, env)
}

// query returns each row as its columns with spaces between them, sorted.
func query(t *testing.T, db *sql.DB, statement string) []string {
	rows, err := db.QueryContext(t.Context(), statement)
	if err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
	defer rows.Close()
	names, _ := rows.Columns()
	var lines []string
	for rows.Next() {
		c := make([]string, 5)
		if err := rows.Scan([]any{&c[0], &c[1], &c[2], &c[3], &c[4]}[:len(names)]...); err != nil {
			t.Fatal(err)
		}
		c[0] = strings.TrimSuffix(c[0], "T00:00:00Z")     // a driver gives a date as a time
		fen, _ := strconv.ParseFloat(c[len(names)-1], 64) // SQLite rounds to a float
		c[len(names)-1] = strconv.FormatFloat(fen, 'f', -1, 64)
		lines = append(lines, strings.Join(c[:len(names)], " "))
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	slices.Sort(lines)
	return lines
}
