package compat_test

import (
	"bytes"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// copyOfStore returns the path of a new copy of a kept bbolt store.
func copyOfStore(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), "signpace.db")
	check(t, os.WriteFile(path, readStore(t, stores+name), 0o600))
	return path
}

func openFile(t *testing.T, path string) *storage.DB { return openWithKeys(t, path, nil) }

func openWithKeys(t *testing.T, path string, keys *tokens.Keyring) *storage.DB {
	db, err := storage.Open(path, storage.Options{Keys: keys})
	check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

// fileFormat reads the number by which an older release decides to refuse a store.
func fileFormat(t *testing.T, path string) (format string) {
	file, err := bolt.Open(path, 0o600, &bolt.Options{ReadOnly: true})
	check(t, err)
	defer file.Close()
	check(t, file.View(func(tx *bolt.Tx) error {
		format = string(tx.Bucket([]byte("meta")).Get([]byte("format")))
		return nil
	}))
	return format
}

func TestOpeningFormat1MigratesIt(t *testing.T) {
	path := copyOfStore(t, "format-1")
	check(t, openFile(t, path).Close())
	if got := fileFormat(t, path); got != "3" {
		t.Errorf("the store has format %s, so an older release would open it", got)
	}
}

func TestBackupOfFormat1Restores(t *testing.T) {
	backup := copyOfStore(t, "format-1")
	restored := filepath.Join(t.TempDir(), "signpace.db")
	check(t, storage.Verify(backup, nil))
	check(t, storage.Restore(backup, restored, "", storage.Options{}, func(*storage.DB) error { return nil }))
	if after, _ := os.ReadFile(backup); !bytes.Equal(after, readStore(t, stores+"format-1")) {
		t.Error("the backup was changed")
	}
	want, err := openFile(t, backup).Jobs(t.Context(), scheduler.Filter{})
	check(t, err)
	got, err := openFile(t, restored).Jobs(t.Context(), scheduler.Filter{})
	check(t, err)
	if diff := cmp.Diff(want, got); diff != "" || len(got.Jobs) == 0 {
		t.Errorf("%d restored jobs (-backup +restored):\n%s", len(got.Jobs), diff)
	}
}

func execute(t *testing.T, db *sql.DB, statement string) {
	t.Helper()
	_, err := db.Exec(statement)
	check(t, err)
}

func queryText(t *testing.T, db *sql.DB, query string) (text string) {
	t.Helper()
	check(t, db.QueryRow(query).Scan(&text))
	return text
}

// loadDump returns a released database. It has the records of the bbolt store with the same
// number. In postgres-1, a daemon has stopped answering but holds the lease of the app erp.
func loadDump(t *testing.T, name string) (url string, db *sql.DB) {
	dump, err := os.ReadFile(stores + name + "/dump.sql")
	check(t, err)
	url = dbtest.Postgres(t)
	db = dbtest.Open(t, url)
	execute(t, db, string(dump)+`RESET ALL; UPDATE signpace_daemons SET alive_until = now()`)
	execute(t, db, `UPDATE signpace_meta SET format = format`) // as a start of that release does
	return url, db
}

func openDatabase(t *testing.T, url string) *postgres.Store {
	store, err := postgres.Open(t.Context(), url, nil)
	check(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

// export returns a store's records, in an order that is the same for every store.
func export(t *testing.T, store archive.Store) (items []archive.Item) {
	check(t, store.Export(t.Context(), func(item archive.Item) error {
		items = append(items, item)
		return nil
	}))
	name := func(item archive.Item) string {
		switch {
		case item.Job != nil:
			return "job " + item.Job.ID.String()
		case item.Event != nil:
			return fmt.Sprint("event ", item.Event.ID)
		case item.Session != nil:
			return "session " + item.Session.App + "/" + item.Session.Name
		}
		return fmt.Sprint(item.Header, item.ScheduleState, item.Cooldown, item.Limits, item.Checkpoint)
	}
	slices.SortFunc(items, func(a, b archive.Item) int { return strings.Compare(name(a), name(b)) })
	return items
}

func wantSameRecords(t *testing.T, want, got archive.Store) {
	t.Helper()
	// An age grows between the two exports.
	closeAges := cmp.Comparer(func(a, b time.Duration) bool { return a == b || min(a, b) > 24*time.Hour && (a-b).Abs() < time.Minute })
	if diff := cmp.Diff(export(t, want), export(t, got), closeAges, cmpopts.EquateApproxTime(time.Microsecond), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("the records (-want +got):\n%s", diff)
	}
}

func TestSchema1OpensIntact(t *testing.T) {
	url, db := loadDump(t, "postgres-1")
	const rowVersions = `SELECT string_agg(xmin::text, ' ') || ' ' || pg_relation_filenode('signpace_jobs') FROM signpace_jobs`
	before := queryText(t, db, rowVersions)
	store := openDatabase(t, url)
	if queryText(t, db, rowVersions) != before {
		t.Error("the migration rewrote the jobs")
	}
	file := openFile(t, copyOfStore(t, "format-1"))
	wantSameRecords(t, file, store)

	wantCounts, err := file.CountJobs(t.Context())
	check(t, err)
	gotCounts, err := store.CountJobs(t.Context())
	check(t, err)
	if diff := cmp.Diff(wantCounts, gotCounts, cmpopts.EquateApproxTime(time.Microsecond)); diff != "" {
		t.Errorf("the counts (-want +got):\n%s", diff)
	}
}

func TestSchema1IsNotMigratedWhileADaemonRuns(t *testing.T) {
	url, db := loadDump(t, "postgres-1")
	execute(t, db, `UPDATE signpace_daemons SET alive_until = now() + '1 hour'`)
	store, err := postgres.Open(t.Context(), url, nil)
	if err == nil {
		store.Close()
	}
	if !strings.Contains(fmt.Sprint(err), "stop them all first") {
		t.Errorf("the error is %v", err)
	}
	if got := queryText(t, db, `SELECT format FROM signpace_meta`); got != "1" {
		t.Errorf("the database has format %s", got)
	}
}

// The daemon was frozen or disconnected during the migration. The statements are from its release.
func TestDaemonOfSchema1CannotClaimAfterTheMigration(t *testing.T) {
	url, db := loadDump(t, "postgres-1")
	const fence = `SELECT signpace_fence('erp', 1)`
	execute(t, db, fence)
	store := openDatabase(t, url)
	for step, c := range map[string]struct{ statement, want string }{
		"use its lease": {fence, "another daemon has taken over"},
		"register": {`INSERT INTO signpace_daemons VALUES ('old', '{erp}', clock_timestamp() + '10s')
			ON CONFLICT (name) DO UPDATE SET wants = excluded.wants, alive_until = excluded.alive_until`, "too_old"},
		"take a lease": {`INSERT INTO signpace_leases AS l VALUES ('erp', 1, 'old', clock_timestamp() + '10s')
			ON CONFLICT (name) DO UPDATE SET epoch = l.epoch + 1, owner = 'old', expires_at = excluded.expires_at, note = NULL
			WHERE l.expires_at <= clock_timestamp() OR l.owner = 'old' RETURNING epoch`, "too_old"},
	} {
		if _, err := db.Exec(c.statement); !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%s: got %v, want %q", step, err, c.want)
		}
	}
	if ok, err := store.Acquire(t.Context(), "erp"); !ok {
		t.Errorf("the new daemon did not get the lease: %v", err)
	}
}

func TestInterruptedMigrationOfSchema1ChangesNothing(t *testing.T) {
	url, db := loadDump(t, "postgres-1")
	// The connection ends after the migration's other statements, as it does when a daemon is killed.
	execute(t, db, `CREATE FUNCTION disconnect() RETURNS trigger LANGUAGE plpgsql
			AS $$ BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NULL; END $$;
		CREATE TRIGGER disconnect AFTER UPDATE OF format ON signpace_meta EXECUTE FUNCTION disconnect()`)
	if store, err := postgres.Open(t.Context(), url, nil); err == nil {
		store.Close()
		t.Fatal("the migration was not interrupted")
	}
	execute(t, db, `DROP TRIGGER disconnect ON signpace_meta; SELECT signpace_fence('erp', 1)`)
	wantSameRecords(t, openFile(t, copyOfStore(t, "format-1")), openDatabase(t, url))
}

func TestCopyKeepsTheMethodAsSubmitted(t *testing.T) {
	spec := scheduler.Spec{App: "a", Lane: scheduler.Lane{Method: "GET /orders/{id}"}, RawMethod: "GET /orders/7"}
	first := openFile(t, filepath.Join(t.TempDir(), "first.db"))
	receipts, err := first.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())})
	check(t, err)
	database := openDatabase(t, dbtest.Postgres(t))
	_, err = archive.Copy(t.Context(), first, database)
	check(t, err)
	if job, err := copyToFile(t, database).Job(t.Context(), receipts[0].ID); job.RawMethod != spec.RawMethod {
		t.Errorf("got %+v, %v", job, err)
	}
}
