package sandbox

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
	"strings"
	"time"
	"unique"
)

// Row is a record that a list method serves. The id and the time of change use that
// method's field names; it also has "version" and "note". Any other field, such as an
// order's lines, is derived from the id.
type Row struct {
	// ID 0 is served without an id, as a broken row.
	ID int64
	// Modified defaults to the platform's time. It is kept as precisely as the method
	// reports it: to the millisecond or to the second.
	Modified time.Time
	Version  int
	Note     string
	// VisibleAt hides the row until the platform's clock reaches it.
	VisibleAt time.Time
	// Paid is an order's time of payment. It defaults to the Modified of the first
	// version, and later versions keep it. The order was created up to ten minutes before.
	Paid time.Time
}

// Table identifies the rows that one list method serves to one named session.
type Table struct {
	Platform, Key, Session, Method string
	// Part is the warehouse of Kuaimai's stock, the banner of Taobao's items, or the type
	// of Taobao's orders and refunds. The default is what a call gets without asking.
	Part string
}

type tableID struct{ session, method, part string }

func (t Table) id() tableID {
	return tableID{t.Session, t.Method, cmp.Or(t.Part, platforms[t.Platform].lists[t.Method].parts.fallback)}
}

// position orders rows, and is what a cursor holds.
type position struct{ key, id int64 }

func (p position) compare(q position) int {
	return cmp.Or(cmp.Compare(p.key, q.key), cmp.Compare(p.id, q.id))
}

// row is a small form of Row. Its times are epoch milliseconds.
type row struct {
	id, modified int64
	paid         int64 // 0 in a change that does not give it
	visibleAt    int64
	version      int
	note         string
	part         unique.Handle[string]
}

// sortKey is what a list selects and orders its rows by.
type sortKey int

const (
	byModified sortKey = iota
	byCreated
	byPayTime
	byID
)

// never is the time of payment of an order that is not paid. It is before every window.
const never = math.MinInt64

func (k sortKey) position(r row) position {
	switch k {
	case byCreated:
		return position{r.created(), r.id}
	case byPayTime:
		if !isPaid(r.id) {
			return position{never, r.id}
		}
		return position{r.paid, r.id}
	case byID:
		return position{r.id, r.id}
	default:
		return position{r.modified, r.id}
	}
}

func (k sortKey) compare(a, b row) int { return k.position(a).compare(k.position(b)) }

// table is a plain sorted slice, so reading a page is fast and a change takes linear time.
type table struct {
	rows         []row             // by time of change, oldest first
	resorted     map[sortKey][]row // copies in other orders, made when first needed
	allVisibleAt int64
}

// PutRows inserts rows, or replaces those with the same ID. It panics if the app
// has not been added or the method is not one of the platform's lists.
func (s *Sandbox) PutRows(t Table, rows ...Row) { must(s.putRows(t, rows)) }

func (s *Sandbox) putRows(t Table, rows []Row) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.tableApp(t)
	if err != nil {
		return err
	}
	precision := platforms[t.Platform].lists[t.Method].precision()
	now := time.Now().Add(s.clockOffset())
	id := t.id()
	part := unique.Make(id.part)
	packed := make([]row, len(rows))
	for i, r := range rows {
		if r.Modified.IsZero() {
			r.Modified = now
		}
		packed[i] = row{
			id:        r.ID,
			modified:  r.Modified.Truncate(precision).UnixMilli(),
			visibleAt: r.VisibleAt.UnixMilli(),
			version:   r.Version,
			note:      r.Note,
			part:      part,
		}
		if !r.Paid.IsZero() {
			packed[i].paid = r.Paid.Truncate(precision).UnixMilli()
		}
	}
	app.tables[id] = app.tables[id].upsert(packed)
	return nil
}

// DeleteRows removes the rows with these IDs. It panics as PutRows does.
func (s *Sandbox) DeleteRows(t Table, ids ...int64) { must(s.deleteRows(t, ids)) }

func (s *Sandbox) deleteRows(t Table, ids []int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.tableApp(t)
	if err != nil {
		return err
	}
	ids = slices.Sorted(slices.Values(ids))
	changed := app.tables[t.id()]
	changed.rows = slices.DeleteFunc(changed.rows, func(r row) bool {
		_, found := slices.BinarySearch(ids, r.id)
		return found
	})
	changed.resorted = map[sortKey][]row{}
	app.tables[t.id()] = changed
	return nil
}

// Rows returns a table's rows in the order of their IDs, hidden ones included. It
// panics as PutRows does.
func (s *Sandbox) Rows(t Table) []Row {
	rows, err := s.rows(t)
	must(err)
	return rows
}

func (s *Sandbox) rows(t Table) ([]Row, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.tableApp(t)
	if err != nil {
		return nil, err
	}
	packed := app.tables[t.id()].rows
	rows := make([]Row, len(packed))
	for i, r := range packed {
		rows[i] = Row{
			ID:        r.id,
			Modified:  time.UnixMilli(r.modified).UTC(),
			Version:   r.version,
			Note:      r.note,
			VisibleAt: time.UnixMilli(r.visibleAt).UTC(),
		}
		if platforms[t.Platform].lists[t.Method].isOrders {
			rows[i].Paid = time.UnixMilli(r.paid).UTC()
		}
	}
	slices.SortFunc(rows, func(a, b Row) int { return cmp.Compare(a.ID, b.ID) })
	return rows, nil
}

// tableApp checks a table's name and finds its app. It needs s.mu held.
func (s *Sandbox) tableApp(t Table) (*app, error) {
	app, err := s.findApp(t.Platform, t.Key)
	if err != nil {
		return nil, err
	}
	lists := platforms[t.Platform].lists
	switch {
	case len(lists) == 0:
		return nil, fmt.Errorf("platform: %s has no list methods; use kuaimai or taobao", t.Platform)
	case lists[t.Method] == nil:
		return nil, fmt.Errorf("method: %q is not a list; use one of %s", t.Method, strings.Join(slices.Sorted(maps.Keys(lists)), ", "))
	case t.Part != "" && lists[t.Method].parts.param == "":
		return nil, fmt.Errorf("part: %s has no parts", t.Method)
	}
	return app, nil
}

// upsert returns the table with the changes applied, and reuses both slices. If a
// row has several changes, the last one wins.
func (t table) upsert(changes []row) table {
	slices.SortStableFunc(changes, func(a, b row) int { return cmp.Compare(a.id, b.id) })
	slices.Reverse(changes)
	changes = slices.CompactFunc(changes, func(a, b row) bool { return a.id == b.id })
	kept := slices.DeleteFunc(t.rows, func(r row) bool {
		i, replaced := slices.BinarySearchFunc(changes, r.id, func(c row, id int64) int { return cmp.Compare(id, c.id) })
		if replaced {
			changes[i].paid = cmp.Or(changes[i].paid, r.paid)
		}
		return replaced
	})
	for i, r := range changes {
		changes[i].paid = cmp.Or(r.paid, r.modified)
	}
	slices.SortFunc(changes, byModified.compare)

	changed := table{rows: merge(kept, changes), resorted: map[sortKey][]row{}}
	for _, r := range changed.rows {
		changed.allVisibleAt = max(changed.allVisibleAt, r.visibleAt)
	}
	return changed
}

// merge joins two sorted slices. It fills from the end, so that it needs no third slice.
func merge(a, b []row) []row {
	if len(a) == 0 {
		return b
	}
	i := len(a) - 1
	j := len(b) - 1
	a = append(a, b...)
	for j >= 0 {
		if i >= 0 && byModified.compare(a[i], b[j]) > 0 {
			a[i+j+1] = a[i]
			i--
		} else {
			a[i+j+1] = b[j]
			j--
		}
	}
	return a
}

func (t table) sortedBy(key sortKey) []row {
	if key == byModified || len(t.rows) == 0 {
		return t.rows
	}
	if t.resorted[key] == nil {
		t.resorted[key] = slices.Clone(t.rows)
		slices.SortFunc(t.resorted[key], key.compare)
	}
	return t.resorted[key]
}

// within returns the rows whose key is in a range and that are visible at clock,
// lowest key first.
func (t table) within(s keyRange, clock time.Time) []row {
	rows := t.sortedBy(s.by)
	start := sort.Search(len(rows), func(i int) bool { return s.by.position(rows[i]).key >= s.first })
	rows = rows[start:]
	end := sort.Search(len(rows), func(i int) bool { return s.by.position(rows[i]).key > s.last })
	rows = rows[:end]
	if now := clock.UnixMilli(); now < t.allVisibleAt {
		return slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return now < r.visibleAt })
	}
	return rows
}
