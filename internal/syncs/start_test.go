package syncs_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// backfillFrom copies the rows from a time on, and waits for the next run too.
func (s shop) backfillFrom(from time.Time) {
	body := fmt.Sprintf(`{"from":%q,"to":%q}`, from.Format(time.RFC3339), time.Now().Format(time.RFC3339))
	daemontest.Must[apitypes.Backfill](s.Env, "POST /v1/syncs/rows/backfill", body)
	s.Advance(6 * time.Minute)
}

func (s shop) reload(settings ...string) {
	s.t.Helper()
	if err := s.Reload(syncConfig(s.method, settings...)); err != nil {
		s.t.Fatal(err)
	}
	s.Advance(time.Minute)
}

func TestNewSyncStartsAtMidnightAWeekBack(t *testing.T) {
	for reach, want := range map[string]string{"all": "1999-12-24T16:00:00Z", "3d": "1999-12-29T01:01:00Z"} {
		bubble(t, reach, func(t *testing.T) {
			toml := daemontest.App("a", "kuaimai") + fmt.Sprintf("[syncs.rows]\napp = 'a'\nmethod = %q\nto = 'jsonl:out'\nsource.reach = %q", trades, reach)
			s := shop{daemontest.New(t, toml), t, trades}
			start, _ := time.Parse(time.RFC3339, want)
			s.open("main", sandbox.Row{ID: 1, Version: 1, Modified: start}, sandbox.Row{ID: 2, Version: 1, Modified: start.Add(-time.Minute)})
			s.Advance(time.Minute)
			if versions, _ := s.delivered("main"); len(versions) != 1 || !s.sync().CompleteSince.Equal(start) || s.sync().Gaps > 0 {
				t.Errorf("delivered %v; sync: %+v", versions, s.sync())
			}
		})
	}
}

func TestRowThatChangesMoreOftenThanTheLagIsCopied(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades)
		s.open("main")
		for version := 1; version <= 16; version++ {
			s.Sandbox.PutRows(s.table("main"), sandbox.Row{ID: 1, Version: version})
			s.Advance(20 * time.Second)
		}
		if versions, _ := s.delivered("main"); versions["1"] < 15 || time.Since(s.sync().Checkpoint) < time.Minute {
			t.Errorf("delivered %v; sync: %+v", versions, s.sync())
		}
	})
}

func TestNewDestinationGetsEverythingThatWasBackfilled(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, trades, toSQLite, `schedule = "@daily"`)
		s.open("main", spread(90, 9*day)...)
		s.backfillFrom(time.Now().Add(-10 * day))
		s.backfillFrom(time.Now().Add(-5 * day))
		s.reload(`schedule = "@daily"`)
		s.wantAll("main")
		if got := s.sync(); got.Gaps > 0 || time.Since(got.CompleteSince) < 10*day {
			t.Errorf("sync: %+v", got)
		}
	})
}

func TestListThatBecomesThingsCatchesUp(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, asEvents)
		s.open("main", spread(100, 100*day)...)
		s.Advance(time.Minute)
		s.reload()
		s.Advance(5 * time.Minute)
		s.wantAll("main")
		if _, lines := s.delivered("main"); lines != 100 {
			t.Errorf("%d lines for 100 rows", lines)
		}
	})
}

func TestThingsThatCannotBeReadWholeAreStillCopiedByWindows(t *testing.T) {
	for name, h := range map[string]habits{"a gap": {maxPage: 2, maxWindow: 2 * day}, "an error": {maxWindow: 2 * day}} {
		bubble(t, name, func(t *testing.T) {
			l := newList(t, items, h, 1, perSecond(100, 1), `source.kind = "things"`, "source.page_size = 20", `source.split_codes = ["77"]`)
			l.Advance(14 * time.Minute)
			versions, _ := l.delivered("main")
			if got := l.sync(); len(versions) != 100 || got.Gaps+got.Failing == 0 || !got.CompleteSince.IsZero() {
				t.Errorf("%d rows; sync: %+v", len(versions), got)
			}
		})
	}
}
