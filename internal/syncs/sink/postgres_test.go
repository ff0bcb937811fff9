package sink_test

import (
	"testing"

	"github.com/signpace/signpace/internal/testutil/dbtest"
)

func TestPostgresCommitIsSynchronous(t *testing.T) {
	for setting, want := range map[string]string{"off": "on", "remote_apply": "remote_apply"} {
		t.Run(setting, func(t *testing.T) {
			to := dbtest.Postgres(t)
			db := dbtest.Open(t, to)
			var name, got string
			must(t, db.QueryRow(`SELECT current_database()`).Scan(&name))
			execute(t, db, `ALTER DATABASE `+name+` SET synchronous_commit = `+setting)
			s := open(t, to, "orders")
			write(t, s, record("1", 0, `{}`))
			execute(t, db, `ALTER TABLE orders ADD mode text DEFAULT current_setting('synchronous_commit')`)
			write(t, s, record("2", 0, `{}`))
			must(t, db.QueryRow(`SELECT mode FROM orders WHERE id = '2'`).Scan(&got))
			if got != want {
				t.Errorf("the row was committed with %q, want %q", got, want)
			}
		})
	}
}
