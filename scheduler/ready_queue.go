package scheduler

import (
	"cmp"
	"slices"
	"time"

	"github.com/google/btree"
)

// A readyQueue holds the lanes of one app that have jobs to run. The lane with
// the highest priority goes next. Lanes of equal priority go round-robin.
//
// Lanes are grouped by method, and only the first lane of each group is in
// heads. So the cost of suspending a method does not grow with its sessions.
type readyQueue struct {
	lanes   map[Lane]*laneEntry
	groups  map[string]*methodGroup
	heads   *btree.BTreeG[*laneEntry]    // the first lane of each method that is not suspended
	nodes   *btree.FreeListG[*laneEntry] // shared by all trees
	lastSeq uint64

	suspendedMethods  map[string]time.Time // until when; zero if only an event resumes the method
	suspendedSessions map[string][]*laneEntry
	resumeSessionsAt  time.Time // when to check the suspended sessions again
}

// A laneEntry is a lane in the ready queue.
type laneEntry struct {
	Lane
	jobs      int    // may be too high, never too low; a claim that finds fewer jobs corrects it
	seq       uint64 // the round-robin position; lower goes first
	suspended bool   // the session is suspended, so the lane is in no group
}

// A methodGroup holds the lanes of one method.
type methodGroup struct {
	lanes *btree.BTreeG[*laneEntry]
	head  *laneEntry // the group's entry in readyQueue.heads, or nil
}

func runsBefore(a, b *laneEntry) bool {
	if a.Priority != b.Priority {
		return a.Priority > b.Priority
	}
	return a.seq < b.seq
}

func newReadyQueue() *readyQueue {
	q := &readyQueue{
		lanes:             map[Lane]*laneEntry{},
		groups:            map[string]*methodGroup{},
		nodes:             btree.NewFreeListG[*laneEntry](btree.DefaultFreeListSize),
		suspendedMethods:  map[string]time.Time{},
		suspendedSessions: map[string][]*laneEntry{},
	}
	q.heads = q.newTree()
	return q
}

func (q *readyQueue) newTree() *btree.BTreeG[*laneEntry] {
	return btree.NewWithFreeListG(16, runsBefore, q.nodes)
}

// next returns the lane that goes next, or nil.
func (q *readyQueue) next() *laneEntry {
	entry, _ := q.heads.Min()
	return entry
}

// addAll adds lanes in the order of their oldest jobs. This order is fair. It
// also keeps consecutive jobs close in the store, so a commit writes few pages.
func (q *readyQueue) addAll(sizes map[Lane]LaneSize) {
	type sizedLane struct {
		Lane
		LaneSize
	}
	sorted := make([]sizedLane, 0, len(sizes))
	for lane, size := range sizes {
		sorted = append(sorted, sizedLane{lane, size})
	}
	slices.SortFunc(sorted, func(a, b sizedLane) int { return cmp.Compare(a.First, b.First) })
	for _, item := range sorted {
		q.add(item.Lane, item.Jobs)
	}
}

func (q *readyQueue) add(lane Lane, jobs int) {
	entry := q.lanes[lane]
	if entry == nil {
		entry = &laneEntry{Lane: lane}
		q.lanes[lane] = entry
		q.insert(entry)
	}
	entry.jobs += jobs
}

// take removes one job from the lane that next returned. The lane then goes
// behind the other lanes of its priority.
func (q *readyQueue) take(entry *laneEntry) {
	q.remove(entry)
	entry.jobs--
	if entry.jobs > 0 {
		q.insert(entry)
	} else {
		delete(q.lanes, entry.Lane)
	}
}

// drop removes a lane that a claim found empty.
func (q *readyQueue) drop(lane Lane) {
	if entry := q.lanes[lane]; entry != nil && !entry.suspended {
		q.remove(entry)
		delete(q.lanes, lane)
	}
}

func (q *readyQueue) insert(entry *laneEntry) {
	group := q.groups[entry.Method]
	if group == nil {
		group = &methodGroup{lanes: q.newTree()}
		q.groups[entry.Method] = group
	}
	q.lastSeq++
	entry.seq = q.lastSeq
	entry.suspended = false
	group.lanes.ReplaceOrInsert(entry)
	q.updateHead(entry.Method)
}

func (q *readyQueue) remove(entry *laneEntry) {
	q.groups[entry.Method].lanes.Delete(entry)
	q.updateHead(entry.Method)
}

// updateHead updates the method's entry in heads, and deletes an empty group.
func (q *readyQueue) updateHead(method string) {
	group := q.groups[method]
	if group == nil {
		return
	}
	if group.head != nil {
		q.heads.Delete(group.head)
		group.head = nil
	}
	best, ok := group.lanes.Min()
	if _, suspended := q.suspendedMethods[method]; ok && !suspended {
		group.head = best
		q.heads.ReplaceOrInsert(best)
	}
	if !ok {
		group.lanes.Clear(true)
		delete(q.groups, method)
	}
}

func (q *readyQueue) suspendMethod(method string, until time.Time) {
	q.suspendedMethods[method] = until
	q.updateHead(method)
}

func (q *readyQueue) suspendSession(entry *laneEntry, until time.Time) {
	q.remove(entry)
	entry.suspended = true
	q.suspendedSessions[entry.Session] = append(q.suspendedSessions[entry.Session], entry)
	q.resumeSessionsAt = earlier(q.resumeSessionsAt, until)
}

func (q *readyQueue) resumeMethod(method string) {
	delete(q.suspendedMethods, method)
	q.updateHead(method)
}

func (q *readyQueue) resumeSession(session string) {
	for _, entry := range q.suspendedSessions[session] {
		q.insert(entry)
	}
	delete(q.suspendedSessions, session)
}

// resumeDue resumes the methods and sessions whose suspension has ended. It
// returns when the next suspension ends, or the zero time.
func (q *readyQueue) resumeDue(now time.Time) time.Time {
	if !q.resumeSessionsAt.IsZero() && !now.Before(q.resumeSessionsAt) {
		q.resumeSessionsAt = time.Time{}
		for session := range q.suspendedSessions {
			q.resumeSession(session)
		}
	}
	next := q.resumeSessionsAt
	for method, until := range q.suspendedMethods {
		if until.IsZero() || now.Before(until) {
			next = earlier(next, until)
		} else {
			q.resumeMethod(method)
		}
	}
	return next
}

// earlier returns the earlier of two times. The zero time means never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
