package sandbox

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"
)

// listing describes a list method.
type listing struct {
	serve func(*listing, *request) (object, *failure)

	start, end string // the window's parameters; none if empty
	// orders limits a window to a day, and the rows to the last three months.
	orders bool

	pageNo, pageSize              string // parameters; unpaged if empty
	minSize, maxSize, defaultSize int
	totalOnce                     bool // only page 1 has the count

	list, id, modified string // fields of the reply
	epoch              bool   // modified is in milliseconds, not text
	constants          object // in every row
}

// unbounded is a page size or number that nothing reaches.
const unbounded = math.MaxInt32

func (l *listing) precision() time.Duration {
	if l.epoch {
		return time.Millisecond
	}
	return time.Second
}

// span is a window in epoch milliseconds, both ends included.
type span struct{ first, last int64 }

// query is what a call asks of a list.
type query struct {
	span
	page, size int
}

// read checks a call's window and page.
func (l *listing) read(req *request) (query, error) {
	window, err := l.window(req)
	q := query{window, 1, unbounded}
	if err != nil || l.pageNo == "" {
		return q, err
	}
	if q.page, err = wholeParam(req, l.pageNo, 1, unbounded, 1); err != nil {
		return q, err
	}
	q.size, err = wholeParam(req, l.pageSize, max(l.minSize, 1), l.maxSize, l.defaultSize)
	return q, err
}

func (l *listing) window(req *request) (span, error) {
	p := req.call.Params
	if l.start == "" || p[l.start] == "" && p[l.end] == "" {
		return span{math.MinInt64, math.MaxInt64}, nil
	}
	start, end := parseRouterTime(p[l.start]), parseRouterTime(p[l.end])
	switch {
	case start.IsZero() || end.IsZero():
		return span{}, fmt.Errorf("%s and %s must both be given as yyyy-MM-dd HH:mm:ss", l.start, l.end)
	case end.Before(start):
		return span{}, fmt.Errorf("%s is before %s", l.end, l.start)
	case l.orders && end.Sub(start) > 24*time.Hour:
		return span{}, errors.New("the window is longer than a day")
	}
	window := span{start.UnixMilli(), end.UnixMilli()}
	if req.app.ExclusiveStart {
		window.first++
	}
	if req.app.ExclusiveEnd {
		window.last--
	}
	return window, nil
}

func wholeParam(req *request, name string, least, most, fallback int) (int, error) {
	given := req.call.Params[name]
	if given == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(given)
	if err != nil || n < least || n > most {
		return 0, fmt.Errorf("%s must be a whole number from %d to %d", name, least, most)
	}
	return n, nil
}

// oldestOrder is where the last three months begin, in epoch milliseconds.
func oldestOrder(req *request) int64 {
	return req.clock.In(gmt8).AddDate(0, -3, 0).Truncate(time.Second).UnixMilli()
}

// matching returns the rows of the caller's table that are in a span.
func matching(req *request, s span) []row {
	return req.app.tables[tableID{req.call.Session, req.call.Method}].within(s, req.clock)
}

// cut takes a page, counting from the newest row, and reports whether more follow.
func (q query) cut(rows []row) (page []row, more bool) {
	skipped := min(int64(q.page-1)*int64(q.size), int64(len(rows)))
	end := len(rows) - int(skipped)
	start := max(0, end-q.size)
	return rows[start:end], start > 0
}

// render writes rows newest first.
func (l *listing) render(rows []row) []value {
	values := make([]value, 0, len(rows))
	for _, r := range slices.Backward(rows) {
		o := make(object, 0, 4+len(l.constants))
		if l.id != "" && r.id != 0 {
			o = append(o, field{l.id, number(r.id)})
		}
		o = append(o, l.constants...)
		switch {
		case l.epoch:
			o = append(o, field{l.modified, number(r.modified)})
		case l.modified != "":
			o = append(o, field{l.modified, formatRouterTime(time.UnixMilli(r.modified))})
		}
		values = append(values, append(o, field{"version", number(r.version)}, field{"note", text(r.note)}))
	}
	return values
}
