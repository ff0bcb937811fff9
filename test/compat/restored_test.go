package compat_test

import (
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/scheduler"
)

func wantRestored(t *testing.T, store restore.Store, want bool) {
	t.Helper()
	notice, err := restore.Check(t.Context(), store, restore.Options{Now: time.Now(), IsRead: func(scheduler.Job) bool { return false }})
	check(t, err)
	if (notice != nil) != want || want && notice.Held == 0 {
		t.Errorf("got the notice %+v; want one: %t", notice, want)
	}
}

func TestAReleasedBackupIsToldFromAReleasedStore(t *testing.T) {
	for _, name := range []string{"format-1", "format-2"} {
		backup := filepath.Join(t.TempDir(), "signpace.db")
		file, err := bolt.Open(copyOfStore(t, name), 0o600, &bolt.Options{ReadOnly: true})
		check(t, err)
		check(t, file.View(func(tx *bolt.Tx) error { return tx.CopyFile(backup, 0o600) })) // as those releases did
		check(t, file.Close())
		check(t, openFile(t, backup).Close()) // a command may open it before the daemon does
		wantRestored(t, openFile(t, backup), true)
		wantRestored(t, openFile(t, copyOfStore(t, name)), false)
	}
}

func TestAReleasedDumpIsToldFromAReleasedDatabase(t *testing.T) {
	open := func(url string) *postgres.Store {
		store, err := postgres.Open(t.Context(), url, nil)
		check(t, err)
		t.Cleanup(func() { store.Close() })
		return store
	}
	for _, name := range []string{"postgres-1", "postgres-2"} {
		dump, err := os.ReadFile(stores + name + "/dump.sql")
		check(t, err)
		loaded := dbtest.Postgres(t)
		execute(t, dbtest.Open(t, loaded), string(dump))
		wantRestored(t, open(loaded), true)

		used, _ := loadDump(t, name)
		wantRestored(t, open(used), false)
	}
}

// startedOnce returns a database as the first start of the release of schema 2 left it.
func startedOnce(t *testing.T) (url string, db *sql.DB) {
	script := `CREATE TABLE signpace_meta (only_row boolean PRIMARY KEY DEFAULT true, format integer NOT NULL DEFAULT 0,
		key_ids text[] NOT NULL DEFAULT '{}'); INSERT INTO signpace_meta DEFAULT VALUES;`
	for _, name := range []string{"schema_1.sql", "schema_2.sql"} {
		schema, err := os.ReadFile("../../internal/store/postgres/" + name)
		check(t, err)
		script += string(schema)
	}
	url = dbtest.Postgres(t)
	db = dbtest.Open(t, url)
	execute(t, db, script+`UPDATE signpace_meta SET format = 2, key_ids = '{right}'`)
	return url, db
}

func TestAFailedStartDoesNotChangeWhatCountsAsRestored(t *testing.T) {
	startWithWrongKey := func(url string) {
		if _, err := postgres.Open(t.Context(), url, storetest.Keys("wrong")); err == nil {
			t.Fatal("the wrong key was accepted")
		}
	}
	url, _ := startedOnce(t)
	startWithWrongKey(url)
	wantRestored(t, openDatabase(t, url), false)

	url, db := startedOnce(t)
	execute(t, db, `BEGIN; UPDATE signpace_meta SET format = 3; ROLLBACK`) // killed before its commit
	wantRestored(t, openDatabase(t, url), false)

	dump, err := os.ReadFile(stores + "postgres-2/dump.sql")
	check(t, err)
	url = dbtest.Postgres(t)
	execute(t, dbtest.Open(t, url), string(dump))
	startWithWrongKey(url)
	wantRestored(t, openDatabase(t, url), true)
}

// The running daemon's data key is not in that dump, so it must write nothing.
func TestAReleasedDumpUnderARunningDaemonIsLeftToTheNextStart(t *testing.T) {
	url, db := loadDump(t, "postgres-2")
	running, err := postgres.Open(t.Context(), url, nil)
	check(t, err)
	defer running.Close()
	wantRestored(t, running, false)

	// As pg_restore --clean does, this leaves what the dump does not have.
	execute(t, db, `CREATE SCHEMA kept; ALTER TABLE signpace_mark SET SCHEMA kept;
		ALTER FUNCTION signpace_is_current SET SCHEMA kept; ALTER FUNCTION signpace_require_current SET SCHEMA kept;
		DROP SCHEMA public CASCADE; ALTER SCHEMA kept RENAME TO public`)
	dump, err := os.ReadFile(stores + "postgres-2/dump.sql")
	check(t, err)
	execute(t, db, string(dump))
	wantRestart := func() {
		t.Helper()
		_, err := restore.Check(t.Context(), running, restore.Options{Now: time.Now(), IsRead: func(scheduler.Job) bool { return false }})
		if !strings.Contains(fmt.Sprint(err), "restart this daemon") {
			t.Errorf("got the error %v", err)
		}
	}
	wantRestart()

	started, err := postgres.Open(t.Context(), url, nil)
	check(t, err)
	defer started.Close()
	wantRestored(t, started, true)
	wantRestart()
}
