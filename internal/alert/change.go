package alert

import (
	"cmp"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// recountAfter is the least time between two messages about a growing count.
const recountAfter = 10 * time.Minute

// counted are the conditions whose growth is news, since each one more is a shop
// that somebody must see to. Other counts rise and fall with the work.
var counted = []string{"session_expired", "session_expiring"}

// An identity is what stays the same while a condition holds.
type identity string

func identify(c apitypes.Condition) identity { return identity(c.Name + "\n" + c.App + "\n" + c.Sync) }

// conditions are those that hold at one moment. They are shared, and never changed.
type conditions map[identity]apitypes.Condition

// An event is what happened to a condition.
type event string

const (
	started  event = "started"
	worsened event = "worsened"
	cleared  event = "cleared"
)

// A change is one item of a message.
type change struct {
	Event event `json:"event"`
	apitypes.Condition
}

// An announcement is a condition as a target last heard of it.
type announcement struct {
	apitypes.Condition
	At time.Time `json:"at"`
}

// A record is what one target believes to hold.
type record map[identity]announcement

// changes returns what the target has yet to hear, the most urgent first.
func (r record) changes(now conditions, least apitypes.Severity) []change {
	var changes []change
	for id, c := range now {
		was, told := r[id]
		switch {
		case least == apitypes.Critical && c.Severity != apitypes.Critical:
		case !told:
			changes = append(changes, change{started, c})
		case was.isOutdoneBy(c):
			changes = append(changes, change{worsened, c})
		}
	}
	// A store in trouble may hide other conditions, which have not cleared for that.
	_, blind := now[identify(apitypes.Condition{Name: "store_unwritable"})]
	for id, was := range r {
		if _, holds := now[id]; !holds && !blind {
			changes = append(changes, change{cleared, was.Condition})
		}
	}
	slices.SortFunc(changes, func(a, b change) int {
		return cmp.Or(cmp.Compare(a.rank(), b.rank()), cmp.Compare(identify(a.Condition), identify(b.Condition)))
	})
	return changes
}

func (a announcement) isOutdoneBy(c apitypes.Condition) bool {
	if c.Severity == apitypes.Critical && a.Severity != apitypes.Critical {
		return true
	}
	return slices.Contains(counted, c.Name) && c.Count > a.Count && time.Since(a.At) >= recountAfter
}

func (c change) rank() int {
	switch {
	case c.Event == cleared:
		return 2
	case c.Severity == apitypes.Critical:
		return 0
	}
	return 1
}

// note records changes that the target has taken.
func (r record) note(changes []change) {
	for _, c := range changes {
		if id := identify(c.Condition); c.Event == cleared {
			delete(r, id)
		} else {
			r[id] = announcement{c.Condition, time.Now()}
		}
	}
}

// lower follows counts that have fallen, so that the next rise is news even if it
// stays below the number announced. It reports whether any had.
func (r record) lower(now conditions) (fell bool) {
	for id, was := range r {
		if c, holds := now[id]; holds && c.Count < was.Count && slices.Contains(counted, c.Name) {
			r[id], fell = announcement{c, was.At}, true
		}
	}
	return fell
}
