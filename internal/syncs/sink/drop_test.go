package sink_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
)

const (
	withBuyer    = `{"receiver_name":"张三","paid":1.10,"lines":[{"nick":"z","n":2}]}`
	withoutBuyer = `{"paid":1.10,"lines":[{"n":2}]}`
)

func openDropping(t *testing.T, to, sync string) sink.Sink {
	target, err := destination.Parse(to, "")
	must(t, err)
	s := sink.Open(target, sink.Options{Sync: sync, Drop: []jsonpath.Path{"receiver_*", "lines.nick"}})
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func testDrop(t *testing.T, p fixture) {
	s := openDropping(t, p.to, "private")
	must(t, s.Scrub(t.Context(), "main"))
	write(t, s, record("1", 1, withBuyer))
	p.expectRecords(t, "private", record("1", 1, withoutBuyer))
}

func testScrub(t *testing.T, p fixture) {
	foreign := record("1", 1, withBuyer)
	foreign.Session = "other"
	stored, want := []sink.Record{foreign}, []sink.Record{foreign}
	for i := range 210 {
		stored = append(stored, record(fmt.Sprint(i), 1, withBuyer))
		want = append(want, record(fmt.Sprint(i), 1, withoutBuyer))
	}
	before := open(t, p.to, "scrubbed")
	write(t, before, stored...)
	markDeleted(t, before, noon, "7")
	must(t, openDropping(t, p.to, "scrubbed").Scrub(t.Context(), "main"))
	p.expectRecords(t, "scrubbed", want...)
}

func TestSQLiteKeepsNothingOfWhatIsRemoved(t *testing.T) {
	for name, remove := range map[string]func(sink.Sink) error{
		"drop":  func(s sink.Sink) error { return s.Scrub(t.Context(), "main") },
		"purge": func(s sink.Sink) error { _, err := s.DeleteSession(t.Context(), "main"); return err },
	} {
		path := filepath.Join(t.TempDir(), "rows.db")
		before := open(t, "sqlite:"+path, "rows")
		for i := range 3 {
			write(t, before, record(fmt.Sprint(i), 1, withBuyer))
		}
		must(t, remove(openDropping(t, "sqlite:"+path, "rows")))
		for _, file := range []string{path, path + "-wal"} {
			data, err := os.ReadFile(file)
			must(t, err)
			if bytes.Contains(data, []byte("张三")) {
				t.Errorf("after a %s, %s still has the buyer's name", name, filepath.Base(file))
			}
		}
	}
}
