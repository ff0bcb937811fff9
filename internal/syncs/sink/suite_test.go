package sink_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/util/text"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, text.China)

var errLeaseLost = errors.New("lease lost")

// record returns a record modified some seconds after noon; 0 is unknown.
func record(id string, second int, data string) sink.Record {
	r := sink.Record{Session: "main", ID: id, SyncedAt: noon.Add(time.Hour + time.Duration(second)*time.Millisecond), Data: json.RawMessage(data)}
	if second != 0 {
		r.ModifiedAt = noon.Add(time.Duration(second) * time.Second)
	}
	return r
}

// A fixture is a destination, and a way to see the latest records of a sync in it.
type fixture struct {
	to   string
	read func(t *testing.T, sync string) []sink.Record
}

func open(t testing.TB, to, sync string) sink.Sink {
	t.Helper()
	target, err := destination.Parse(to, "")
	must(t, err)
	s := sink.Open(target, sink.Options{Sync: sync})
	t.Cleanup(func() { must(t, s.Close()) })
	return s
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tryWrite returns an error unless every record is stored.
func tryWrite(ctx context.Context, s sink.Sink, records []sink.Record) error {
	result, err := s.Write(ctx, records, sink.WriteOptions{})
	if len(result.Rejected) > 0 {
		return fmt.Errorf("%d records were rejected", len(result.Rejected))
	}
	return err
}

func write(t testing.TB, s sink.Sink, records ...sink.Record) {
	t.Helper()
	must(t, tryWrite(t.Context(), s, records))
}

func (p fixture) expectRecords(t *testing.T, sync string, want ...sink.Record) {
	t.Helper()
	byKey := cmpopts.SortSlices(func(a, b sink.Record) bool { return a.Session+"\x00"+a.ID < b.Session+"\x00"+b.ID })
	asText := cmp.Transformer("text", func(m json.RawMessage) string { return string(m) })
	if diff := cmp.Diff(want, p.read(t, sync), byKey, asText, cmpopts.EquateEmpty(), cmpopts.IgnoreUnexported(sink.Record{})); diff != "" {
		t.Errorf("%s (-want +got):\n%s", sync, diff)
	}
}

// testSink is what every destination must pass.
func testSink(t *testing.T, p fixture) {
	t.Run("values are intact", func(t *testing.T) {
		want := []sink.Record{
			record("9223372036854775807", 1, `{"z":1.10,"a":9223372036854775807,"z":"茶😀<&>\u0001\ud83d\ude00\\'?$1"}`),
			record("a", 0, `null`), record("A", 1, `[]`), record("a ", 1, `""`), record("01", 1, `1.10`), record("1", 1, `1e400`),
			record("😀", 1, `1`), record("😁", 1, `2`), record(`'";\--`, 1, `3`), record(strings.Repeat("茶", 85), 1, `4`),
			record("big", 1, `"`+strings.Repeat("x", 2<<20)+`"`),
		}
		for _, session := range []string{"", "Main", "main ", "旗舰店"} {
			r := record("a", 1, `5`)
			r.Session = session
			want = append(want, r)
		}
		write(t, open(t, p.to, "values"), want...)
		p.expectRecords(t, "values", want...)
	})
	t.Run("fields are dropped", func(t *testing.T) { testDrop(t, p) })
	t.Run("text is repaired", func(t *testing.T) { testRepair(t, p) })
	t.Run("the latest version wins", func(t *testing.T) {
		first := []sink.Record{record("newer", 1, `1`), record("older", 2, `1`), record("equal", 1, `1`), record("to unknown", 1, `1`), record("from unknown", 0, `1`)}
		second := []sink.Record{record("newer", 2, `2`), record("older", 1, `2`), record("equal", 1, `2`), record("to unknown", 0, `2`), record("from unknown", 1, `2`)}
		want := slices.Clone(second)
		want[1] = first[1]
		write(t, open(t, p.to, "apart"), first...)
		write(t, open(t, p.to, "apart"), second...)
		p.expectRecords(t, "apart", want...)

		batch := slices.Concat(first, second)
		write(t, open(t, p.to, "together"), batch...)
		p.expectRecords(t, "together", want...)
		if !cmp.Equal(batch, slices.Concat(first, second), cmpopts.IgnoreUnexported(sink.Record{})) {
			t.Error("Write changed the caller's batch")
		}
	})
	t.Run("any name", func(t *testing.T) {
		for _, name := range []string{"订单-2026", "order", "a\"b`c'?$1%s.d"} {
			write(t, open(t, p.to, name), record(name, 1, `1`))
			p.expectRecords(t, name, record(name, 1, `1`))
		}
	})
	t.Run("concurrent writers", func(t *testing.T) {
		batch := func(version int) (records []sink.Record) {
			for i := range 600 {
				records = append(records, record(fmt.Sprint(i), version, fmt.Sprint(version)))
			}
			if version%2 == 0 {
				slices.Reverse(records)
			}
			return records
		}
		sinks := []sink.Sink{open(t, p.to, "race"), open(t, p.to, "race"), open(t, p.to, "race")}
		var writers errgroup.Group
		for i := range 6 {
			writers.Go(func() error { return tryWrite(t.Context(), sinks[i%3], batch(i+1)) })
		}
		must(t, writers.Wait())
		p.expectRecords(t, "race", batch(6)...)
	})
	t.Run("nothing is delivered by a check, or after a cancel or a close", func(t *testing.T) {
		s := open(t, p.to, "idle")
		must(t, sink.Check(t.Context(), s))
		write(t, s)
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		batch := []sink.Record{record("1", 1, `1`)}
		if err := tryWrite(ended, s, batch); !errors.Is(err, context.Canceled) {
			t.Errorf("canceled Write = %v", err)
		}
		if err := tryWrite(sink.WithWriteCheck(t.Context(), func() error { return errLeaseLost }), s, batch); !errors.Is(err, errLeaseLost) {
			t.Errorf("rejected Write = %v", err)
		}
		must(t, s.Close())
		if tryWrite(t.Context(), s, batch) == nil {
			t.Error("Write succeeded after Close")
		}
		p.expectRecords(t, "idle")
	})
}

// A line is a record as a reader of files or webhooks sees it.
type line struct {
	Session    string          `json:"session"`
	ID         string          `json:"id"`
	ModifiedAt time.Time       `json:"modified_at"`
	SyncedAt   time.Time       `json:"synced_at"`
	Data       json.RawMessage `json:"data"`
	DeletedAt  time.Time       `json:"deleted_at"`
}

// replay keeps the latest versions, as the documentation tells readers to.
func replay(lines []line) (records []sink.Record) {
	index := map[[2]string]int{}
	for _, l := range lines {
		key := [2]string{l.Session, l.ID}
		record := sink.Record{Session: l.Session, ID: l.ID, ModifiedAt: l.ModifiedAt, SyncedAt: l.SyncedAt, Data: l.Data, DeletedAt: l.DeletedAt}
		if i, seen := index[key]; !seen {
			index[key] = len(records)
			records = append(records, record)
		} else if l.ModifiedAt.IsZero() || !l.ModifiedAt.Before(records[i].ModifiedAt) {
			records[i] = record
		}
	}
	return records
}

// expectSafeError checks that Write and Check fail with an error that names the
// cause and does not show the secret "hunter2".
func expectSafeError(t *testing.T, s sink.Sink, cause string) {
	t.Helper()
	for _, err := range []error{tryWrite(t.Context(), s, []sink.Record{record("1", 1, `1`)}), sink.Check(t.Context(), s)} {
		if err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(fmt.Sprintf("%v %+v", err, err), "hunter2") {
			t.Errorf("got %v, want %q and no secret", err, cause)
		}
	}
}
