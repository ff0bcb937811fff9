package scheduler

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/btree"
)

// A board is a worker's picture of its app's lanes, and says which goes next:
// the highest priority, and among equals the one served longest ago.
//
// Lanes are grouped by method, and only each group's best lane is on offer, so
// that setting a method aside costs the same however many sessions use it.
type board struct {
	lanes  map[Lane]*lane
	groups map[string]*group
	offers *btree.BTreeG[*lane]
	nodes  *btree.FreeListG[*lane]
	turns  uint64

	heldMethods  map[string]time.Time // until; zero if an event must end it
	heldSessions map[string][]*lane
	sessionsAt   time.Time // when held sessions are worth another look
}

type lane struct {
	Lane
	jobs int // never too few; a claim that comes up short corrects it
	turn uint64
	held bool // by its session, and so in no group
}

type group struct {
	lanes *btree.BTreeG[*lane]
	offer *lane
}

func before(a, b *lane) bool {
	if a.Priority != b.Priority {
		return a.Priority > b.Priority
	}
	return a.turn < b.turn
}

func newBoard() *board {
	b := &board{
		lanes: map[Lane]*lane{}, groups: map[string]*group{},
		heldMethods: map[string]time.Time{}, heldSessions: map[string][]*lane{},
		nodes: btree.NewFreeListG[*lane](btree.DefaultFreeListSize),
	}
	b.offers = b.newTree()
	return b
}

func (b *board) newTree() *btree.BTreeG[*lane] { return btree.NewWithFreeListG(16, before, b.nodes) }

// next returns the lane whose turn it is, or nil.
func (b *board) next() *lane {
	ln, _ := b.offers.Min()
	return ln
}

// addAll adds lanes, those with the oldest jobs first. That is fair, and jobs that
// follow each other then lie together in the store, so a commit has few pages to write.
func (b *board) addAll(piles map[Lane]Pile) {
	type entry struct {
		Lane
		Pile
	}
	entries := make([]entry, 0, len(piles))
	for id, pile := range piles {
		entries = append(entries, entry{id, pile})
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.First, b.First) })
	for _, e := range entries {
		b.add(e.Lane, e.Jobs)
	}
}

func (b *board) add(id Lane, jobs int) {
	ln := b.lanes[id]
	if ln == nil {
		ln = &lane{Lane: id}
		b.lanes[id] = ln
		b.join(ln)
	}
	ln.jobs += jobs
}

// take removes one job from the lane that next returned, and ends its turn.
func (b *board) take(ln *lane) {
	b.leave(ln)
	if ln.jobs--; ln.jobs > 0 {
		b.join(ln)
	} else {
		delete(b.lanes, ln.Lane)
	}
}

// drop forgets a lane that turned out to be empty.
func (b *board) drop(id Lane) {
	if ln := b.lanes[id]; ln != nil && !ln.held {
		b.leave(ln)
		delete(b.lanes, id)
	}
}

func (b *board) join(ln *lane) {
	g := b.groups[ln.Method]
	if g == nil {
		g = &group{lanes: b.newTree()}
		b.groups[ln.Method] = g
	}
	b.turns++
	ln.turn, ln.held = b.turns, false
	g.lanes.ReplaceOrInsert(ln)
	b.offer(ln.Method)
}

func (b *board) leave(ln *lane) {
	b.groups[ln.Method].lanes.Delete(ln)
	b.offer(ln.Method)
}

// offer brings the method's entry in offers up to date.
func (b *board) offer(method string) {
	g := b.groups[method]
	if g == nil {
		return
	}
	if g.offer != nil {
		b.offers.Delete(g.offer)
		g.offer = nil
	}
	best, ok := g.lanes.Min()
	if _, held := b.heldMethods[method]; ok && !held {
		g.offer = best
		b.offers.ReplaceOrInsert(best)
	}
	if !ok {
		g.lanes.Clear(true)
		delete(b.groups, method)
	}
}

func (b *board) holdMethod(method string, until time.Time) {
	b.heldMethods[method] = until
	b.offer(method)
}

func (b *board) holdSession(ln *lane, until time.Time) {
	b.leave(ln)
	ln.held = true
	b.heldSessions[ln.Session] = append(b.heldSessions[ln.Session], ln)
	b.sessionsAt = earlier(b.sessionsAt, until)
}

func (b *board) freeMethod(method string) {
	delete(b.heldMethods, method)
	b.offer(method)
}

func (b *board) freeSession(session string) {
	for _, ln := range b.heldSessions[session] {
		b.join(ln)
	}
	delete(b.heldSessions, session)
}

// expire ends the holds whose time has come, and returns when the next one's will.
func (b *board) expire(now time.Time) time.Time {
	if !b.sessionsAt.IsZero() && !now.Before(b.sessionsAt) {
		b.sessionsAt = time.Time{}
		for session := range b.heldSessions {
			b.freeSession(session)
		}
	}
	next := b.sessionsAt
	for method, until := range b.heldMethods {
		if until.IsZero() || now.Before(until) {
			next = earlier(next, until)
		} else {
			b.freeMethod(method)
		}
	}
	return next
}

// earlier returns the earlier of two times, the zero time standing for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
