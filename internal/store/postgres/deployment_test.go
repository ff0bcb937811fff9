package postgres_test

import (
	"crypto/rand"
	"fmt"
	"net"
	"net/url"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/storetest"
)

func TestConformanceBehindPgBouncer(t *testing.T) {
	if testing.Short() {
		t.Skip("repeats TestConformance")
	}
	storetest.Run(t, func(t *testing.T) storetest.Store { return open(t, dbtest.PgBouncer(t), "a", "b") })
}

// grants are those of docs/cluster.md.
const grants = `GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO %[1]s;
	GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO %[1]s`

// withLimitedRole returns address with a new role, which may only use the tables that exist.
func withLimitedRole(t *testing.T, address string) string {
	t.Helper()
	db := dbtest.Open(t, address)
	role := "role_" + strings.ToLower(rand.Text())
	_, err := db.Exec(fmt.Sprintf(`CREATE ROLE %[1]s LOGIN PASSWORD 'password';
		REVOKE CREATE ON SCHEMA public FROM PUBLIC;`+grants, role))
	check(t, err)
	t.Cleanup(func() {
		_, err := db.Exec(fmt.Sprintf(`DROP OWNED BY %[1]s; DROP ROLE %[1]s`, role))
		check(t, err)
	})
	u, err := url.Parse(address)
	check(t, err)
	u.User = url.UserPassword(role, "password")
	return u.String()
}

func TestConformanceWithoutCreatePrivilege(t *testing.T) {
	if testing.Short() {
		t.Skip("repeats TestConformance")
	}
	storetest.Run(t, func(t *testing.T) storetest.Store {
		address := dbtest.Postgres(t)
		check(t, open(t, address).Close())
		return open(t, withLimitedRole(t, address), "a", "b")
	})
}

func TestFirstStartWithoutCreatePrivilege(t *testing.T) {
	_, err := postgres.Open(t.Context(), withLimitedRole(t, dbtest.Postgres(t)), nil)
	if err == nil || !strings.Contains(err.Error(), "start once with a role that") {
		t.Errorf("got %v, want advice", err)
	}
}

func TestOldServerIsRefused(t *testing.T) {
	for _, version := range []string{"11.22 (Debian 11.22-1)", "9.6.24", "11beta1"} {
		_, err := postgres.Open(t.Context(), serveGreeting(t, version), nil)
		want := "PostgreSQL " + version + ", and Signpace needs 12 or later"
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// serveGreeting returns the URL of a server that accepts a login, reports its version and hangs up.
func serveGreeting(t *testing.T, version string) string {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			// The client reports any failure.
			backend := pgproto3.NewBackend(conn, conn)
			_, _ = backend.ReceiveStartupMessage()
			backend.Send(&pgproto3.AuthenticationOk{})
			backend.Send(&pgproto3.ParameterStatus{Name: "server_version", Value: version})
			backend.Send(&pgproto3.ReadyForQuery{TxStatus: 'I'})
			_ = backend.Flush()
			conn.Close()
		}
	}()
	return "postgres://signpace@" + listener.Addr().String() + "/store?sslmode=disable"
}
