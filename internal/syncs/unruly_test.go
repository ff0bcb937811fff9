package syncs_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/text"
)

// habits are the ways in which an unruly list misbehaves. The zero value is honest.
type habits struct {
	shuffleTies bool
	count       string // "page" gives the page's length, "capped" at most 200, and "none" no count
	phantoms    int    // the first rows are counted, but never listed
	pageCap     int
	size        string        // of a page, if the request names none
	dropEvery   int           // one reply in so many, at random, has no list
	maxWindow   time.Duration // wider windows time out
	maxPage     int           // deeper pages are refused with code 77
	lastPage    int           // deeper pages are empty
	// before runs before each reply, with the number of the call. It may answer itself.
	before func(l *list, call int, w http.ResponseWriter, r *http.Request) (answered bool)
}

// A list is a mock of Kuaimai's items (by page) and trades (by cursor). It shares
// no code with the sandbox.
type list struct {
	shop
	mu sync.Mutex // guards the fields below
	habits
	rows  []sandbox.Row // ID 0 is listed without an id
	rng   *rand.Rand
	calls int
}

func newList(t *testing.T, method string, h habits, seed uint64, rows []sandbox.Row, settings ...string) *list {
	l := &list{habits: h, rows: rows, rng: rand.New(rand.NewPCG(seed, 1))}
	if all := strings.Join(settings, "\n"); !strings.Contains(all, "source = ") && !strings.Contains(all, "source.kind") {
		settings = append([]string{asEvents}, settings...)
	}
	env := daemontest.NewWithProxy(t, syncConfig(method, settings...), func(*sandbox.Sandbox) http.Handler { return l })
	l.shop = shop{env, t, method}
	l.AddSession("a", "main", 30*day)
	return l
}

func (l *list) change(f func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	f()
}

func (l *list) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	time.Sleep(100 * time.Millisecond)
	l.mu.Lock()
	defer l.mu.Unlock()
	if r.FormValue("pageSize") == "" && (l.size == "" || r.FormValue("method") != trades) {
		fmt.Fprint(w, `{"success":true}`) // a refresh or a ping
		return
	}
	l.calls++
	if l.before != nil && l.before(l, l.calls, w, r) {
		return
	}
	from, to := requestedWindow(r)
	page, _ := strconv.Atoi(cmp.Or(r.FormValue("pageNo"), "1"))
	switch {
	case l.maxWindow > 0 && to.Sub(from) > l.maxWindow:
		w.WriteHeader(http.StatusGatewayTimeout)
		return
	case l.maxPage > 0 && page > l.maxPage:
		fmt.Fprint(w, `{"success":false,"code":77}`)
		return
	}

	var rows []sandbox.Row
	total := 0
	for i, row := range l.rows {
		if !row.Modified.Before(from) && !row.Modified.After(to) {
			total++
			if i >= l.phantoms {
				rows = append(rows, row)
			}
		}
	}
	if l.shuffleTies {
		l.rng.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	}
	slices.SortStableFunc(rows, func(a, b sandbox.Row) int { return b.Modified.Compare(a.Modified) })
	size, _ := strconv.Atoi(cmp.Or(r.FormValue("pageSize"), l.size))
	size = min(size, cmp.Or(l.pageCap, size))
	start := (page - 1) * size
	if cursor := r.FormValue("cursor"); cursor != "" { // a time, and how many rows of that time were given
		var at int64
		var given int
		_, _ = fmt.Sscanf(cursor, "%d_%d", &at, &given) // this mock wrote it
		start = countFrom(rows, at+1) + min(given, countFrom(rows, at)-countFrom(rows, at+1))
	}
	if start > len(rows) || l.lastPage > 0 && page > l.lastPage {
		start = len(rows)
	}
	end := min(start+size, len(rows))

	reply := `{"success":true`
	switch l.count {
	case "page":
		reply += fmt.Sprintf(`,"total":%d`, end-start)
	case "capped":
		reply += fmt.Sprintf(`,"total":%d`, min(total, 200))
	case "":
		reply += fmt.Sprintf(`,"total":%d`, total)
	}
	if end > start && (l.dropEvery == 0 || l.rng.IntN(l.dropEvery) > 0) {
		at := rows[end-1].Modified.Unix()
		reply += fmt.Sprintf(`,"cursor":"%d_%d",%s`, at, end-countFrom(rows, at+1), render(r.FormValue("method"), rows[start:end]))
	}
	fmt.Fprint(w, reply+"}")
}

func requestedWindow(r *http.Request) (from, to time.Time) {
	from, _ = text.ParseTime(cmp.Or(r.FormValue("startTime"), r.FormValue("startModified"), "1980-01-01"))
	to, _ = text.ParseTime(cmp.Or(r.FormValue("endTime"), r.FormValue("endModified"), "2100-01-01"))
	return from, to
}

// countFrom counts the rows of a given second or later.
func countFrom(rows []sandbox.Row, second int64) (n int) {
	for n < len(rows) && rows[n].Modified.Unix() >= second {
		n++
	}
	return n
}

func render(method string, rows []sandbox.Row) string {
	key, id, modified := "items", "sysItemId", "modified"
	if method == trades {
		key, id, modified = "list", "sid", "updTime"
	}
	members := make([]string, len(rows))
	for i, row := range rows {
		members[i] = fmt.Sprintf(`{%q:%d,"version":%d,"note":"%s"`, modified, row.Modified.UnixMilli(), row.Version, row.Note)
		if row.ID != 0 {
			members[i] += fmt.Sprintf(`,%q:%d`, id, row.ID)
		}
		members[i] += "}"
	}
	return fmt.Sprintf(`%q:[%s]`, key, strings.Join(members, ","))
}

// perSecond returns n rows from five hours ago, with this many in each second.
func perSecond(n, each int) []sandbox.Row {
	rows := make([]sandbox.Row, n)
	for i := range rows {
		rows[i] = sandbox.Row{ID: int64(i + 1), Version: 1, Modified: time.Now().Add(-5*time.Hour + time.Duration(i/each)*time.Second)}
	}
	return rows
}

func (s shop) gaps() []apitypes.Gap {
	return daemontest.Must[apitypes.Gaps](s.Env, "GET /v1/syncs/rows/gaps", "").Gaps
}

// account counts the rows that are missing or stale, and fails if one is in no gap.
func (l *list) account() (missing int) {
	l.t.Helper()
	versions, _ := l.delivered("main")
	gaps := l.gaps()
	for _, row := range l.rows {
		id := strconv.FormatInt(row.ID, 10)
		if versions[id] == row.Version {
			continue
		}
		missing++
		if !slices.ContainsFunc(gaps, func(gap apitypes.Gap) bool {
			return !row.Modified.Before(gap.From) && row.Modified.Before(gap.To) && (gap.RowID == "" || gap.RowID == id)
		}) {
			l.t.Fatalf("row %+v is neither delivered nor in a gap; gaps: %+v; sync: %+v", row, gaps, l.sync())
		}
	}
	if got := l.sync(); got.LastError != "" || got.LagSeconds > 7*60 {
		l.t.Fatalf("the sync is stuck: %+v", got)
	}
	if reported := l.Condition("sync_incomplete") != nil; reported != (len(gaps) > 0) {
		l.t.Errorf("%d gaps, but the condition is %v", len(gaps), reported)
	}
	return missing
}

func (l *list) wantComplete() {
	l.t.Helper()
	if missing := l.account(); missing > 0 || len(l.gaps()) > 0 {
		l.t.Errorf("%d rows are missing; gaps: %+v", missing, l.gaps())
	}
}
