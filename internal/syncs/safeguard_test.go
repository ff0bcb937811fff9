package syncs_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/tokens"
)

// refuseRange makes each request fail that touches the time from one age to another.
func refuseRange(oldest, newest time.Duration) habits {
	first, last := time.Now().Add(-oldest), time.Now().Add(-newest)
	return habits{before: func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
		from, to := requestedWindow(r)
		fails := !from.After(last) && !to.Before(first)
		if fails {
			fmt.Fprint(w, `{"success":false,"code":50}`)
		}
		return fails
	}}
}

// If the pages were read forwards, each change would hide a row, and cost another pass.
func TestRowsThatChangeAfterTheyAreReadCostNoCall(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		previous := 0
		changeRowOfPreviousPage := func(l *list, _ int, _ http.ResponseWriter, r *http.Request) bool {
			if previous > 1 {
				row := &l.rows[100-10*previous+5]
				row.Version++
				row.Modified = time.Now().Truncate(time.Second)
			}
			if previous, _ = strconv.Atoi(r.FormValue("pageNo")); previous == 10 || previous == 11 {
				previous = 0
			}
			return false
		}
		l := newList(t, items, habits{before: changeRowOfPreviousPage}, 1, perSecond(100, 1), "source.page_size = 10")
		l.Advance(time.Minute)
		if versions, _ := l.delivered("main"); len(versions) != 100 || l.calls > 15 {
			t.Errorf("%d rows in %d calls", len(versions), l.calls)
		}
	})
}

func TestRowThatLeftTheWindowHidesNoMissingRow(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		leave := changeRowAt("2", 24)
		hidden := false
		before := func(l *list, call int, w http.ResponseWriter, r *http.Request) bool {
			// The oldest row is not listed during the first read backwards.
			switch page := r.FormValue("pageNo"); {
			case page == "4" && !hidden:
				hidden = true
				l.phantoms = 1
			case page == "1":
				l.phantoms = 0
			}
			return leave(l, call, w, r)
		}
		start := fmt.Sprintf("start = %q", time.Now().Add(-6*time.Hour).Format(time.RFC3339))
		l := newList(t, items, habits{count: "none", before: before}, 1, perSecond(25, 1), "source.page_size = 10", start, `overlap = "0s"`)
		l.Advance(11 * time.Minute)
		l.wantComplete()
	})
}

func TestListThatEndsBeforeItsFlagSaysIsAGap(t *testing.T) {
	for _, method := range []string{items, trades} {
		bubble(t, method, func(t *testing.T) {
			before := func(l *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				if asksFor(r, l.rows[0]) {
					fmt.Fprint(w, `{"success":true,"more":true}`)
				}
				return asksFor(r, l.rows[0])
			}
			l := newList(t, method, habits{before: before}, 1, perSecond(1, 1), `source.has_next = "more"`)
			l.Advance(30 * time.Second)
			if missing := l.account(); missing != 1 {
				t.Errorf("%d rows are missing", missing)
			}
		})
	}
}

func TestWideRangeThatFailsCostsLimitedCalls(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, refuseRange(40*time.Hour, 30*time.Hour), 1, perSecond(5, 1))
		l.Advance(100 * time.Second)
		if missing := l.account(); missing > 0 || len(l.gaps()) != 1 || l.calls > 100 {
			t.Errorf("%d rows are missing after %d calls; gaps: %+v", missing, l.calls, l.gaps())
		}
	})
}

func TestOverlapIsReadAgainWhileAnOlderWindowFails(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		late := sandbox.Row{ID: 99, Version: 1, Modified: time.Now().Add(-5*time.Minute - 55*time.Second)}
		l := newList(t, items, refuseRange(40*time.Hour, 40*time.Hour), 1, perSecond(5, 1))
		l.Advance(2 * time.Second)
		l.change(func() { l.rows = append(l.rows, late) })
		l.Advance(11 * time.Minute)
		if missing := l.account(); missing > 0 {
			t.Errorf("%d rows are missing", missing)
		}
	})
}

// A gaplessStore stores every record except the gaps and the ledger.
type gaplessStore struct {
	mu      sync.Mutex
	records map[string][]byte
}

func (s *gaplessStore) Checkpoint(_ context.Context, _, name string) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.records[name], nil
}

func (s *gaplessStore) SaveCheckpoint(_ context.Context, _, _, name string, data []byte) error {
	if name == "gaps" {
		return errors.New("the disk is full")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[name] = data
	return nil
}

func (*gaplessStore) Sessions(context.Context, string, string, int) ([]tokens.Record, error) {
	return nil, nil
}

func (*gaplessStore) LedgerEntries(context.Context, string, string, []string) ([][]byte, error) {
	return nil, nil
}

func (*gaplessStore) ScanLedger(context.Context, string, string, []byte, int) ([][]byte, []byte, error) {
	return nil, nil, nil
}

func (*gaplessStore) SaveLedgerEntries(context.Context, string, string, string, map[string][]byte) error {
	return nil
}

// A phantomCaller counts a row in each window, and lists none.
type phantomCaller struct{}

func (phantomCaller) CallInBackground(context.Context, upstream.BackgroundCall) (platform.Result, error) {
	return platform.Result{Outcome: platform.OK, Body: []byte(`{"success":true,"total":1}`)}, nil
}

func (phantomCaller) Now() time.Time { return time.Now() }

func TestCheckpointWaitsUntilTheGapIsStored(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, asEvents, `sessions = ["main"]`)
		s.Stop()
		cfg := s.Config().Syncs["rows"]
		store := &gaplessStore{records: map[string][]byte{}}
		runner, err := syncs.NewRunner(t.Context(), cfg, syncs.Options{Store: store, Caller: phantomCaller{}, Log: slog.New(slog.DiscardHandler), Now: time.Now})
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		runner.Run(ctx)
		got, err := syncs.ReadStatus(t.Context(), store, cfg, time.Now())
		if err != nil || !got.Checkpoint.Equal(cfg.Start) || !strings.Contains(got.LastError.String(), "the disk is full") {
			t.Errorf("status: %+v, %v", got, err)
		}
	})
}

func TestEmptyAnswerBeyondTheReachClosesNoGap(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, habits{phantoms: 1}, 1, []sandbox.Row{{ID: 1, Version: 1, Modified: time.Now().Add(-2 * time.Minute)}},
			`source.reach = "1h"`, `schedule = "@yearly"`, fmt.Sprintf("start = %q", time.Now().Add(-3*time.Minute).Format(time.RFC3339)))
		l.Advance(10 * time.Second)
		l.Stop()
		l.Advance(2 * time.Hour)
		var lost sandbox.Row
		l.change(func() { lost, l.rows = l.rows[0], nil })
		l.Start()
		l.Do("POST /v1/syncs/rows/run", "")
		l.Advance(10 * time.Second)
		l.change(func() { l.rows = append(l.rows, lost) })
		if missing := l.account(); missing != 1 {
			t.Errorf("%d rows are missing", missing)
		}
	})
}

func TestRetryOfOneRowClosesNoOtherGap(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, habits{phantoms: 1}, 1, perSecond(5, 1), toSQLite, `sessions = ["main"]`)
		l.Stop()
		l.query(`DROP TABLE IF EXISTS rows`)
		l.query(`CREATE TABLE rows (session, id CHECK (id <> '3'), modified_at, synced_at, data, PRIMARY KEY (session, id))`)
		l.Start()
		l.Advance(10 * time.Second)
		l.change(func() { l.phantoms = 0 })
		for _, gap := range l.gaps() {
			if gap.RowID == "3" {
				l.Do("POST /v1/syncs/rows/gaps/retry", fmt.Sprintf(`{"ids":[%d]}`, gap.ID))
			}
		}
		l.Advance(10 * time.Second)
		if gaps := l.gaps(); len(gaps) != 2 {
			t.Errorf("gaps: %+v", gaps)
		}
		l.Advance(3 * time.Minute)
		l.wantCount("rows", 4)
	})
}

// The overlap lists the row again. If it counted as delivered, its gap would close.
func TestRefusedRowKeepsItsGapWhenItIsListedAgain(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		s := newShop(t, items, asEvents, toSQLite)
		s.query(`CREATE TABLE rows (session, id CHECK (id <> '3'), modified_at, synced_at, data, PRIMARY KEY (session, id))`)
		recent := time.Now().Add(-2 * time.Minute)
		s.open("main", sandbox.Row{ID: 2, Modified: recent}, sandbox.Row{ID: 3, Modified: recent})
		s.Advance(20 * time.Minute)
		if gaps := s.gaps(); len(gaps) != 1 || gaps[0].RowID != "3" || time.Since(gaps[0].Since) < 19*time.Minute {
			t.Errorf("gaps: %+v", gaps)
		}
	})
}
