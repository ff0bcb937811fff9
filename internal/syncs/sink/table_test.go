package sink_test

import (
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

func tableFixture(to string, db *sql.DB, mark string) fixture {
	return fixture{to, func(t *testing.T, sync string) (records []sink.Record) {
		t.Helper()
		rows, err := db.Query("SELECT session, id, modified_at, synced_at, data FROM " + mark + strings.ReplaceAll(sync, mark, mark+mark) + mark)
		must(t, err)
		defer rows.Close()
		for rows.Next() {
			var r sink.Record
			var modified sql.NullString
			var synced string
			must(t, rows.Scan(&r.Session, &r.ID, &modified, &synced, (*[]byte)(&r.Data)))
			if modified.Valid {
				must(t, r.ModifiedAt.UnmarshalText([]byte(modified.String)))
			}
			must(t, r.SyncedAt.UnmarshalText([]byte(synced)))
			records = append(records, r)
		}
		must(t, rows.Err())
		return records
	}}
}

func execute(t *testing.T, db *sql.DB, statement string) {
	t.Helper()
	_, err := db.Exec(statement)
	must(t, err)
}

// testTable is what every database must pass.
func testTable(t *testing.T, to string, db *sql.DB, mark string) {
	p := tableFixture(to, db, mark)
	testSink(t, p)
	t.Run("repaired rows can be queried", func(t *testing.T) { testRepairedRowsCanBeQueried(t, to, db) })
	t.Run("a date in the future is not trusted", func(t *testing.T) { testFutureDates(t, p) })
	t.Run("changes are counted", func(t *testing.T) { testChangeCount(t, to) })
	t.Run("stored rows are found", func(t *testing.T) { testQueries(t, to) })
	t.Run("refused rows are rejected", func(t *testing.T) { testRefusedRows(t, p, db) })
	t.Run("a marked row keeps its data, and can return", func(t *testing.T) { testMarks(t, p, db) })
	t.Run("a released table gains deleted_at", func(t *testing.T) { testReleasedTable(t, p, db) })
	t.Run("stored rows are scrubbed", func(t *testing.T) { testScrub(t, p) })
	t.Run("two syncs share a table", func(t *testing.T) { testSharedTable(t, p) })
	t.Run("a writer that is suspended before its commit blocks and overwrites nothing", func(t *testing.T) {
		if testing.Short() || strings.HasPrefix(to, "sqlite:") {
			t.Skip("waits for a server to end the transaction")
		}
		suspended := open(t, to, "frozen")
		successor := open(t, to, "frozen")
		checkCalls := 0
		must(t, sink.Check(t.Context(), suspended))
		err := tryWrite(sink.WithWriteCheck(t.Context(), func() error {
			checkCalls++
			if checkCalls == 1 {
				return nil
			}
			write(t, successor, record("1", 0, `"new"`))
			return errLeaseLost
		}), suspended, []sink.Record{record("1", 0, `"old"`)})
		if !errors.Is(err, errLeaseLost) {
			t.Errorf("Write = %v", err)
		}
		p.expectRecords(t, "frozen", record("1", 0, `"new"`))
	})
	t.Run("a dropped table is created again, and white space stays", func(t *testing.T) {
		s := open(t, to, "dropped")
		write(t, s, record("1", 1, `1`))
		execute(t, db, "DROP TABLE dropped")
		spaced := record("2", 1, " { \"a\" :\n1 } ")
		write(t, s, spaced)
		p.expectRecords(t, "dropped", spaced)
	})
	t.Run("another table of that name", func(t *testing.T) {
		execute(t, db, "CREATE TABLE taken (x int)")
		expectSafeError(t, open(t, to, "taken"), "session")
	})
}

// testPrivileges checks a user who may not create tables.
func testPrivileges(t *testing.T, to string, db *sql.DB, mark string, create, grant, drop string) {
	createReleasedTable(t, to, db, "granted")
	user := "u" + strings.ToLower(rand.Text())
	execute(t, db, fmt.Sprintf(create, user))
	defer execute(t, db, fmt.Sprintf(drop, user))
	u, err := url.Parse(to)
	must(t, err)
	u.User = url.UserPassword(user, "hunter2@/?#")
	s := open(t, u.String(), "granted")

	execute(t, db, fmt.Sprintf(grant, user, "SELECT"))
	expectSafeError(t, s, "denied")
	execute(t, db, fmt.Sprintf(grant, user, "INSERT, UPDATE"))
	must(t, sink.Check(t.Context(), s))
	write(t, s, record("1", 2, `2`))
	tableFixture(to, db, mark).expectRecords(t, "granted", record("1", 2, `2`))
	testTableThatCannotBeAltered(t, s, db)

	u.User = url.UserPassword(user, "hunter2-wrong")
	expectSafeError(t, open(t, u.String(), "granted"), user)
}

func TestPostgres(t *testing.T) {
	t.Parallel()
	to := dbtest.Postgres(t)
	db := dbtest.Open(t, to)
	testTable(t, to, db, `"`)
	testPrivileges(t, to, db, `"`, "CREATE USER %s PASSWORD 'hunter2@/?#'", "GRANT %[2]s ON granted TO %[1]s", "DROP OWNED BY %[1]s; DROP USER %[1]s")
}

func TestMySQL(t *testing.T) {
	t.Parallel()
	to := dbtest.MySQL(t)
	db := dbtest.Open(t, to)
	testTable(t, to, db, "`")
	testPrivileges(t, to, db, "`", "CREATE USER %s IDENTIFIED BY 'hunter2@/?#'", "GRANT %[2]s ON granted TO %[1]s", "DROP USER %s")

	s := open(t, to, strings.Repeat("单", 50))
	write(t, s, record(strings.Repeat("x", 512), 1, `1`))
	if tryWrite(t.Context(), s, []sink.Record{record(strings.Repeat("x", 513), 1, `2`)}) == nil {
		t.Error("an id that is too long was cut short")
	}
}

func TestPostgresRestart(t *testing.T) {
	server := dbtest.StartPostgres(t)
	s := open(t, server.URL, "orders")
	write(t, s, record("a", 1, `1`))
	server.Stop()
	server.Start()
	write(t, s, record("b", 1, `1`))
	server.Stop()
	expectSafeError(t, s, "refused")
	server.Start()
	write(t, s, record("c", 1, `1`))
	tableFixture(server.URL, dbtest.Open(t, server.URL), `"`).expectRecords(t, "orders", record("a", 1, `1`), record("b", 1, `1`), record("c", 1, `1`))
}

func openSQLite(t *testing.T, path string) *sql.DB {
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path}).String())
	must(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func TestSQLite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "订单 100%?#.db")
	db := openSQLite(t, path)
	testTable(t, "sqlite:"+path, db, `"`)

	var mode, modified string
	must(t, db.QueryRow("SELECT journal_mode, modified_at FROM pragma_journal_mode, dropped").Scan(&mode, &modified))
	if mode != "wal" || modified != "2026-03-01T04:00:01.000000Z" {
		t.Errorf("journal mode %q, modified_at %q", mode, modified)
	}
}

func TestSQLiteConcurrentFirstWrites(t *testing.T) {
	path := filepath.Join(t.TempDir(), "shared.db")
	done := make(chan error)
	for i := range 8 {
		s := open(t, "sqlite:"+path, fmt.Sprint("sync", i))
		go func() { done <- tryWrite(t.Context(), s, []sink.Record{record("1", 1, `1`)}) }()
	}
	for range 8 {
		if err := <-done; err != nil {
			t.Error(err)
		}
	}
}

func TestSQLiteFileDeleted(t *testing.T) {
	path := filepath.Join(t.TempDir(), "orders.db")
	s := open(t, "sqlite:"+path, "orders")
	write(t, s, record("1", 1, `1`))
	must(t, os.Remove(path))
	write(t, s, record("2", 1, `2`))
	tableFixture("", openSQLite(t, path), `"`).expectRecords(t, "orders", record("2", 1, `2`))
}

// BenchmarkSQLite writes 200 rows an operation: -benchtime 5000x is a million.
func BenchmarkSQLite(b *testing.B) {
	s := open(b, "sqlite:"+filepath.Join(b.TempDir(), "orders.db"), "orders")
	data := `{"title":"` + strings.Repeat("x", 200) + `"}`
	batch := make([]sink.Record, 200)
	n := 0
	for b.Loop() {
		for i := range batch {
			n++
			batch[i] = record(fmt.Sprint(1e18+int64(n)), n, data)
		}
		write(b, s, batch...)
	}
	var mem runtime.MemStats
	runtime.ReadMemStats(&mem)
	b.ReportMetric(float64(n)/b.Elapsed().Seconds(), "rows/s")
	b.ReportMetric(float64(mem.HeapSys)/1e6, "heap-MB")
}
