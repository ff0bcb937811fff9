package sink_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/syncs/sink"
)

// testFutureDates writes two versions of a row in both orders, apart and in one batch.
func testFutureDates(t *testing.T, p fixture) {
	const day = 24 * time.Hour
	version := func(modified, synced time.Duration) sink.Record {
		return sink.Record{Session: "main", ModifiedAt: noon.Add(modified), SyncedAt: noon.Add(synced), Data: fmt.Appendf(nil, `"%v"`, modified)}
	}
	s := open(t, p.to, "future")
	var want []sink.Record
	for name, c := range map[string]struct{ loser, winner sink.Record }{
		"edited":             {version(40*day, 0), version(time.Hour, 2*time.Hour)},
		"edited much later":  {version(40*day, 0), version(39*day, 39*day+time.Hour)},
		"read together":      {version(40*day, 0), version(-time.Hour, 0)},
		"edited to future":   {version(0, 0), version(40*day, time.Hour)},
		"both in the future": {version(40*day, 0), version(30*day, time.Hour)},
		"wrong time zone":    {version(22*time.Hour, time.Minute), version(23*time.Hour, 0)},
	} {
		for i, pair := range [][]sink.Record{{c.loser, c.winner}, {c.winner, c.loser}} {
			for _, together := range []bool{false, true} {
				id := fmt.Sprint(name, i, together)
				pair[0].ID, pair[1].ID, c.winner.ID = id, id, id
				want = append(want, c.winner)
				if together {
					write(t, s, pair...)
				} else {
					write(t, s, pair[0])
					write(t, s, pair[1])
				}
			}
		}
	}
	p.expectRecords(t, "future", want...)
}

func testChangeCount(t *testing.T, to string) {
	s := open(t, to, "counted")
	expect := func(want int, batch ...sink.Record) {
		t.Helper()
		result, err := s.Write(t.Context(), batch, sink.WriteOptions{CountChanges: true})
		must(t, err)
		if result.Changed != want {
			t.Errorf("got %+v, want %d changes", result, want)
		}
	}
	many := numbered(600, 10)
	expect(600, many...)
	expect(0, many...)
	expect(0)
	expect(4, record("same", 2, `1`), record("case", 2, `"a"`), record("stale", 2, `1`), record("\xff", 2, `"\ud83d"`))
	other := record("same", 2, `1`)
	other.Session = "other"
	expect(2, record("same", 3, `1`), record("case", 2, `"A"`), record("stale", 1, `2`), record("\xff", 2, `"\ud83d"`), other)
}

func testQueries(t *testing.T, to string) {
	s := open(t, to, "asked")
	expectEmpty := func(session string, want bool) {
		t.Helper()
		if got, err := s.IsEmpty(t.Context(), session); err != nil || got != want {
			t.Errorf("IsEmpty(%q) = %t, %v", session, got, err)
		}
	}
	expectEmpty("main", true)
	if times, err := s.ModifiedTimes(t.Context(), "main", []string{"1"}); err != nil || len(times) > 0 {
		t.Errorf("without a table: %v, %v", times, err)
	}
	batch := append(numbered(600, 10), record("\xff\x00", 5, `1`))
	ids := []string{"undated", "absent", "foreign", strings.Repeat("x", 600)}
	want := map[string]time.Time{}
	for _, r := range batch {
		ids = append(ids, r.ID)
		want[r.ID] = r.ModifiedAt
	}
	foreign := record("foreign", 1, `1`)
	foreign.Session = "other"
	write(t, s, append(batch, record("undated", 0, `1`), foreign)...)
	expectEmpty("main", false)
	expectEmpty("Main", true)
	got, err := s.ModifiedTimes(t.Context(), "main", ids)
	must(t, err)
	if !cmp.Equal(want, got) {
		t.Errorf("got %d times, want %d, or they differ", len(got), len(want))
	}
}

func TestFilesAndWebhooksCannotTell(t *testing.T) {
	for _, to := range []string{"jsonl:" + t.TempDir(), newReceiver(t, func([]line, int) int { return 200 }).url} {
		s := open(t, to, "orders")
		empty, err := s.IsEmpty(t.Context(), "main")
		must(t, err)
		result, err := s.Write(t.Context(), numbered(1, 1), sink.WriteOptions{CountChanges: true})
		must(t, err)
		times, err := s.ModifiedTimes(t.Context(), "main", []string{"0"})
		must(t, err)
		if empty || result.Changed != 0 || times != nil {
			t.Errorf("%s: empty %t, %+v, times %v", to, empty, result, times)
		}
	}
}
