package syncs_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// changeRowAt makes a row leave its window just before the given page is first read.
func changeRowAt(page string, index int) func(*list, int, http.ResponseWriter, *http.Request) bool {
	return func(l *list, _ int, _ http.ResponseWriter, r *http.Request) bool {
		if r.FormValue("pageNo") == page && l.rows[index].Version == 1 {
			l.rows[index].Version = 2
			l.rows[index].Modified = time.Now().Truncate(time.Second)
		}
		return false
	}
}

func TestUnrulyListLosesNothing(t *testing.T) {
	dropped := false
	dropOnce := func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
		if dropped || r.FormValue("cursor") == "" {
			return false
		}
		dropped = true
		fmt.Fprint(w, `{"success":true,"total":500}`)
		return true
	}
	for name, tc := range map[string]struct {
		method     string
		habits     habits
		rows, each int
		maxCalls   int
	}{
		"ties in any order":               {items, habits{shuffleTies: true}, 250, 8, 25},
		"ties under a cursor":             {trades, habits{shuffleTies: true}, 250, 8, 25},
		"all in one second":               {items, habits{shuffleTies: true}, 250, 250, 40},
		"the count is the page's length":  {items, habits{count: "page"}, 250, 1, 12},
		"the same under a cursor":         {trades, habits{count: "page"}, 250, 1, 8},
		"the same with an odd cap":        {items, habits{count: "page", pageCap: 37}, 250, 1, 20},
		"capped, no count, a row changes": {items, habits{count: "none", pageCap: 50, before: changeRowAt("2", 50)}, 51, 1, 12},
		"a row changes between pages":     {items, habits{before: changeRowAt("2", 249)}, 250, 1, 9},
		"one page has no list":            {trades, habits{before: dropOnce}, 500, 1, 25},
		"wide windows time out":           {items, habits{maxWindow: 30 * time.Minute}, 250, 1, 230},
		"the count stops at 200":          {items, habits{count: "capped"}, 250, 1, 12},
		"deep pages are empty":            {items, habits{pageCap: 20, lastPage: 2}, 100, 1, 60},
		"only a larger page has them all": {items, habits{lastPage: 1}, 150, 150, 30},
		"deep pages are refused":          {items, habits{maxPage: 2}, 900, 1, 60},
	} {
		bubble(t, name, func(t *testing.T) {
			l := newList(t, tc.method, tc.habits, 1, perSecond(tc.rows, tc.each), `schedule = "*/5 * * * *"`, "source.page_size = 100", `source.split_codes = 77`)
			l.Advance(4 * time.Minute)
			if l.calls > tc.maxCalls || l.sync().Running {
				t.Errorf("%d calls, want at most %d; sync: %+v", l.calls, tc.maxCalls, l.sync())
			}
			l.Advance(10 * time.Minute)
			l.wantComplete()
		})
	}
}

// A row that appears late can stand in for an older row that it pushed out of reach.
func TestLateRowHidesNoSettledRow(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		appear := func(l *list, _ int, _ http.ResponseWriter, r *http.Request) bool {
			// Two rows appear once the last page has been read. The count then adds up.
			if r.FormValue("pageNo") == "2" && len(l.rows) == 50 {
				late := time.Now().Add(-2 * time.Minute).Truncate(time.Second)
				for i := range 25 {
					l.rows = append(l.rows, sandbox.Row{ID: int64(100 + i), Version: 1, Modified: late})
				}
			}
			return false
		}
		l := newList(t, items, habits{before: appear}, 1, perSecond(50, 1), "source.page_size = 20", fmt.Sprintf("start = %q", time.Now().Add(-6*time.Hour).Format(time.RFC3339)))
		l.Advance(20 * time.Minute)
		l.wantComplete()
	})
}

func TestWhatCannotBeHadIsAGapUntilItArrives(t *testing.T) {
	for name, tc := range map[string]struct {
		spoil   func(*list)
		mend    func(*list)
		missing int
		reason  string
	}{
		"counted but not listed": {func(l *list) { l.phantoms = 2 }, func(l *list) { l.phantoms = 0 }, 2, "the platform counts"},
		"no id":                  {func(l *list) { l.rows[3].ID = 0 }, func(l *list) { l.rows[3].ID = 4 }, 1, "has no id"},
		"one window always fails": {func(l *list) {
			at := l.rows[5].Modified
			l.before = func(_ *list, _ int, w http.ResponseWriter, r *http.Request) bool {
				from, to := requestedWindow(r)
				fails := !at.Before(from) && !at.After(to)
				if fails {
					fmt.Fprint(w, `{"success":false,"code":50,"msg":"bad memo"}`)
				}
				return fails
			}
		}, func(l *list) { l.before = nil }, 4, "bad memo"},
	} {
		bubble(t, name, func(t *testing.T) {
			l := newList(t, items, habits{}, 1, perSecond(12, 1))
			l.change(func() { tc.spoil(l) })
			l.Advance(time.Minute)
			l.change(func() { l.rows = append(l.rows, sandbox.Row{ID: 99, Version: 1, Modified: time.Now()}) })
			l.Crash()
			l.Start()
			l.Advance(time.Hour)
			missing := l.account()
			if gaps := l.gaps(); missing == 0 || missing > tc.missing || len(gaps) != 1 || !strings.Contains(gaps[0].Reason, tc.reason) || gaps[0].Tries == 0 {
				t.Fatalf("%d rows are missing; gaps: %+v", missing, gaps)
			}
			l.change(func() { tc.mend(l) })
			l.Advance(2 * time.Hour)
			l.wantComplete()
		})
	}
}

func TestOperatorRetriesAndDismissesGaps(t *testing.T) {
	bubble(t, "", func(t *testing.T) {
		l := newList(t, items, habits{phantoms: 2}, 1, perSecond(5, 1))
		l.Advance(time.Second * 30)
		for body, want := range map[string]int{`{}`: 400, `{"ids":[7]}`: 404} {
			if reply := l.Do("POST /v1/syncs/rows/gaps/dismiss", body); reply.Status != want {
				t.Errorf("%s: %+v", body, reply)
			}
		}
		l.change(func() { l.phantoms = 1 })
		if reply := l.Do("POST /v1/syncs/rows/gaps/retry", `{"ids":["1"]}`); !strings.Contains(reply.Body, "without quotes") {
			t.Errorf("an id in quotes: %+v", reply)
		}
		daemontest.Must[apitypes.Changed](l.Env, "POST /v1/syncs/rows/gaps/retry", `{"ids":[1]}`)
		l.Advance(5 * time.Second)
		if missing := l.account(); missing != 1 {
			t.Errorf("%d rows are missing after a retry", missing)
		}
		daemontest.Must[apitypes.Changed](l.Env, "POST /v1/syncs/rows/gaps/dismiss", `{"all":true}`)
		l.Advance(time.Hour)
		if len(l.gaps()) > 0 || l.Condition("sync_incomplete") != nil {
			t.Errorf("gaps: %+v", l.gaps())
		}
	})
}

func TestFailureOfEveryWindowMakesNoGap(t *testing.T) {
	for _, reply := range []string{`{"success":false,"code":50}`, `{"success":true,"items":[{"x":1}]}`, `{"success":true,"data":{"items":[{"id":1}]}}`} {
		bubble(t, reply, func(t *testing.T) {
			l := newList(t, items, habits{before: func(_ *list, _ int, w http.ResponseWriter, _ *http.Request) bool {
				fmt.Fprint(w, reply)
				return true
			}}, 1, perSecond(5, 1))
			l.Advance(2 * time.Hour)
			if got := l.sync(); got.Gaps > 0 || got.Failing != 1 || time.Since(got.Checkpoint) < 2*day {
				t.Errorf("sync: %+v", got)
			}
			l.change(func() { l.before = nil })
			l.Advance(10 * time.Minute)
			l.wantComplete()
		})
	}
}

func TestEveryRowArrivesOrIsInAGap(t *testing.T) {
	seeds := uint64(30)
	if testing.Short() {
		seeds = 4
	}
	for seed := range seeds {
		bubble(t, fmt.Sprint("seed=", seed), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(seed, 0))
			honest := seed%5 == 0
			sometimes := func() bool { return !honest && rng.IntN(2) == 0 }
			rows := perSecond(200+rng.IntN(200), 1+rng.IntN(30))
			for i := range 100 {
				rows[i].Modified = time.Now().Add(-time.Duration(3600+rng.IntN(40*3600)) * time.Second)
			}
			method := []string{items, trades}[seed%2]
			h := habits{shuffleTies: sometimes()}
			// Without a true count, nothing shows a list that was dropped or a row that is never listed.
			if sometimes() && (method == items || !h.shuffleTies) {
				h.count = []string{"page", "none"}[rng.IntN(2)]
			} else if !honest {
				h.phantoms = rng.IntN(3)
				h.dropEvery = rng.IntN(2) * 6
			}
			if sometimes() {
				h.pageCap = 10 + rng.IntN(15)
			}
			if sometimes() {
				h.maxWindow = time.Duration(2+rng.IntN(6)) * time.Hour
			}
			if sometimes() {
				rows[50].ID = 0
				rows[150].Note = "half \xe4\xb8"
			}
			changes := 40
			h.before = func(l *list, _ int, _ http.ResponseWriter, _ *http.Request) bool {
				if changes > 0 && l.rng.IntN(3) == 0 {
					changes--
					row := &l.rows[l.rng.IntN(len(l.rows))]
					row.Version++
					row.Modified = time.Now().Truncate(time.Second)
				}
				return false
			}
			l := newList(t, method, h, seed, rows, `schedule = "* * * * *"`, "source.page_size = 25")
			for range 2 {
				l.Advance(time.Duration(rng.IntN(3000)) * time.Millisecond)
				l.Crash()
				l.Start()
			}
			l.Advance(10 * time.Minute)
			l.change(func() { changes = 0 })
			l.Advance(10 * time.Minute)
			l.account()
			if honest && strings.Contains(l.Log(), "as a gap") {
				t.Errorf("an honest platform caused a gap: %+v", l.gaps())
			}
		})
	}
}
