package sink_test

import (
	"fmt"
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
