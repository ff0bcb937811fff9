package syncs

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// A ledgerRig is a Runner with a real store and destination, whose pages the test supplies.
type ledgerRig struct {
	*Runner
	t   *testing.T
	tap *tappedSink
}

// A tappedSink notes the rows that a destination gets, and "-id" for a mark.
type tappedSink struct {
	sink.Sink
	got   []string
	after func() error // runs once the destination has the records
}

func (s *tappedSink) Write(ctx context.Context, records []sink.Record, opts sink.WriteOptions) (sink.Result, error) {
	for _, record := range records {
		s.got = append(s.got, strings.Trim(string(record.Data), `"`))
	}
	result, err := s.Sink.Write(ctx, records, opts)
	return result, errors.Join(err, s.after())
}

func (s *tappedSink) MarkDeleted(ctx context.Context, session string, ids []string, at time.Time) (sink.Result, error) {
	for _, id := range ids {
		s.got = append(s.got, "-"+id)
	}
	result, err := s.Sink.MarkDeleted(ctx, session, ids, at)
	return result, errors.Join(err, s.after())
}

type clockOnlyCaller struct{ Caller }

func (clockOnlyCaller) Now() time.Time { return time.Now() }

func withLedgerRig(t *testing.T, scheme string, test func(ledgerRig)) {
	synctest.Test(t, func(t *testing.T) {
		g := ledgerRig{t: t}
		dir := t.TempDir()
		keys, err := tokens.ParseKeyring(strings.Repeat("A", 43) + "=")
		g.noError(err)
		db, err := storage.Open(filepath.Join(dir, "store"), storage.Options{Keys: keys})
		g.noError(err)
		defer db.Close()
		to, err := destination.Parse(scheme+":out", dir)
		g.noError(err)
		g.Runner, err = NewRunner(t.Context(), config.Sync{Name: "rows", To: to},
			Options{Store: db, Caller: clockOnlyCaller{}, Log: slog.New(slog.DiscardHandler), Now: time.Now})
		g.noError(err)
		g.tap = &tappedSink{Sink: g.sink, after: func() error { return nil }}
		g.sink = g.tap
		defer g.sink.Close()
		test(g)
	})
}

func (g ledgerRig) noError(err error) {
	g.t.Helper()
	if err != nil {
		g.t.Fatal(err)
	}
}

// listedRows reads rows such as "a b2 c@5": a letter is the id, and "@" gives a time.
func listedRows(list string) (rows []source.Row) {
	for text := range strings.FieldsSeq(list) {
		row := source.Row{ID: text[:1], Data: fmt.Appendf(nil, "%q", text)}
		if _, second, ok := strings.Cut(text, "@"); ok {
			row.Modified = time.Unix(int64(1000+int(second[0]-'0')), 0)
		}
		rows = append(rows, row)
	}
	return rows
}

func (g ledgerRig) page(c *census, part, list string) error {
	rd := g.newReader("main", g.live)
	rd.census, rd.part = c, part
	_, err := rd.deliver(g.t.Context(), listedRows(list))
	return err
}

// changes is a read of changes.
func (g ledgerRig) changes(list string) error { return g.page(nil, "", list) }

// whole is a complete read. A list with parts is written "a b | c".
func (g ledgerRig) whole(list string) error {
	c := g.beginCensus(g.t.Context(), "main")
	for i, rows := range strings.Split(list, "|") {
		part := ""
		if strings.Contains(list, "|") {
			part = fmt.Sprint(i)
		}
		if err := g.page(c, part, rows); err != nil {
			return err
		}
	}
	return c.finish(g.t.Context())
}

// want checks what the destination has got since the last check.
func (g ledgerRig) want(err error, want string) {
	g.t.Helper()
	g.noError(err)
	if got := strings.Join(g.tap.got, " "); got != want {
		g.t.Fatalf("the destination got %q, want %q", got, want)
	}
	g.tap.got = nil
}

// interrupted runs a read that fails after the destination has its records.
func (g ledgerRig) interrupted(read func(string) error, list, want string) {
	g.t.Helper()
	g.tap.after = func() error { return errors.New("the reply was lost") }
	if read(list) == nil {
		g.t.Fatal("the read has not failed")
	}
	g.tap.after = func() error { return nil }
	g.want(nil, want)
}

func TestLedgerDeliversWhatDiffers(t *testing.T) {
	for name, test := range map[string]func(ledgerRig){
		"a row changes back": func(g ledgerRig) {
			g.want(g.changes("a1 b@1"), "a1 b@1")
			g.want(g.changes("a1 b@1"), "")
			g.want(g.changes("a2 b@1"), "a2")
			g.want(g.changes("a1 b@1"), "a1")
		},
		"a row changes back after an interrupted write": func(g ledgerRig) {
			g.want(g.changes("a1 b1@1"), "a1 b1@1")
			g.interrupted(g.changes, "a2 b2@1", "a2 b2@1")
			g.want(g.changes("a1 b1@1"), "a1 b1@1")
		},
		"a page has an id twice": func(g ledgerRig) {
			g.want(g.changes("a1 a2"), "a1 a2")
			g.want(g.changes("a1 a2"), "")
		},
		"a slow page is overtaken": func(g ledgerRig) {
			slow := g.newReader("main", g.background)
			g.want(g.changes("a@2"), "a@2")
			_, err := slow.deliver(g.t.Context(), listedRows("a@1"))
			g.want(err, "")
		},
		"two reads list a row at once": func(g ledgerRig) {
			g.tap.after = func() error { time.Sleep(time.Second); return nil }
			first := make(chan error)
			go func() { first <- g.changes("a") }()
			synctest.Wait()
			g.want(errors.Join(g.changes("a"), <-first), "a")
		},
		"a backfill sends each row once": func(g ledgerRig) {
			g.want(g.changes("a"), "a")
			backfill := g.newReader("main", g.background)
			backfill.resends = true
			for _, want := range []string{"a", ""} {
				_, err := backfill.deliver(g.t.Context(), listedRows("a"))
				g.want(err, want)
			}
		},
		"forget": func(g ledgerRig) {
			g.want(g.whole("a b c"), "a b c")
			g.noError(g.forget(g.t.Context(), "main", false))
			g.want(g.whole("a b"), "a b")
			g.want(g.whole("a b"), "-c")
		},
		"prune": func(g ledgerRig) {
			g.want(g.changes("a@1 b@5 c"), "a@1 b@5 c")
			g.noError(g.prune(g.t.Context(), "main", time.Unix(1005, 0)))
			g.want(g.changes("a@1 b@5 c"), "a@1")
		},
		"purge": func(g ledgerRig) {
			g.want(g.whole("a b c"), "a b c")
			_, err := g.Purge(g.t.Context(), "main")
			g.noError(err)
			g.want(g.whole("a b"), "a b")
			g.want(g.whole("a b"), "")
		},
	} {
		t.Run(name, func(t *testing.T) { withLedgerRig(t, "jsonl", test) })
	}
}

func TestScanReachesEveryBatch(t *testing.T) {
	withLedgerRig(t, "jsonl", func(g ledgerRig) {
		changes := ledgerChanges{}
		for i := range 2*ledgerBatch + 1 {
			changes.put(entry{id: fmt.Sprint(i), modified: int64(1 + i%2)})
		}
		g.noError(g.ledger.save(g.t.Context(), "main", changes))
		g.noError(g.prune(g.t.Context(), "main", time.Unix(2, 0)))
		left := 0
		g.noError(g.ledger.scan(g.t.Context(), "main", func(entries map[string]entry) error { left += len(entries); return nil }))
		if left != ledgerBatch {
			g.t.Errorf("%d entries are left, want %d", left, ledgerBatch)
		}
	})
}
