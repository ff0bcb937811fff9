package sink_test

import (
	"fmt"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
)

// testSharedTable has two syncs write 64 overlapping batches each, all at once.
func testSharedTable(t *testing.T, p fixture) {
	target, err := destination.Parse(p.to, "")
	must(t, err)
	want := numbered(128*20+20, 10)
	var writers errgroup.Group
	for n := range 2 {
		s := sink.Open(target, sink.Options{Sync: fmt.Sprint("pass", n), Table: "shared"})
		defer s.Close()
		for i := n; i < 128; i += 2 {
			writers.Go(func() error { return tryWrite(t.Context(), s, want[i*20:i*20+40]) })
		}
	}
	must(t, writers.Wait())
	p.expectRecords(t, "shared", want...)
}
