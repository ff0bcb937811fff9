package syncs_test

import (
	"flag"
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A shop has 10,000 orders a day, and a sync with no settings. The test counts the calls
// of the second day, under fake time. The bound allows two calls a run, and eight reads of each page.
func TestCallsADay(t *testing.T) {
	if flag.Lookup("test.bench").Value.String() == "" {
		t.Skip("this runs with the benchmarks; fake time needs it to be a test")
	}
	const ordersADay, runsADay = 10_000, 288
	for method, pageSize := range map[string]int{trades: 200, taobao: 100} {
		t.Run(method, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				toml := daemontest.App("a", platformOf(method)) + fmt.Sprintf("[syncs.rows]\napp = \"a\"\nmethod = %q\nto = \"jsonl:out\"\nstart = %q\n",
					method, time.Now().Add(-3*day).Format(time.RFC3339))
				s := shop{daemontest.New(t, toml), t, method}
				rows := make([]sandbox.Row, 5*ordersADay)
				for i := range rows {
					rows[i] = sandbox.Row{ID: firstID + int64(i), Version: 1, Modified: time.Now().Add(-3*day + day/ordersADay*time.Duration(i))}
				}
				s.open("main", rows...)
				s.Advance(day)
				before := s.pages()
				s.Advance(day)
				calls := s.pages() - before
				t.Logf("%d calls a day", calls)
				if most := 2*runsADay + 8*ordersADay/pageSize; calls > most {
					t.Errorf("%d calls a day, want at most %d", calls, most)
				}
			})
		})
	}
}
