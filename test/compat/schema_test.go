package compat_test

import (
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
)

// schemaOf migrates a database, and returns its columns, indexes, constraints and functions.
func schemaOf(t *testing.T, url string) (lines []string) {
	store, err := postgres.Open(t.Context(), url, nil)
	check(t, err)
	store.Close()
	rows, err := dbtest.Open(t, url).QueryContext(t.Context(), `
		SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable, column_default)
			FROM information_schema.columns WHERE table_schema = 'public'
		UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
		UNION ALL SELECT conname || ' ' || pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'public'::regnamespace
		UNION ALL SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'public'::regnamespace
		ORDER BY 1`)
	check(t, err)
	defer rows.Close()
	for rows.Next() {
		var line string
		check(t, rows.Scan(&line))
		lines = append(lines, line)
	}
	check(t, rows.Err())
	return lines
}

func TestAMigratedDatabaseHasTheSchemaOfANewOne(t *testing.T) {
	want := schemaOf(t, dbtest.Postgres(t))
	folders, _ := filepath.Glob(stores + "postgres-*")
	if len(folders) == 0 || len(want) == 0 {
		t.Fatal("there is nothing to compare")
	}
	for _, folder := range folders {
		url, _ := loadDump(t, filepath.Base(folder))
		if diff := cmp.Diff(want, schemaOf(t, url)); diff != "" {
			t.Errorf("%s (-new +migrated):\n%s", filepath.Base(folder), diff)
		}
	}
}
