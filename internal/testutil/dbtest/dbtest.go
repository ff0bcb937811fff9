// Package dbtest gives tests real PostgreSQL and MySQL databases. Sourcing
// .ci/databases starts the servers that it uses.
package dbtest

import (
	"cmp"
	"context"
	"crypto/rand"
	"database/sql"
	"net"
	"net/url"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib" // the driver "pgx"
)

// commandTimeout limits each statement and each command.
const commandTimeout = 30 * time.Second

// Postgres returns the URL of an empty database, dropped when the test ends, on
// the server that SIGNPACE_TEST_POSTGRES names.
func Postgres(t testing.TB) string {
	t.Helper()
	return createDatabase(t, "SIGNPACE_TEST_POSTGRES", " WITH (FORCE)")
}

// PgBouncer is like [Postgres], but the URL leads through the pooler that
// SIGNPACE_TEST_PGBOUNCER names. It stands before the same server, in session mode.
func PgBouncer(t testing.TB) string {
	t.Helper()
	pooler := os.Getenv("SIGNPACE_TEST_PGBOUNCER")
	if pooler == "" {
		skipOrFail(t, "SIGNPACE_TEST_PGBOUNCER is not set; install pgbouncer, and run `. .ci/databases` first")
	}
	u := parse(t, pooler)
	u.Path = parse(t, Postgres(t)).Path
	return u.String()
}

// MySQL returns the URL of an empty database, dropped when the test ends, on
// the server that SIGNPACE_TEST_MYSQL names.
func MySQL(t testing.TB) string {
	t.Helper()
	return createDatabase(t, "SIGNPACE_TEST_MYSQL", "")
}

// Open connects to a URL from this package until the test ends.
func Open(t testing.TB, address string) *sql.DB {
	t.Helper()
	driver := "pgx"
	source := address
	if u := parse(t, address); !strings.HasPrefix(u.Scheme, "postgres") {
		cfg := mysql.NewConfig()
		cfg.User = u.User.Username()
		cfg.Passwd, _ = u.User.Password()
		cfg.Net = "tcp"
		cfg.Addr = net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
		cfg.DBName = strings.TrimPrefix(u.Path, "/")
		cfg.ParseTime = true
		driver = "mysql"
		source = cfg.FormatDSN()
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func createDatabase(t testing.TB, variable, dropOptions string) string {
	t.Helper()
	server := os.Getenv(variable)
	if server == "" {
		skipOrFail(t, variable+" is not set; run `. .ci/databases` first")
	}
	admin := Open(t, server)
	name := "signpace_test_" + strings.ToLower(rand.Text())
	execute(t, admin, "CREATE DATABASE "+name)
	t.Cleanup(func() { execute(t, admin, "DROP DATABASE "+name+dropOptions) })
	u := parse(t, server)
	u.Path = "/" + name
	return u.String()
}

// execute does not use the test's context, which has ended by the time of cleanup.
func execute(t testing.TB, db *sql.DB, statement string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), commandTimeout)
	defer cancel()
	if _, err := db.ExecContext(ctx, statement); err != nil {
		t.Fatalf("%s: %v", statement, err)
	}
}

func parse(t testing.TB, address string) *url.URL {
	t.Helper()
	u, err := url.Parse(address)
	if err != nil {
		t.Fatal("the test server's address is not a URL; write SCHEME://USER:PASSWORD@HOST:PORT/DATABASE")
	}
	return u
}

// skipOrFail skips the test. In CI it fails the test, because nobody would see a skip.
func skipOrFail(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}
