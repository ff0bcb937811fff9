package crash_test

import (
	"database/sql"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/proctest"
	"github.com/signpace/signpace/scheduler"
)

// crashPostgres kills the WAL writer of the test's own server, and waits for recovery.
// The server then stops every process immediately, and loses all that was only in memory.
func crashPostgres(t *testing.T, db *sql.DB) {
	var pid, killed int
	findWriter := func() error {
		err := db.QueryRow(`SELECT pid FROM pg_stat_activity WHERE backend_type = 'walwriter'`).Scan(&pid)
		if err == nil && pid == killed {
			return errors.New("the server has not restarted")
		}
		return err
	}
	proctest.Eventually(t, findWriter)
	writer, err := os.FindProcess(pid)
	check(t, err)
	check(t, writer.Kill())
	killed = pid
	proctest.Eventually(t, findWriter)
}

// configurePostgres changes a setting of a running server, and waits until it is in use.
func configurePostgres(t *testing.T, db *sql.DB, name, value string) {
	_, err := db.Exec(`ALTER SYSTEM SET ` + name + ` = '` + value + `'`)
	check(t, err)
	_, err = db.Exec(`SELECT pg_reload_conf()`)
	check(t, err)
	proctest.Eventually(t, func() error {
		return db.QueryRow(`SELECT WHERE current_setting($1) = $2`, name, value).Scan()
	})
}

func TestPostgresCrashLosesNoAcknowledgedJob(t *testing.T) {
	server := dbtest.StartPostgres(t)
	db := dbtest.Open(t, server.URL)
	configurePostgres(t, db, "wal_writer_delay", "10s") // so that an asynchronous commit stays in memory

	for name, c := range map[string]struct{ atConnect, urlOptions, atCommit string }{
		"off in the server":    {"off", "", "off"},
		"off in the URL":       {"on", "&synchronous_commit=off", "on"},
		"off after connecting": {"on", "", "off"},
	} {
		t.Run(name, func(t *testing.T) {
			configurePostgres(t, db, "synchronous_commit", c.atConnect)
			store, err := postgres.Open(t.Context(), server.URL+c.urlOptions, nil)
			check(t, err)
			defer store.Close()
			_, err = db.Exec(`CHECKPOINT`)
			check(t, err)
			configurePostgres(t, db, "synchronous_commit", c.atCommit)

			job := scheduler.NewJob(scheduler.Spec{App: app, Key: name}, time.Now())
			_, err = store.Enqueue(t.Context(), []scheduler.Job{job})
			check(t, err)
			crashPostgres(t, db)

			if err := db.QueryRow(`SELECT FROM signpace_jobs WHERE key = $1`, name).Scan(); err != nil {
				t.Errorf("the job is lost: %v", err)
			}
		})
	}
}
