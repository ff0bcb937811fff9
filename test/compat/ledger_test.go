package compat_test

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

func TestLedgerSurvivesCopiesAndShowsNoID(t *testing.T) {
	const id, value = "buyer-13800138000", "the entry of buyer-13800138000"
	ctx, keys := t.Context(), keysOf(t, "3")
	wantEntry := func(store syncs.LedgerStore) {
		t.Helper()
		values, err := store.LedgerEntries(ctx, "members", "主店", []string{id})
		if err != nil || len(values) != 1 || string(values[0]) != value {
			t.Fatalf("entries: %q, %v", values, err)
		}
	}
	first := openWithKeys(t, filepath.Join(t.TempDir(), "first.db"), keys)
	check(t, first.SaveLedgerEntries(ctx, "a", "members", "主店", map[string][]byte{id: []byte(value)}))
	_, err := first.Compact(ctx)
	check(t, err)
	wantEntry(first)

	url := dbtest.Postgres(t)
	_, err = archive.Copy(ctx, first, openDatabase(t, url))
	check(t, err)
	wantEntry(openDatabaseWithKeys(t, url, keys))

	path := filepath.Join(t.TempDir(), "last.db")
	last := openFile(t, path)
	_, err = archive.Copy(ctx, openDatabase(t, url), last)
	check(t, errors.Join(err, last.Close()))
	wantNoneInFile(t, path, []string{id})
	wantEntry(openWithKeys(t, path, keys))
}
