package sink_test

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/syncs/sink"
)

// releasedSchemas are the tables of the last release without deleted_at, by scheme.
var releasedSchemas = map[string]string{
	"sqlite":   `(session TEXT NOT NULL, id TEXT NOT NULL, modified_at TEXT, synced_at TEXT NOT NULL, data TEXT NOT NULL, PRIMARY KEY (session, id))`,
	"postgres": `(session text NOT NULL, id text NOT NULL, modified_at timestamptz, synced_at timestamptz NOT NULL, data json NOT NULL, PRIMARY KEY (session, id))`,
	"mysql": `(session VARBINARY(255) NOT NULL, id VARBINARY(512) NOT NULL, modified_at DATETIME(6), synced_at DATETIME(6) NOT NULL,
		data LONGTEXT NOT NULL, PRIMARY KEY (session, id)) ENGINE=InnoDB DEFAULT CHARSET=utf8mb4`,
}

func createReleasedTable(t *testing.T, to string, db *sql.DB, name string) {
	scheme, _, _ := strings.Cut(to, ":")
	execute(t, db, "CREATE TABLE "+name+" "+releasedSchemas[scheme])
}

func markDeleted(t *testing.T, s sink.Sink, at time.Time, ids ...string) {
	t.Helper()
	result, err := s.MarkDeleted(t.Context(), "main", ids, at)
	if err != nil || len(result.Rejected) > 0 {
		t.Fatalf("MarkDeleted = %+v, %v", result, err)
	}
}

// expectUnmarked reads the ids two at a time.
func expectUnmarked(t *testing.T, s sink.Sink, want ...string) {
	t.Helper()
	var got []string
	for after := ""; ; after = got[len(got)-1] {
		page, err := s.IDs(t.Context(), "main", after, 2)
		must(t, err)
		if len(page) == 0 {
			break
		}
		got = append(got, page...)
	}
	if !slices.Equal(got, want) {
		t.Errorf("unmarked: got %q, want %q", got, want)
	}
}

func testMarks(t *testing.T, p fixture, db *sql.DB) {
	s := open(t, p.to, "marked")
	expectUnmarked(t, s)
	foreign := record("a", 2, `1`)
	foreign.Session = "other"
	rows := []sink.Record{record("a", 2, `1`), record("b", 2, `1`), record("c", 2, `1`), record("d", 2, `1`), record("e\uFFFD", 2, `1`), foreign}
	write(t, s, rows...)
	markDeleted(t, s, noon, "a", "b", "c", "unknown")
	markDeleted(t, s, noon.Add(time.Hour), "c")
	p.expectRecords(t, "marked", rows...)
	expectUnmarked(t, s, "d")
	if times, err := s.ModifiedTimes(t.Context(), "main", []string{"a"}); err != nil || len(times) > 0 {
		t.Errorf("a marked row passes for stored: %v, %v", times, err)
	}

	rows[1] = record("b", 1, `"older"`)
	result, err := s.Write(t.Context(), rows[:2], sink.WriteOptions{CountChanges: true})
	if err != nil || result.Changed != 2 {
		t.Errorf("the return of two rows: %+v, %v", result, err)
	}
	p.expectRecords(t, "marked", rows...)
	expectUnmarked(t, s, "a", "b", "d")
	var count int
	var at string
	must(t, db.QueryRow("SELECT count(*), min(deleted_at) FROM marked WHERE deleted_at IS NOT NULL").Scan(&count, &at))
	if got, err := time.Parse(time.RFC3339, at); err != nil || count != 1 || !got.Equal(noon) {
		t.Errorf("%d marks, the first at %s", count, at)
	}
}

func testReleasedTable(t *testing.T, p fixture, db *sql.DB) {
	for i, firstUse := range []func(sink.Sink){
		func(s sink.Sink) { write(t, s, record("a", 1, `1`)) },
		func(s sink.Sink) { markDeleted(t, s, noon, "unknown") },
		func(s sink.Sink) { expectPending(t, s, false) },
	} {
		name := fmt.Sprint("released", i)
		createReleasedTable(t, p.to, db, name)
		execute(t, db, "ALTER TABLE "+name+" ADD COLUMN own int")
		execute(t, db, "CREATE UNIQUE INDEX "+name+"_own ON "+name+" (own)")
		insert := "INSERT INTO " + name + " (session, id, synced_at, data, own) VALUES ('main', '%s', '2026-03-01 04:00:00', '1', 7)"
		execute(t, db, fmt.Sprintf(insert, "old"))

		firstUse(open(t, p.to, name))
		var own int
		must(t, db.QueryRow("SELECT own FROM "+name+" WHERE id = 'old' AND deleted_at IS NULL").Scan(&own))
		if _, err := db.Exec(fmt.Sprintf(insert, "second")); err == nil || own != 7 {
			t.Errorf("%s lost the user's index or column", name)
		}
	}
}

func expectPending(t *testing.T, s sink.Sink, want bool) string {
	t.Helper()
	pending, err := s.Migrate(t.Context())
	if err != nil || want != (pending != "") {
		t.Fatalf("Migrate = %q, %v", pending, err)
	}
	return pending
}

// testTableThatCannotBeAltered takes a sink whose released table has the row "1".
func testTableThatCannotBeAltered(t *testing.T, s sink.Sink, owner *sql.DB) {
	statement := expectPending(t, s, true)
	if _, err := s.MarkDeleted(t.Context(), "main", []string{"1"}, noon); !errors.Is(err, sink.ErrMissingColumn) {
		t.Errorf("MarkDeleted = %v", err)
	}
	_, err := s.Write(t.Context(), []sink.Record{record("2", 1, `1`)}, sink.WriteOptions{CountChanges: true})
	must(t, err)
	expectUnmarked(t, s, "1", "2")

	execute(t, owner, statement)
	expectPending(t, s, false)
	markDeleted(t, s, noon, "1", "2")
	write(t, s, record("2", 1, `1`))
	expectUnmarked(t, s, "2")
}

func TestAFileGetsTheMark(t *testing.T) {
	dir := t.TempDir()
	markDeleted(t, open(t, "jsonl:"+dir, "stock"), noon, "1")
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	must(t, err)
	got, err := os.ReadFile(files[0])
	must(t, err)
	const want = `{"session":"main","id":"1","modified_at":null,"synced_at":"2026-03-01T04:00:00Z","deleted_at":"2026-03-01T04:00:00Z","data":null}`
	if string(got) != want+"\n" {
		t.Errorf("got %s", got)
	}
}
