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

// patience bounds each statement and each command.
const patience = 30 * time.Second

// Postgres returns the URL of an empty database, dropped when the test ends, on
// the server that SIGNPACE_TEST_POSTGRES names.
func Postgres(t testing.TB) string {
	t.Helper()
	return fresh(t, "SIGNPACE_TEST_POSTGRES", " WITH (FORCE)")
}

// MySQL returns the URL of an empty database, dropped when the test ends, on
// the server that SIGNPACE_TEST_MYSQL names.
func MySQL(t testing.TB) string {
	t.Helper()
	return fresh(t, "SIGNPACE_TEST_MYSQL", "")
}

// Open connects to a URL from this package until the test ends.
func Open(t testing.TB, address string) *sql.DB {
	t.Helper()
	driver, source := "pgx", address
	if u := parse(t, address); !strings.HasPrefix(u.Scheme, "postgres") {
		c := mysql.NewConfig()
		c.User = u.User.Username()
		c.Passwd, _ = u.User.Password()
		c.Net, c.Addr = "tcp", net.JoinHostPort(u.Hostname(), cmp.Or(u.Port(), "3306"))
		c.DBName = strings.TrimPrefix(u.Path, "/")
		c.ParseTime = true
		driver, source = "mysql", c.FormatDSN()
	}
	db, err := sql.Open(driver, source)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func fresh(t testing.TB, variable, dropOptions string) string {
	t.Helper()
	server := os.Getenv(variable)
	if server == "" {
		missing(t, variable+" is not set; run `. .ci/databases` first")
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
	ctx, cancel := context.WithTimeout(context.WithoutCancel(t.Context()), patience)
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

// missing skips the test, except in CI, where a skip would pass unseen.
func missing(t testing.TB, why string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(why)
	}
	t.Skip(why)
}
