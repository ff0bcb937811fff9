package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"
	"unique"
)

// Shop names one session's stock and shipments.
type Shop struct{ Platform, Key, Session string }

// Stock is the quantity of one listing on Taobao, or of one code in a warehouse on Kuaimai.
type Stock struct {
	ItemID    int64  `json:"item_id,omitempty"`
	SKUID     int64  `json:"sku_id,omitempty"` // 0 for an item without SKUs
	Warehouse int64  `json:"warehouse,omitempty"`
	Code      string `json:"code"`
	Quantity  int64  `json:"quantity"`         // on Kuaimai, the physical stock
	Locked    int64  `json:"locked,omitempty"` // the part of Kuaimai's stock that is not available
}

// A lagging value shows each change to readers only after the app's ReadLag.
type lagging[T comparable] struct {
	shown   T
	pending []change[T] // oldest first
}

type change[T comparable] struct {
	value   T
	shownAt time.Time
}

func (l *lagging[T]) set(value T, lag time.Duration) {
	l.read()
	l.pending = append(l.pending, change[T]{value, time.Now().Add(lag)})
}

func (l *lagging[T]) read() T {
	for len(l.pending) > 0 && !time.Now().Before(l.pending[0].shownAt) {
		l.shown, l.pending = l.pending[0].value, l.pending[1:]
	}
	return l.shown
}

func (l *lagging[T]) latest() T {
	if len(l.pending) == 0 {
		return l.shown
	}
	return l.pending[len(l.pending)-1].value
}

// stock is a Stock whose Quantity is in level.
type stock struct {
	Stock
	level lagging[int64]
}

// shop is the state of a Shop.
type shop struct {
	items     map[int64][]*stock // by item: its SKUs, or its warehouses
	itemIDs   map[string]int64   // Kuaimai's, by code
	shipments map[int64]*lagging[string]
}

func (a *app) shop(session string) *shop {
	if a.shops[session] == nil {
		a.shops[session] = &shop{items: map[int64][]*stock{}, itemIDs: map[string]int64{}, shipments: map[int64]*lagging[string]{}}
	}
	return a.shops[session]
}

func (r *request) shop() *shop { return r.app.shop(r.call.Session) }

// find returns the stock with the same ids, or code and warehouse, and adds it if it is new.
func (s *shop) find(like Stock) *stock {
	if like.Warehouse != 0 {
		const firstItemID = 800001
		s.itemIDs[like.Code] = cmp.Or(s.itemIDs[like.Code], firstItemID+int64(len(s.itemIDs)))
		like.ItemID = s.itemIDs[like.Code]
	}
	for _, known := range s.items[like.ItemID] {
		if known.SKUID == like.SKUID && known.Warehouse == like.Warehouse {
			return known
		}
	}
	added := &stock{Stock: like}
	s.items[like.ItemID] = append(s.items[like.ItemID], added)
	return added
}

// PutStock adds stock or changes it, as a sale or the back office would. Reads show it
// at once. It panics if the app has not been added, or an entry does not fit the platform.
func (s *Sandbox) PutStock(at Shop, entries ...Stock) { must(s.putStock(at, entries)) }

func (s *Sandbox) putStock(at Shop, entries []Stock) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp(at.Platform, at.Key)
	if err != nil {
		return err
	}
	for _, e := range entries {
		isListing := at.Platform == "taobao" && e.ItemID != 0 && e.Warehouse == 0
		if !isListing && (at.Platform != "kuaimai" || e.Warehouse == 0 || e.Code == "") {
			return errors.New("stock: give item_id on Taobao, or warehouse and code on Kuaimai")
		}
	}
	var changed []*stock
	for _, e := range entries {
		found := app.shop(at.Session).find(e)
		// Taobao's time of change does not follow the stock.
		if at.Platform == "kuaimai" || found.level.latest() == 0 || found.Code != e.Code {
			changed = append(changed, found)
		}
		found.Code, found.Locked, found.level = e.Code, e.Locked, lagging[int64]{shown: e.Quantity}
	}
	app.list(at.Session, changed, time.Now().Add(s.clockOffset()))
	return nil
}

// list gives stock its row, with a new time of change, in the platform's list of items or stock.
func (a *app) list(session string, changed []*stock, now time.Time) {
	rows := map[tableID][]row{}
	for _, entry := range changed {
		id := tableID{session, taobaoItems, ""}
		if entry.Warehouse != 0 {
			id = tableID{session, kuaimaiStockList, strconv.FormatInt(entry.Warehouse, 10)}
			warehouses := tableID{session, kuaimaiWarehouses, ""}
			rows[warehouses] = append(rows[warehouses], row{id: entry.Warehouse})
		}
		rows[id] = append(rows[id], row{id: entry.ItemID, modified: now.Truncate(time.Second).UnixMilli(), version: 1, part: unique.Make(id.part)})
	}
	for id, changes := range rows {
		a.tables[id] = a.tables[id].upsert(changes)
	}
}

// Stock returns a shop's true stock, whatever reads show yet. It panics if the app has not been added.
func (s *Sandbox) Stock(at Shop) []Stock {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp(at.Platform, at.Key)
	must(err)
	all := []Stock{}
	items := app.shop(at.Session).items
	for _, id := range slices.Sorted(maps.Keys(items)) {
		for _, entry := range items[id] {
			entry.Quantity = entry.level.latest()
			all = append(all, entry.Stock)
		}
	}
	return all
}

// Shipments returns the true tracking number of each order that was shipped. It panics as Stock does.
func (s *Sandbox) Shipments(at Shop) map[int64]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	app, err := s.findApp(at.Platform, at.Key)
	must(err)
	numbers := map[int64]string{}
	for order, number := range app.shop(at.Session).shipments {
		numbers[order] = number.latest()
	}
	return numbers
}

// ship reports false if the order has been shipped before.
func (r *request) ship(order int64, number string) bool {
	shipments := r.shop().shipments
	if shipments[order] != nil {
		return false
	}
	shipments[order] = &lagging[string]{}
	shipments[order].set(number, r.app.ReadLag)
	return true
}

// trackingNumber returns what reads show for an order, or "".
func (r *request) trackingNumber(order int64) string {
	if number := r.shop().shipments[order]; number != nil {
		return number.read()
	}
	return ""
}

// wholeNumbers reads parameters that must be whole numbers. A missing one is 0.
func (r *request) wholeNumbers(names ...string) ([]int64, error) {
	numbers := make([]int64, len(names))
	for i, name := range names {
		var err error
		if numbers[i], err = strconv.ParseInt(cmp.Or(r.call.Params[name], "0"), 10, 64); err != nil {
			return nil, fmt.Errorf("%s must be a whole number", name)
		}
	}
	return numbers, nil
}

// with returns the object with these fields in place of those of the same names.
func (o object) with(fields ...field) object {
	o = slices.DeleteFunc(o, func(old field) bool {
		return slices.ContainsFunc(fields, func(f field) bool { return f.name == old.name })
	})
	return append(o, fields...)
}
