package syncs_test

import (
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

const rareRuns = `schedule = "*/30 * * * *"` // so that days pass quickly

func TestLateRowsArriveByDefault(t *testing.T) {
	for late, within := range map[time.Duration]time.Duration{time.Hour: time.Hour, 3 * day: day} {
		bubble(t, late.String(), func(t *testing.T) {
			s := newShop(t, trades, rareRuns, `start = "1999-12-01"`)
			s.open("main")
			const rows = 6 // they appear at all times between two rechecks
			for i := range 2 * rows {
				if i < rows {
					s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: int64(i + 1), Version: 1, Modified: time.Now().Add(-late), VisibleAt: time.Now().Add(time.Second)})
				}
				s.Advance(within / rows)
				if versions, lines := s.delivered("main"); len(versions) < min(i+2-rows, rows) || lines != len(versions) {
					t.Fatalf("after step %d: %d lines of %v", i, lines, versions)
				}
			}
		})
	}
}

func TestRecheckAfterAStopReadsFromWhereItWasDue(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, rareRuns)
		s.open("main")
		s.Advance(time.Minute)
		s.Stop()
		s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: 1, Version: 1, Modified: time.Now().Add(-day)})
		s.Advance(5 * day)
		s.Start()
		s.Advance(time.Minute)
		s.wantAll("main")
	})
}

func TestRecheckThatIsOffRunsOnlyOnRequest(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, rareRuns, "recheck = false")
		s.open("main")
		s.Advance(time.Minute)
		s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: 1, Version: 1, Modified: time.Now().Add(-time.Hour)})
		s.Advance(day)
		if _, lines := s.delivered("main"); lines > 0 || s.sync().Recheck != nil {
			t.Errorf("%d lines; recheck: %+v", lines, s.sync().Recheck)
		}
		s.recheckNow()
		s.wantAll("main")
	})
}

func TestOnlyTheSessionThatFailedIsRecheckedAgain(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, `schedule = "@daily"`, `recheck = { schedule = "0 9 * * *", back = "1d" }`)
		s.open("main")
		s.open("other")
		s.Advance(time.Minute)
		s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: 1, Version: 1, Modified: time.Now().Add(-23 * time.Hour)})
		s.Inject(sandbox.Fault{Method: trades, Session: "main", Kind: sandbox.FaultCode, Code: "50", Times: -1})
		s.Advance(90 * time.Minute)
		if s.sync().Recheck.Error == "" {
			t.Errorf("recheck: %+v", s.sync().Recheck)
		}
		s.Sandbox.ClearFaults()
		before := s.pages()
		s.Advance(time.Hour)
		s.wantAll("main")
		if n := s.pages() - before; n != 2 || s.sync().Recheck.Error != "" { // the row, and the empty page after it
			t.Errorf("%d calls; recheck: %+v", n, s.sync().Recheck)
		}
	})
}

func TestRecheckDoesNotHideThatTheTableWasEmptied(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, toSQLite, `schedule = "@daily"`)
		s.open("main", spread(100, day)...)
		s.Advance(time.Minute)
		s.query("DELETE FROM rows")
		s.Advance(time.Hour)
		s.wantCount("rows", 100)
	})
}
