package syncs

import (
	"errors"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/syncs/sink"
)

func (g ledgerRig) wantHeld(want bool) {
	g.t.Helper()
	g.noError(g.saveState(g.t.Context()))
	status, err := ReadStatus(g.t.Context(), g.store, g.sync, time.Now())
	g.noError(err)
	if got := len(status.DeletionsHeld) > 0; got != want {
		g.t.Fatalf("deletions held: %v, want %v", got, want)
	}
}

func TestCensusMarksAfterTwoMisses(t *testing.T) {
	for name, test := range map[string]func(ledgerRig){
		"marked once, and delivered if it returns": func(g ledgerRig) {
			g.want(g.whole("a b"), "-c")
			g.want(g.whole("a b"), "")
			g.want(g.changes("c"), "c")
		},
		"a complete read lists it between": func(g ledgerRig) {
			g.want(g.whole("a b c"), "")
			g.want(g.whole("a b"), "")
		},
		"a read of changes lists it between": func(g ledgerRig) {
			g.want(g.changes("c"), "")
			g.want(g.whole("a b"), "")
		},
		"a read of changes lists it meanwhile": func(g ledgerRig) {
			c := g.beginCensus(g.t.Context(), "main")
			g.want(errors.Join(g.page(c, "", "a b"), g.changes("c"), c.finish(g.t.Context())), "")
			g.want(g.whole("a b"), "")
		},
		"it is listed between, but not delivered": func(g ledgerRig) {
			g.interrupted(g.changes, "c2", "c2")
			g.want(g.whole("a b"), "")
		},
		"it returns after an interrupted mark": func(g ledgerRig) {
			g.interrupted(g.whole, "a b", "-c")
			g.want(g.changes("c"), "c")
		},
		"an interrupted mark is repeated": func(g ledgerRig) {
			g.interrupted(g.whole, "a b", "-c")
			g.want(g.whole("a b"), "-c")
		},
		"the read has a gap": func(g ledgerRig) {
			g.gaps.Gaps = []Gap{{Session: "main"}}
			g.want(g.whole("a b"), "")
			g.gaps.Gaps = []Gap{{Session: "other"}, {Session: "main", RowID: "b"}}
			g.want(g.whole("a b"), "-c")
		},
		"overlapping reads count once": func(g ledgerRig) {
			g.want(g.changes("c"), "")
			c := g.beginCensus(g.t.Context(), "main")
			g.want(errors.Join(g.page(c, "", "a b"), g.whole("a b"), c.finish(g.t.Context())), "")
		},
	} {
		t.Run(name, func(t *testing.T) {
			withLedgerRig(t, "jsonl", func(g ledgerRig) {
				g.want(g.whole("a b c"), "a b c")
				g.want(g.whole("a b"), "")
				test(g)
			})
		})
	}
}

func TestCensusHoldsMassDeletions(t *testing.T) {
	for _, tc := range []struct{ before, after, atOnce, afterHold string }{
		{"a b c", "", "", "-a -b -c"},
		{"a b c", "a", "", "-b -c"},
		{"a", "", "", "-a"},
		{"a b", "a", "-b", ""},
		{"a b c | d | e", "a b | d |", "-c", "-e"},
		{"a b c | d | e", "a b c | d", "-e", ""},
		{"a | b | c d e", "a | b", "", "-c -d -e"},
		{"a b | c", "a b c |", "", ""},
	} {
		t.Run(tc.before+" to "+tc.after, func(t *testing.T) {
			withLedgerRig(t, "jsonl", func(g ledgerRig) {
				g.noError(g.whole(tc.before))
				g.tap.got = nil
				g.want(g.whole(tc.after), "")
				g.want(g.whole(tc.after), tc.atOnce)
				time.Sleep(holdPeriod - time.Second)
				g.want(g.whole(tc.after), "")
				time.Sleep(time.Second)
				g.want(g.whole(tc.after), "")
				g.wantHeld(tc.afterHold != "")
				g.want(g.whole(tc.after), tc.afterHold)
				g.wantHeld(false)
			})
		})
	}
}

func TestOneGoodReadEndsAHold(t *testing.T) {
	withLedgerRig(t, "jsonl", func(g ledgerRig) {
		g.want(g.whole("a b c"), "a b c")
		g.want(g.whole(""), "")
		time.Sleep(holdPeriod)
		g.want(g.whole("a b"), "") // the empty read was no miss
		g.wantHeld(false)
		g.want(errors.Join(g.whole(""), g.whole("")), "")
	})
}

func TestCensusMarksRowsThatOnlyTheTableHas(t *testing.T) {
	for shared, want := range map[bool]string{false: "a b -z", true: "a b"} {
		withLedgerRig(t, "sqlite", func(g ledgerRig) {
			g.sync.TableIsShared = shared
			_, err := g.tap.Sink.Write(g.t.Context(), []sink.Record{{Session: "main", ID: "z", Data: []byte("1")}}, sink.WriteOptions{})
			g.noError(err)
			g.want(g.whole("a b"), "a b")
			g.want(g.whole("a b"), want)
			g.want(g.whole("a b"), "a b") // a database is repaired by every complete read
		})
	}
}

func TestNarrowedSyncLeavesRowsThatOnlyTheTableHas(t *testing.T) {
	for params, want := range map[string]string{`{"shelf":1}`: "a b", `{"fields":"id"}`: "a b -z", `{}`: "a b -z"} {
		withLedgerRig(t, "sqlite", func(g ledgerRig) {
			g.sync.Request.Params, g.sync.Source.FieldsParam = []byte(params), "fields"
			_, err := g.tap.Sink.Write(g.t.Context(), []sink.Record{{Session: "main", ID: "z", Data: []byte("1")}}, sink.WriteOptions{})
			g.noError(err)
			g.want(g.whole("a b"), "a b")
			g.want(g.whole("a b"), want)
		})
	}
}

// An item that goes from one sync's list to another's still exists.
func TestRowThatAnotherSyncHasTakenOverIsNotMarked(t *testing.T) {
	withLedgerRig(t, "sqlite", func(g ledgerRig) {
		g.sync.TableIsShared = true
		g.want(g.whole("a b c@1 d@1"), "a b c@1 d@1")
		newer := sink.Record{Session: "main", ID: "c", ModifiedAt: listedRows("c@2")[0].Modified, SyncedAt: time.Now(), Data: []byte("1")}
		_, err := g.tap.Sink.Write(g.t.Context(), []sink.Record{newer}, sink.WriteOptions{})
		g.noError(err)
		g.want(g.whole("a b"), "a b")
		g.want(g.whole("a b"), "a b -d")
		g.want(g.whole("a b"), "a b")
	})
}
