package sandbox

import (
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
	isOrders bool

	pageNo, pageSize              string // parameters; unpaged if empty
	minSize, maxSize, defaultSize int
	totalOnFirstPage              bool // only page 1 has the count

	list, id, modified string // fields of the reply
	epoch              bool   // modified is in milliseconds, not text
	constants          object // in every row
}

// unbounded is a page size or page number that is never reached.
const unbounded = math.MaxInt32

func (l *listSpec) precision() time.Duration {
	if l.epoch {
		return time.Millisecond
	}
	return time.Second
}

// timeRange is a window in epoch milliseconds, both ends included.
type timeRange struct{ first, last int64 }

// listQuery is the window and the page that a call asks for.
type listQuery struct {
	timeRange
	page, size int
}

// parseQuery reads and checks a call's window and page.
func (l *listSpec) parseQuery(req *request) (listQuery, error) {
	window, err := l.window(req)
	query := listQuery{window, 1, unbounded}
	if err != nil || l.pageNo == "" {
		return query, err
	}
	query.page, err = intParam(req, l.pageNo, 1, unbounded, 1)
	if err != nil {
		return query, err
	}
	query.size, err = intParam(req, l.pageSize, max(l.minSize, 1), l.maxSize, l.defaultSize)
	return query, err
}

func (l *listSpec) window(req *request) (timeRange, error) {
	params := req.call.Params
	if l.start == "" || params[l.start] == "" && params[l.end] == "" {
		return timeRange{math.MinInt64, math.MaxInt64}, nil
	}
	start := parseRouterTime(params[l.start])
	end := parseRouterTime(params[l.end])
	switch {
	case start.IsZero() || end.IsZero():
		return timeRange{}, fmt.Errorf("%s and %s must both be given as yyyy-MM-dd HH:mm:ss", l.start, l.end)
	case end.Before(start):
		return timeRange{}, fmt.Errorf("%s is before %s", l.end, l.start)
	case l.isOrders && end.Sub(start) > 24*time.Hour:
		return timeRange{}, errors.New("the window is longer than a day")
	}
	window := timeRange{start.UnixMilli(), end.UnixMilli()}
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

// matchingRows returns the rows of the caller's table that are in a time range.
func matchingRows(req *request, s timeRange) []row {
	return req.app.tables[tableID{req.call.Session, req.call.Method}].within(s, req.clock)
}

// selectPage returns a page, counted from the newest row, and whether more follow.
func (q listQuery) selectPage(rows []row) (page []row, more bool) {
	skipped := min(int64(q.page-1)*int64(q.size), int64(len(rows)))
	end := len(rows) - int(skipped)
	start := max(0, end-q.size)
	return rows[start:end], start > 0
}

// render writes rows newest first.
func (l *listSpec) render(rows []row) []value {
	values := make([]value, 0, len(rows))
	for _, r := range slices.Backward(rows) {
		fields := make(object, 0, 4+len(l.constants))
		if l.id != "" && r.id != 0 {
			fields = append(fields, field{l.id, number(r.id)})
		}
		fields = append(fields, l.constants...)
		switch {
		case l.epoch:
			fields = append(fields, field{l.modified, number(r.modified)})
		case l.modified != "":
			fields = append(fields, field{l.modified, formatRouterTime(time.UnixMilli(r.modified))})
		}
		values = append(values, append(fields, field{"version", number(r.version)}, field{"note", text(r.note)}))
	}
	return values
}
