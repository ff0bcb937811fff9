package compat_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

func readKeys(t *testing.T, path string) *tokens.Keyring {
	text, err := os.ReadFile(path)
	check(t, err)
	keys, err := tokens.ParseKeyring(string(text))
	check(t, err)
	return keys
}

// keysOf returns the master key of the kept stores with that number.
func keysOf(t *testing.T, number string) *tokens.Keyring {
	return readKeys(t, stores+"format-"+number+"/test-only.key")
}

func openDatabaseWithKeys(t *testing.T, url string, keys *tokens.Keyring) *postgres.Store {
	store, err := postgres.Open(t.Context(), url, keys)
	check(t, err)
	t.Cleanup(func() { store.Close() })
	return store
}

// A readable is a store of either kind.
type readable interface {
	archive.Store
	Job(context.Context, scheduler.ID) (scheduler.Job, error)
	EventJob(context.Context, uint64) (scheduler.Job, error)
	Session(ctx context.Context, app, name string) (tokens.Record, error)
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
	Limits(ctx context.Context, app string) ([]byte, time.Duration, error)
	InClear(context.Context) (bool, error)
}

// privateValues returns every value that must be encrypted, as the daemon reads it.
func privateValues(t *testing.T, store readable) (values []string) {
	ctx := t.Context()
	addJob := func(job scheduler.Job, err error) {
		check(t, err)
		values = append(values, string(job.Payload), string(job.Reply))
		for _, attempt := range job.History {
			values = append(values, attempt.Message.String())
		}
	}
	for _, item := range export(t, store) {
		switch {
		case item.Job != nil:
			addJob(store.Job(ctx, item.Job.ID))
		case item.Event != nil:
			addJob(store.EventJob(ctx, item.Event.ID))
		case item.Session != nil:
			record, err := store.Session(ctx, item.Session.App, item.Session.Name)
			check(t, err)
			values = append(values, record.LastError.String())
		case item.Checkpoint != nil:
			data, err := store.Checkpoint(ctx, item.Checkpoint.Sync, item.Checkpoint.Name)
			check(t, err)
			values = append(values, string(data))
		case item.Limits != nil:
			state, _, err := store.Limits(ctx, item.Limits.App)
			check(t, err)
			values = append(values, string(state))
		}
	}
	slices.Sort(values)
	// A short value could be found by chance.
	return slices.DeleteFunc(values, func(v string) bool { return len(v) < 8 })
}

// countIn returns how many of the values a file or a dump holds, in any form that a store uses.
func countIn(stored string, values []string) (found int) {
	for _, value := range values {
		quoted, _ := json.Marshal(value)
		inJSON := quoted[1 : len(quoted)-1]
		forms := []string{value, hex.EncodeToString([]byte(value)), hex.EncodeToString(inJSON), base64.StdEncoding.EncodeToString([]byte(value))}
		if slices.ContainsFunc(forms, func(form string) bool { return strings.Contains(stored, form) }) {
			found++
		}
	}
	return found
}

func wantValues(t *testing.T, store readable, want []string, inClear bool) {
	t.Helper()
	if diff := cmp.Diff(want, privateValues(t, store)); diff != "" || len(want) < 20 {
		t.Errorf("%d values (-released +current):\n%s", len(want), diff)
	}
	if got, err := store.InClear(t.Context()); got != inClear || err != nil {
		t.Errorf("InClear is %t, error %v", got, err)
	}
}

func wantNoneInFile(t *testing.T, path string, values []string) {
	t.Helper()
	content, err := os.ReadFile(path)
	check(t, err)
	if found := countIn(string(content), values); found > 0 {
		t.Errorf("%s holds %d values in clear", filepath.Base(path), found)
	}
}

func TestReleasedFilesAreEncrypted(t *testing.T) {
	for _, number := range []string{"1", "2"} {
		t.Run(number, func(t *testing.T) {
			keys := keysOf(t, number)
			want := privateValues(t, openFile(t, copyOfStore(t, "format-"+number)))
			if found := countIn(string(readStore(t, stores+"format-"+number)), want); found < 20 {
				t.Fatalf("the search finds only %d values in the released file", found)
			}
			path := copyOfStore(t, "format-"+number)
			check(t, openWithKeys(t, path, keys).Close()) // stopped before the conversion
			db := openWithKeys(t, path, keys)
			wantValues(t, db, want, true)

			backup, err := os.Create(filepath.Join(t.TempDir(), "backup.db"))
			check(t, err)
			_, err = db.Backup(t.Context(), backup)
			check(t, errors.Join(err, storage.Verify(backup.Name(), keys.IDs())))
			wantNoneInFile(t, backup.Name(), want)
			wantValues(t, openWithKeys(t, backup.Name(), keys), want, false)

			_, err = db.Compact(t.Context())
			check(t, err)
			wantNoneInFile(t, path, want)
			wantValues(t, db, want, false)
		})
	}
}

func TestReleasedDatabasesAreEncrypted(t *testing.T) {
	for _, number := range []string{"1", "2"} {
		t.Run(number, func(t *testing.T) {
			want := privateValues(t, openFile(t, copyOfStore(t, "format-"+number)))
			url, db := loadDump(t, "postgres-"+number)
			if found := countIn(dbtest.Dump(t, url), want); found < 20 {
				t.Fatalf("the search finds only %d values in the released database", found)
			}
			store := openDatabaseWithKeys(t, url, keysOf(t, number))
			wantValues(t, store, want, true)

			// The connection ends after the jobs and before the checkpoints, as when a daemon is killed.
			execute(t, db, `CREATE FUNCTION disconnect() RETURNS trigger LANGUAGE plpgsql
					AS $$ BEGIN PERFORM pg_terminate_backend(pg_backend_pid()); RETURN NULL; END $$;
				CREATE TRIGGER disconnect AFTER UPDATE ON signpace_checkpoints EXECUTE FUNCTION disconnect()`)
			if store.EncryptOld(t.Context()) == nil {
				t.Fatal("the conversion was not interrupted")
			}
			execute(t, db, `DROP TRIGGER disconnect ON signpace_checkpoints`)
			wantValues(t, store, want, true)

			var daemons errgroup.Group
			for range 2 {
				peer := openDatabaseWithKeys(t, url, keysOf(t, number))
				daemons.Go(func() error { return peer.EncryptOld(t.Context()) })
			}
			check(t, daemons.Wait())
			wantValues(t, store, want, false)
			if found := countIn(dbtest.Dump(t, url), want); found > 0 {
				t.Errorf("the dump holds %d values in clear", found)
			}
		})
	}
}

func TestWrongKeyLeavesAReleasedStoreAsItWas(t *testing.T) {
	wrong := storetest.Keys("wrong")
	path := copyOfStore(t, "format-2")
	_, err := storage.Open(path, storage.Options{Keys: wrong})
	if after, _ := os.ReadFile(path); !strings.Contains(fmt.Sprint(err), "wrong master key") || !bytes.Equal(after, readStore(t, stores+"format-2")) {
		t.Errorf("the file was changed, or the error is wrong: %v", err)
	}
	url, db := loadDump(t, "postgres-2")
	_, err = postgres.Open(t.Context(), url, wrong)
	if !strings.Contains(fmt.Sprint(err), "wrong master key") || queryText(t, db, `SELECT format FROM signpace_meta`) != "2" {
		t.Errorf("the database was changed, or the error is wrong: %v", err)
	}
}

// The store has old values in clear, and events with their own encrypted copies.
func TestCopyNeedsNoKeyAndKeepsWhatIsEncrypted(t *testing.T) {
	ctx := t.Context()
	keys := keysOf(t, "2")
	first := openWithKeys(t, copyOfStore(t, "format-2"), keys)
	job := scheduler.NewJob(scheduler.Spec{App: "new", Callback: "mine", Payload: []byte("new parameters")}, time.Now())
	_, err := first.Enqueue(ctx, []scheduler.Job{job})
	check(t, err)
	claimed, err := first.Claim(ctx, "new", map[scheduler.Lane]int{{}: 1})
	check(t, err)
	claimed[0].State = scheduler.Canceled
	claimed[0].FinishedAt = time.Now()
	claimed[0].Reply = largeValue
	check(t, first.Release(ctx, claimed[0]))
	_, err = first.Prune(ctx, scheduler.Canceled, time.Now(), 10)
	check(t, err)
	want := privateValues(t, first)
	if !slices.Contains(want, "new parameters") {
		t.Fatal("the event has lost its parameters")
	}

	url := dbtest.Postgres(t)
	_, err = archive.Copy(ctx, first, openDatabase(t, url))
	check(t, err)
	database := openDatabaseWithKeys(t, url, keys)
	wantValues(t, database, want, true)
	check(t, database.EncryptOld(ctx))

	path := filepath.Join(t.TempDir(), "last.db")
	last := openFile(t, path)
	_, err = archive.Copy(ctx, openDatabase(t, url), last)
	check(t, errors.Join(err, last.Close()))
	wantNoneInFile(t, path, want)
	wantValues(t, openWithKeys(t, path, keys), want, false)
}

func TestRenamingAnAppKeepsItsValuesEncrypted(t *testing.T) {
	keys := keysOf(t, "3")
	path := copyOfStore(t, "format-3")
	file := openWithKeys(t, path, keys)
	url, _ := loadDump(t, "postgres-3")
	database := openDatabaseWithKeys(t, url, keys)
	want := privateValues(t, file)
	for _, app := range []string{"erp", "shop", "retired"} {
		rename := tokens.Rename{From: app, To: "new-" + app, Keys: keys}
		check(t, errors.Join(file.RenameApp(t.Context(), rename), database.RenameApp(t.Context(), rename)))
	}
	wantValues(t, file, want, false)
	wantValues(t, database, want, false)
	wantNoneInFile(t, path, want)
	if found := countIn(dbtest.Dump(t, url), want); found > 0 {
		t.Errorf("the dump holds %d values in clear", found)
	}
}
