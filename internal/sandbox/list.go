package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// listSpec describes a list method.
type listSpec struct {
	serve func(*listSpec, *request) (object, *failure)

	start, end string // the window's parameters; none if empty
	// isOrders limits a window to a day, and the rows to the last three months.
	isOrders  bool
	isThings  bool // the sample rows are old
	isRefunds bool // the sample rows belong to the sample orders
	parts     partSpec

	pageNo, pageSize              string // parameters; unpaged if empty
	minSize, maxSize, defaultSize int
	maxPage, maxDepth             int  // the last page and the last row served; 0 is unlimited
	totalOnFirstPage              bool // only page 1 has the count

	item               string           // Taobao's name for one row of the list
	list, id, modified string           // fields of the reply
	epoch              bool             // modified is in milliseconds, not text
	derived            func(row) object // the further fields of a row; may be nil
	// written adds what writes have changed; may be nil.
	written func(*request, row, object) object
}

// unbounded is a page size or page number that is never reached.
const unbounded = math.MaxInt32

func (l *listSpec) precision() time.Duration {
	if l.epoch {
		return time.Millisecond
	}
	return time.Second
}

// keyRange selects rows by a key, both ends included. Times are epoch milliseconds.
type keyRange struct {
	by          sortKey
	first, last int64
}

var everything = keyRange{byModified, math.MinInt64, math.MaxInt64}

// listQuery is the window and the page that a call asks for.
type listQuery struct {
	keyRange
	page, size int
}

// parseQuery reads and checks a call's window and page.
func (l *listSpec) parseQuery(req *request) (listQuery, error) {
	window, err := l.window(req)
	query := listQuery{window, 1, unbounded}
	if err != nil || l.pageNo == "" {
		return query, err
	}
	query.page, err = intParam(req, l.pageNo, 1, cmp.Or(l.maxPage, unbounded), 1)
	if err != nil {
		return query, err
	}
	query.size, err = intParam(req, l.pageSize, max(l.minSize, 1), l.maxSize, l.defaultSize)
	query.size = min(query.size, cmp.Or(req.app.PageCap, unbounded))
	if err == nil && l.maxDepth > 0 && int64(query.page)*int64(query.size) > int64(l.maxDepth) {
		err = fmt.Errorf("%s times %s must be at most %d", l.pageNo, l.pageSize, l.maxDepth)
	}
	return query, err
}

// timesOut reports whether a call's window is wider than the app can serve. To
// leave the window out is to ask for the widest.
func (l *listSpec) timesOut(req *request) bool {
	if l.start == "" || req.app.TimeoutWindow == 0 {
		return false
	}
	start := parseRouterTime(req.call.Params[l.start])
	end := parseRouterTime(req.call.Params[l.end])
	return start.IsZero() || end.Sub(start) > req.app.TimeoutWindow
}

// count returns what the app says is the count of a list.
func (a *app) count(page []row, total int) int {
	if a.CountPage {
		total = len(page)
	}
	return total + a.ExtraCount
}

func (l *listSpec) window(req *request) (keyRange, error) {
	params := req.call.Params
	if l.start == "" || params[l.start] == "" && params[l.end] == "" {
		return everything, nil
	}
	start := parseRouterTime(params[l.start])
	end := parseRouterTime(params[l.end])
	switch {
	case start.IsZero() || end.IsZero():
		return keyRange{}, fmt.Errorf("%s and %s must both be given as yyyy-MM-dd HH:mm:ss", l.start, l.end)
	case end.Before(start):
		return keyRange{}, fmt.Errorf("%s is before %s", l.end, l.start)
	case l.isOrders && end.Sub(start) > 24*time.Hour:
		return keyRange{}, errors.New("the window is longer than a day")
	}
	window := keyRange{byModified, start.UnixMilli(), end.UnixMilli()}
	if req.app.ExclusiveStart {
		window.first++
	}
	if req.app.ExclusiveEnd {
		window.last--
	}
	return window, nil
}

func intParam(req *request, name string, minimum, maximum, fallback int) (int, error) {
	given := req.call.Params[name]
	if given == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(given)
	if err != nil || n < minimum || n > maximum {
		return 0, fmt.Errorf("%s must be a whole number from %d to %d", name, minimum, maximum)
	}
	return n, nil
}

// oldestOrderTime is the start of the last three months, in epoch milliseconds.
func oldestOrderTime(req *request) int64 {
	return req.clock.In(gmt8).AddDate(0, -3, 0).Truncate(time.Second).UnixMilli()
}

// bounds returns where a page lies among n rows. Pages count from the newest row.
func (q listQuery) bounds(n int) (start, end int) {
	skipped := min(int64(q.page-1)*int64(q.size), int64(n))
	end = n - int(skipped)
	return max(0, end-q.size), end
}

// numberedPage returns a page, and whether more follow.
func (q listQuery) numberedPage(app *app, rows []row) (page []row, more bool) {
	start, end := q.bounds(len(rows))
	if !app.ShuffleTies || start == end {
		return rows[start:end], start > 0
	}

	// Ties at either end of the page reach into its neighbours.
	tied := func(i, j int) bool { return q.by.position(rows[i]).key == q.by.position(rows[j]).key }
	from := start
	for from > 0 && tied(from-1, start) {
		from--
	}
	var shuffled []row
	for i := from; i < end; {
		next := i + 1
		for next < len(rows) && tied(i, next) {
			next++
		}
		shuffled = append(shuffled, rows[i:next]...)
		ties := shuffled[i-from:]
		app.random.Shuffle(len(ties), func(a, b int) { ties[a], ties[b] = ties[b], ties[a] })
		i = next
	}
	return shuffled[start-from : end-from], start > 0
}

// render writes rows newest first.
func render(rows []row, fields func(row) object) []value {
	values := make([]value, 0, len(rows))
	for _, r := range slices.Backward(rows) {
		values = append(values, fields(r))
	}
	return values
}

// fields returns all the fields of a row.
func (l *listSpec) fields(req *request, r row) object {
	var derived object
	if l.derived != nil {
		derived = l.derived(r)
	}
	fields := make(object, 0, 4+len(derived))
	if r.id != 0 {
		fields = append(fields, field{l.id, number(r.id)})
	}
	switch {
	case l.epoch:
		fields = append(fields, field{l.modified, number(r.modified)})
	case l.modified != "":
		fields = append(fields, field{l.modified, formatRouterTime(time.UnixMilli(r.modified))})
	}
	fields = append(fields, field{"version", number(r.version)}, field{"note", text(r.note)})
	fields = append(fields, derived...)
	if l.written != nil {
		return l.written(req, r, fields)
	}
	return fields
}
