package stock

import (
	"container/list"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/message"
)

// missesToForget is how many complete reads in a row must lack a listing. One may miss an
// item that moves to another list.
const missesToForget = 2

// A summary is what a shop's owner reports of it. It is stored.
type summary struct {
	Session    string         `json:"session"`
	ComparedAt time.Time      `json:"compared_at,omitzero"`
	Failed     int            `json:"failed,omitempty"`
	Error      message.Stored `json:"error,omitempty"`
	Held       int            `json:"held,omitempty"`
	Hold       uint64         `json:"hold,omitempty"` // names the hold, so that a confirmation serves no later one
}

// A listing is a record in its owner's memory.
type listing struct {
	record
	shop     *shop
	readAt   int64 // see decide, also for suspect
	listedAt int64
	dueAt    int64  // of its timer, or 0
	foundRev uint64 // the head's revision when it was first listed
	place    *list.Element
	action   action // the queue that has place
	tally    tally
	suspect  bool
	reading  bool
	gone     bool
}

// A tally is what one listing adds to its shop's counts.
type tally struct{ inStock, dropping, zeroed, failed bool }

func (l *listing) mapped(quantity int64) mapping.Listing {
	return mapping.Listing{ItemID: l.ItemID, SKUID: l.SKUID, Code: l.Code, Quantity: quantity}
}

// A shop is one session. Its queues and counts change with each listing, so that no change
// needs a look at all of them.
type shop struct {
	summary
	saved    summary
	share    int
	table    table[record]
	isLoaded bool
	adopted  []*flight // loaded, and not yet launched

	items  map[string][]*listing
	size   int
	dirty  map[string]*record // nil for one to delete
	queues [actions]list.List
	failed map[*listing]bool

	inStock, dropping, zeroed int
	flights, reads            int
	urgentReads               int

	passes      map[string]int64 // when the run of each list began, while it lasts
	completed   map[string]bool  // the lists that were read whole since ComparedAt
	expectUntil int64            // a run was asked for, and is waited for until then
	relistedRev uint64
	isRelisting bool // the checks wait for the end of the runs
}

func (s *shop) find(itemID, skuID string) *listing {
	if i := slices.IndexFunc(s.items[itemID], func(l *listing) bool { return l.SKUID == skuID }); i >= 0 {
		return s.items[itemID][i]
	}
	return nil
}

func (s *shop) all(yield func(*listing) bool) {
	for _, item := range s.items {
		for _, l := range slices.Clone(item) { // so that the caller may remove it
			if !yield(l) {
				return
			}
		}
	}
}

// first returns up to n listings from the front of a queue.
func (s *shop) first(a action, n int) (listings []*listing) {
	for e := s.queues[a].Front(); e != nil && len(listings) < n; e = e.Next() {
		listings = append(listings, e.Value.(*listing))
	}
	return listings
}

func (l *listing) touch() { l.shop.dirty[l.id()] = &l.record }

func (l *listing) enqueue(a action) {
	if a == l.action {
		return
	}
	if l.place != nil {
		l.shop.queues[l.action].Remove(l.place)
	}
	if l.action, l.place = a, nil; a != rest {
		l.place = l.shop.queues[a].PushBack(l)
	}
}

func (l *listing) count(next tally) {
	s := l.shop
	move := func(count *int, was, is bool) {
		if was && !is {
			*count--
		} else if is && !was {
			*count++
		}
	}
	move(&s.inStock, l.tally.inStock, next.inStock)
	move(&s.dropping, l.tally.dropping, next.dropping)
	move(&s.zeroed, l.tally.zeroed, next.zeroed)
	if l.tally = next; next.failed {
		s.failed[l], s.Error = true, l.reason()
	} else {
		delete(s.failed, l)
	}
}

// summarize brings the summary up to date, and so decides whether the shop is held.
func (s *shop) summarize() {
	if s.Failed = len(s.failed); s.Failed < s.saved.Failed || s.Failed == 0 {
		s.Error = ""
		for l := range s.failed {
			s.Error = l.reason()
			break
		}
	}
	held := 0
	if isMassZero(s.dropping, s.zeroed, s.inStock) {
		held = s.queues[zero].Len()
	}
	if held > 0 && s.Held == 0 {
		s.Hold = rand.Uint64()
	}
	s.Held = held
}

func (r *Reconciler) shop(session string) *shop {
	s := r.shops[session]
	if s == nil {
		s = &shop{
			summary: summary{Session: session}, share: r.group.ShareOf(r.cfg.App.Name, session),
			table: listingsOf(r.store, r.group, r.cfg.App.Name, session),
			items: map[string][]*listing{}, dirty: map[string]*record{}, failed: map[*listing]bool{},
			passes: map[string]int64{}, completed: map[string]bool{},
		}
		r.shops[session] = s
	}
	return s
}

func (r *Reconciler) add(s *shop, rec record) *listing {
	l := &listing{record: rec, shop: s}
	s.items[l.ItemID] = append(s.items[l.ItemID], l)
	s.size++
	r.index(l)
	return l
}

func (r *Reconciler) index(l *listing) {
	if l.Code != "" {
		r.byCode[l.Code] = append(r.byCode[l.Code], l)
	}
}

func without(index map[string][]*listing, key string, l *listing) {
	if index[key] = slices.DeleteFunc(index[key], func(other *listing) bool { return other == l }); len(index[key]) == 0 {
		delete(index, key)
	}
}

func (r *Reconciler) remove(l *listing) {
	l.enqueue(rest)
	l.count(tally{})
	l.gone, l.shop.dirty[l.id()] = true, nil
	l.shop.size--
	without(l.shop.items, l.ItemID, l)
	without(r.byCode, l.Code, l)
}

// forget drops a shop from memory, and stops its jobs. Its records stay until a purge.
func (r *Reconciler) forget(s *shop) {
	for l := range s.all {
		r.recall(l)
		r.remove(l)
	}
	if r.shops[s.Session] == s {
		delete(r.shops, s.Session)
	}
}

// consider puts a listing where it now belongs. It must follow every change of it or of its want.
func (r *Reconciler) consider(l *listing) {
	if l.gone {
		return
	}
	s, g, now := l.shop, r.goal(l), r.now()
	r.tidy(l, g, now)
	isKept := g.isSet && l.Skipped == ""
	l.count(tally{
		inStock: l.Quantity > 0 && l.Skipped == "", dropping: l.isDropping(g), zeroed: l.ZeroedAt != 0,
		failed: l.state(g, false) == Failed,
	})
	if l.Flight != nil && (!isKept || l.Flight.Quantity != g.target) {
		r.recall(l)
	}
	next, again := decide(&l.record, g, l.readAt, l.suspect, now)
	switch {
	case l.reading && next >= readToLower:
		next = rest
	case next == zero && s.ComparedAt.IsZero() && len(s.passes) > 0 && g.rev <= l.foundRev:
		next = firstZero
	}
	l.enqueue(next)
	if expiry := l.ZeroedAt + holdWindow.Milliseconds(); again == 0 && expiry > now {
		again = expiry
	}
	if again != 0 && (l.dueAt == 0 || again < l.dueAt) {
		r.timers.set(l, again)
	}
}

// tidy drops the marks that no longer apply.
func (r *Reconciler) tidy(l *listing, g goal, now int64) {
	before := l.record
	// Time alone must not end a hold.
	if l.Quantity > 0 || l.shop.Held == 0 && now-l.ZeroedAt >= holdWindow.Milliseconds() {
		l.ZeroedAt = 0
	}
	if g.isSet && g.target > 0 || l.Quantity == 0 {
		l.Confirmed = false
	}
	if g.isSet && l.isDone(g) && !l.suspect && l.WatchUntil == 0 {
		l.Failure = nil
	}
	if g.isSet && !l.isShort(g) || now >= l.ShortUntil {
		l.ShortUntil = 0
	}
	if l.record != before {
		l.touch()
	}
}

// see takes what a read that began at readAt has shown.
func (r *Reconciler) see(l *listing, shown mapping.Listing, readAt int64) {
	if l.gone || readAt < l.readAt {
		return
	}
	before := l.record
	if l.Skipped = shown.Skipped; shown.Code != l.Code {
		without(r.byCode, l.Code, l)
		l.Code, l.Settled, l.Failure, l.Confirmed, l.ShortUntil = shown.Code, 0, nil, false, 0
		r.index(l)
	}
	quantity := max(shown.Quantity, 0)
	switch {
	case shown.Skipped == mapping.NoQuantity:
	case l.see(r.goal(l), quantity, readAt):
		l.readAt, l.suspect = readAt, false
	case quantity != l.Quantity && readAt >= l.WroteAt && l.Flight == nil:
		l.suspect = true
	}
	if l.record != before {
		l.touch()
	}
	r.consider(l)
}

// confirm lets the zeros go that were wanted by a revision.
func (r *Reconciler) confirm(s *shop, rev uint64) {
	s.Hold, s.Held = 0, 0
	for l := range s.all {
		g := r.goal(l)
		if isCovered := l.isDropping(g) && g.rev <= rev; isCovered || l.ZeroedAt != 0 {
			l.Confirmed, l.ZeroedAt = isCovered, 0
			l.touch()
			r.consider(l)
		}
	}
}
