package sink_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/syncs/sink"
)

func jsonlFixture(dir string) fixture {
	return fixture{"jsonl:" + dir, func(t *testing.T, sync string) []sink.Record {
		t.Helper()
		var lines []line
		for _, path := range filesOf(t, dir, sync) {
			content, err := os.ReadFile(path)
			must(t, err)
			for text := range bytes.Lines(content) {
				var l line
				must(t, json.Unmarshal(text, &l))
				lines = append(lines, l)
			}
		}
		return replay(lines)
	}}
}

func filesOf(t *testing.T, dir, sync string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, sync+"-????-??-??.jsonl"))
	must(t, err)
	return paths
}

func TestJSONL(t *testing.T) { testSink(t, jsonlFixture(filepath.Join(t.TempDir(), "new", "dir"))) }

func TestJSONLSharedFiles(t *testing.T) { testSharedTable(t, jsonlFixture(t.TempDir())) }

func TestJSONLRepairsOnlyItsOwnFiles(t *testing.T) {
	const complete = `{"id":"0"}` + "\n"
	partial := `{"id":"` + strings.Repeat("x", 10000)
	dir := t.TempDir()
	files := map[string]struct{ before, after string }{
		"orders-2020-01-01.jsonl":     {complete + partial, complete},
		"orders-2020-01-02.jsonl":     {partial, ""},
		"orders-2020-01-03.jsonl":     {complete, complete},
		"orders-old-2020-01-01.jsonl": {partial, partial},
		"orders-notes.jsonl":          {partial, partial},
	}
	for name, f := range files {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(f.before), 0o600))
	}
	write(t, open(t, "jsonl:"+dir, "orders"), record("1", 1, `1`))
	for name, f := range files {
		if got, err := os.ReadFile(filepath.Join(dir, name)); err != nil || string(got) != f.after {
			t.Errorf("%s has %d bytes, want %d (%v)", name, len(got), len(f.after), err)
		}
	}
}

func TestJSONLFileChangedExternally(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	p := jsonlFixture(dir)
	s := open(t, p.to, "orders")
	write(t, s, record("1", 0, "{ \"a\":\n\"< >\" }"))
	const want = `{"session":"main","id":"1","modified_at":null,"synced_at":"2026-03-01T05:00:00Z","deleted_at":null,"data":{"a":"< >"}}` + "\n"
	path := filesOf(t, dir, "orders")[0]
	if got, _ := os.ReadFile(path); string(got) != want {
		t.Errorf("got %s", got)
	}

	must(t, os.WriteFile(path, []byte(want+`{"ses`), 0o600))
	write(t, s, record("2", 1, `2`))
	p.expectRecords(t, "orders", record("1", 0, `{"a":"< >"}`), record("2", 1, `2`))

	must(t, os.Rename(dir, dir+".old"))
	must(t, os.WriteFile(dir, nil, 0o600))
	expectSafeError(t, s, "not a directory")
	must(t, os.Remove(dir))
	expectRejected(t, s, []sink.Record{record("4", 1, `4`), record("5", 1, `{`)}, 1)
	write(t, s, record("3", 1, `3`))
	p.expectRecords(t, "orders", record("3", 1, `3`), record("4", 1, `4`))
}
