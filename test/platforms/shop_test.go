package platforms_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"
)

type order struct {
	id       int64 // of 19 digits
	modified time.Time
	version  int
	row      string // the whole row, in the tests that need more than the above
}

// A shop holds the orders. No platform states the order of rows, nor whether a
// window includes its end, so a test tries both.
type shop struct {
	all         []*order
	refunds     []*order // they are listed as orders are
	descending  bool
	excludesEnd bool
	// afterPage, if set, is called with each full page that is served.
	afterPage func(page []order)
}

// window returns the orders that changed in a window.
func (m *mock) window(c call, from, to time.Time) []order {
	return m.between(c, m.all, from, to, m.maxWindow)
}

func (m *mock) between(c call, rows []*order, from, to time.Time, maxWindow time.Duration) []order {
	m.require(from.Year() >= 2026 && !to.Before(from), c, "the window is missing or malformed")
	m.require(maxWindow == 0 || to.Sub(from) <= maxWindow, c, "the window is too wide")
	var found []order
	for _, o := range rows {
		atEnd := o.modified.Equal(to) && !m.excludesEnd
		if !o.modified.Before(from) && (o.modified.Before(to) || atEnd) {
			found = append(found, *o)
		}
	}
	slices.SortFunc(found, m.compare)
	return found
}

func (m *mock) compare(a, b order) int {
	if m.descending {
		a, b = b, a
	}
	return cmp.Or(a.modified.Compare(b.modified), cmp.Compare(a.id, b.id))
}

// cursorOf names the place after a page.
func cursorOf(page []order) string {
	if len(page) == 0 {
		return ""
	}
	last := page[len(page)-1]
	return fmt.Sprintf("%d_%d", last.modified.Unix(), last.id)
}

// after returns the orders that follow a cursor.
func (m *mock) after(c call, found []order, cursor string) []order {
	if cursor == "" {
		return found
	}
	modified, id, _ := strings.Cut(cursor, "_")
	last := order{id: number(id), modified: seconds(modified)}
	m.require(last.id > 0, c, "the cursor was not issued")
	return slices.DeleteFunc(found, func(o order) bool { return m.compare(o, last) <= 0 })
}

// page returns the page with this index, counted from 0, and whether more rows follow.
func (m *mock) page(c call, found []order, index, size int64) ([]order, bool) {
	offset := index * size
	if offset < 0 || size < 1 || size > int64(m.maxPage) {
		m.require(false, c, "the page or its size is out of range, or has the wrong type")
		return nil, false
	}
	total := int64(len(found))
	page := found[min(offset, total):min(offset+size, total)]
	if m.afterPage != nil && int64(len(page)) == size {
		m.afterPage(page)
	}
	return page, offset+size < total
}

// array lists whole rows. brief writes those that the test has not written.
func array(page []order, brief func(order) string) string {
	return list(page, func(o order) string { return cmp.Or(o.row, brief(o)) })
}

func wholeRow(o order) string { return o.row }

func quotedID(o order) string { return fmt.Sprintf(`"%d"`, o.id) }

func list[T any](items []T, format func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = format(item)
	}
	return "[" + strings.Join(texts, ",") + "]"
}
