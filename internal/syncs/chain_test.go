package syncs_test

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A movingList is a list without times of change, which is always read whole.
type movingList struct {
	shop
	mu          sync.Mutex
	ids         []int
	rng         *rand.Rand
	pageCap     int
	fixedSize   bool // the size that is asked for is ignored
	noCount     bool
	churn       func(*movingList) // runs before each reply
	calls       int
	first, last time.Time
}

func (l *movingList) start(t *testing.T, rows int, paging string) {
	l.rng = rand.New(rand.NewPCG(1, 2))
	for id := range rows {
		l.ids = append(l.ids, id+1)
	}
	toml := daemontest.App("a", "kuaimai", "rate = \"50/s\"\nconcurrency = 64") + `[syncs.rows]
app = "a"
method = "x.list"
to = "jsonl:out"
schedule = "@yearly"
[syncs.rows.source]
list = "list"
id = "id"
total = "total"
size_param = "size"
` + fmt.Sprintf("paging = %q\n%[1]s_param = %[1]q\n", paging)
	l.shop = shop{daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler { return l }), t, "x.list"}
	l.AddSession("a", "main", 30*day)
}

func (l *movingList) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	size, _ := strconv.Atoi(r.FormValue("size"))
	if size == 0 {
		fmt.Fprint(w, `{"success":true}`)
		return
	}
	l.mu.Lock()
	if l.calls++; l.calls == 1 {
		l.first = time.Now()
	}
	l.last = time.Now()
	delay := time.Duration(500+l.rng.IntN(300)) * time.Millisecond
	l.mu.Unlock()
	time.Sleep(delay)

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.churn != nil {
		l.churn(l)
	}
	if l.fixedSize || l.pageCap > 0 && size > l.pageCap {
		size = l.pageCap
	}
	start, _ := strconv.Atoi(r.FormValue("offset"))
	if page, err := strconv.Atoi(r.FormValue("page")); err == nil {
		start = (page - 1) * size
	}
	var rows []string
	for _, id := range l.ids[min(start, len(l.ids)):min(start+size, len(l.ids))] {
		rows = append(rows, fmt.Sprintf(`{"id":%d,"version":1}`, id))
	}
	count := fmt.Sprintf(`"total":%d,`, len(l.ids))
	if l.noCount {
		count = ""
	}
	fmt.Fprintf(w, `{"success":true,%s"list":[%s]}`, count, strings.Join(rows, ","))
}

// wantOldRows checks for the rows that were there from the start of the read to its end.
func (l *movingList) wantOldRows(rows int) {
	l.t.Helper()
	versions, _ := l.delivered("main")
	missing := 0
	for _, id := range l.ids {
		if id <= rows && versions[strconv.Itoa(id)] == 0 {
			missing++
		}
	}
	if got := l.sync(); missing > 0 || got.Gaps > 0 || got.Running || got.LastError != "" {
		l.t.Errorf("%d rows are missing after %d calls; sync: %+v", missing, l.calls, got)
	}
}

func TestWholeListLosesNoRowWhileItChanges(t *testing.T) {
	const rows = 4000
	remove := func(l *movingList) { l.ids = slices.Delete(l.ids, 0, 1) }
	prepend := func(l *movingList) { l.ids = slices.Insert(l.ids, 0, rows+len(l.ids)) }
	replace := func(l *movingList) {
		l.ids = append(l.ids[3:], 3*rows+3*l.calls, 3*rows+3*l.calls+1, 3*rows+3*l.calls+2)
	}
	toFront := func(l *movingList) {
		i := l.rng.IntN(len(l.ids))
		id := l.ids[i]
		l.ids = slices.Insert(slices.Delete(l.ids, i, i+1), 0, id)
	}
	for name, tc := range map[string]struct {
		list     *movingList
		paging   string
		maxCalls int
	}{
		"still":                    {&movingList{}, "page", 52},
		"still, by offset":         {&movingList{}, "offset", 46},
		"no count":                 {&movingList{noCount: true, churn: remove}, "page", 80},
		"a silent cap":             {&movingList{pageCap: 37}, "page", 155},
		"only one size":            {&movingList{pageCap: 50, fixedSize: true}, "page", 110},
		"rows are deleted":         {&movingList{churn: remove}, "page", 80},
		"rows are added":           {&movingList{churn: prepend}, "page", 80},
		"the count stays the same": {&movingList{churn: replace}, "page", 250},
		"the same by offset":       {&movingList{churn: replace}, "offset", 250},
		"changed rows go first":    {&movingList{churn: toFront}, "page", 130},
	} {
		bubble(t, name, func(t *testing.T) {
			l := tc.list
			l.start(t, rows, tc.paging)
			l.Advance(4 * time.Minute)
			l.wantOldRows(rows)
			if l.calls > tc.maxCalls {
				t.Errorf("%d calls, want at most %d", l.calls, tc.maxCalls)
			}
		})
	}
}

func TestWholeListUsesTheRate(t *testing.T) {
	if testing.Short() {
		t.Skip("a test of volume")
	}
	bubble(t, "", func(t *testing.T) {
		const rows = 120_000
		l := &movingList{}
		l.start(t, rows, "page")
		l.Advance(time.Minute)
		l.wantOldRows(rows)
		rate := float64(l.calls) / l.last.Sub(l.first).Seconds()
		if rate < 42 || l.calls > rows/100*12/10 {
			t.Errorf("%d calls, at %.1f a second", l.calls, rate)
		}
	})
}
