package sink_test

import (
	"crypto/rand"
	"database/sql"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

func probe(t *testing.T, to string) error {
	t.Helper()
	target, err := destination.Parse(to, "")
	must(t, err)
	return sink.Probe(t.Context(), target, sink.Options{Sync: "orders"})
}

func TestProbeCreatesNoFile(t *testing.T) {
	dir := t.TempDir()
	for _, to := range []string{"jsonl:" + dir, "jsonl:" + dir + "/a/b", "sqlite:" + dir + "/a.db", "sqlite:" + dir + "/a/b.db"} {
		must(t, probe(t, to))
	}
	entries, err := os.ReadDir(dir)
	must(t, err)
	if len(entries) > 0 {
		t.Errorf("the probes left %v", entries)
	}
}

func expectProbeCreatesNoTable(t *testing.T, to string, db *sql.DB) {
	t.Helper()
	must(t, probe(t, to))
	if _, err := db.Exec("DELETE FROM orders"); err == nil {
		t.Fatal("the probe created the table")
	}
	execute(t, db, "CREATE TABLE orders (other integer)")
	if probe(t, to) == nil {
		t.Error("the probe accepted a table with other columns")
	}
	execute(t, db, "DROP TABLE orders")
}

func TestProbeOfSQLite(t *testing.T) {
	path := filepath.Join(t.TempDir(), "orders.db")
	db, err := sql.Open("sqlite", path)
	must(t, err)
	defer db.Close()
	execute(t, db, "PRAGMA journal_mode = WAL")
	expectProbeCreatesNoTable(t, "sqlite:"+path, db)
}

func TestProbeOfPostgres(t *testing.T) {
	to := dbtest.Postgres(t)
	expectProbeCreatesNoTable(t, to, dbtest.Open(t, to))
}

func TestProbeOfMySQL(t *testing.T) {
	to := dbtest.MySQL(t)
	db := dbtest.Open(t, to)
	expectProbeCreatesNoTable(t, to, db)

	user := "u" + strings.ToLower(rand.Text())
	execute(t, db, fmt.Sprintf("CREATE USER %s IDENTIFIED BY 'hunter2'", user))
	defer execute(t, db, "DROP USER "+user)
	execute(t, db, "GRANT SELECT, INSERT, UPDATE ON * TO "+user)
	u, err := url.Parse(to)
	must(t, err)
	u.User = url.UserPassword(user, "hunter2")
	if err := probe(t, u.String()); err == nil || !strings.Contains(err.Error(), "cannot create the table") {
		t.Errorf("without CREATE, got %v", err)
	}
}
