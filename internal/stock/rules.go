package stock

import (
	"time"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/scheduler"
)

// This file decides what becomes of one listing. It reads no clock, and makes no call.

const (
	// readLag is how long after a write a read may still show the quantity before it.
	readLag = 15 * time.Second
	// A lowering rests on a read, and would undo a sale that took the shop below its target since.
	// So it waits at most maxLinger for its batch to fill, is submitted within freshFor of the
	// read, and is not sent after sendWithin.
	maxLinger  = 15 * time.Second
	freshFor   = 20 * time.Second
	sendWithin = 30 * time.Second
	// lateWrites is how long a write without an answer may still land.
	lateWrites = 15 * time.Minute
	// maxSourceAge is how long the ERP's quantities are believed after they were read.
	maxSourceAge = 15 * time.Minute

	// minHeld is the fewest zeros that are held. A small shop does sell out.
	minHeld = 20
	// holdWindow is how long a 0 that was sent counts as a piece of the next change.
	holdWindow = time.Hour
)

var (
	retrySoon  = retry.Policy{Backoff: 5 * time.Second, MaxBackoff: 30 * time.Minute}
	retryLater = retry.Policy{Backoff: 10 * time.Minute, MaxBackoff: time.Hour} // what the platform says will last
)

// A record is what is known of a listing. It is stored, with short keys because there are many.
type record struct {
	ItemID   string `json:"i"`
	SKUID    string `json:"s,omitempty"`
	Code     string `json:"c,omitempty"`
	Quantity int64  `json:"q,omitempty"`
	Skipped  string `json:"k,omitempty"`
	List     string `json:"l,omitempty"` // that showed it last
	Misses   int    `json:"m,omitempty"` // the complete reads of that list that have lacked it since

	// Settled is the want's Raised when the listing was last written, or seen at its target or above.
	Settled uint64 `json:"u,omitempty"`
	// Flight is the write of an unfinished job. Doubt is one with an unknown result, until a read shows it.
	Flight *write       `json:"f,omitempty"`
	Doubt  *write       `json:"d,omitempty"`
	Job    scheduler.ID `json:"j,omitempty"`
	// Times are in Unix milliseconds.
	WroteAt    int64    `json:"w,omitempty"`
	WatchUntil int64    `json:"x,omitempty"` // a write may land late until then
	ZeroedAt   int64    `json:"z,omitempty"` // when a 0 that nobody confirmed took it out of stock
	Confirmed  bool     `json:"y,omitempty"` // its 0 may go
	Failure    *failure `json:"e,omitempty"`

	Abandoned *quantities `json:"a,omitempty"` // of the writes that may land until WatchUntil
	// ShortUntil ends the report that such a write, and not sales, may be why it is below its target.
	ShortUntil int64 `json:"o,omitempty"`
}

func (r *record) id() string { return r.ItemID + "|" + r.SKUID }

// A write is one member of a job.
type write struct {
	Key      string `json:"k"` // the job's; it is stored first, so a job that a crash has hidden is found
	Member   int    `json:"n,omitempty"`
	Quantity int64  `json:"q,omitempty"`
	Raised   uint64 `json:"u,omitempty"` // of the want that it serves
}

// A failure says why a listing waits. A newer want ends the wait.
type failure struct {
	Reason  message.Stored `json:"r,omitempty"` // empty while the cause may be chance, or another member
	Tries   int            `json:"n,omitempty"`
	RetryAt int64          `json:"t,omitempty"`
	Rev     uint64         `json:"v,omitempty"`
	Alone   bool           `json:"a,omitempty"` // it is next sent in a call of its own
}

// A goal is a want, as it applies to one shop.
type goal struct {
	isSet       bool
	target      int64
	rev, raised uint64
	knownAt     int64 // when this daemon learnt of it
}

func goalOf(w want, epoch int64, g *group.Group, share int) goal {
	if w.Code == "" || w.Missing || w.Epoch != epoch {
		return goal{}
	}
	return goal{isSet: true, target: targetOf(w.Quantity, g.Reserve, share), rev: w.Rev, raised: w.Raised}
}

func targetOf(quantity, reserve int64, share int) int64 {
	rest := max(max(quantity, 0)-reserve, 0)
	return rest/100*int64(share) + rest%100*int64(share)/100 // in two parts, so that it cannot overflow
}

// owes reports whether the listing may be raised.
func (r *record) owes(g goal) bool { return g.raised > r.Settled }

// isDropping reports whether the listing is in stock, and is to be zeroed without a confirmation.
func (r *record) isDropping(g goal) bool {
	return g.isSet && r.Skipped == "" && g.target == 0 && r.Quantity > 0 && !r.Confirmed
}

// isMassZero says whether a shop's zeros are held. Those that were sent lately count as in stock.
func isMassZero(dropping, zeroed, inStock int) bool {
	return dropping > 0 && dropping+zeroed >= minHeld && 2*(dropping+zeroed) > inStock+zeroed
}

// An action is what a listing needs next.
type action uint8

const (
	rest          action = iota
	zero                 // write 0, unless the shop is held
	confirmedZero        // write 0
	firstZero            // a 0 for a shop that is not yet known well enough to judge a hold
	fall                 // write a lower quantity
	rise                 // write a higher one
	readToLower          // read, because it may show too much
	readToCheck          // read, with no hurry
	actions
)

// decide returns what a listing needs now, or rest and when to ask again, which may be 0 for never.
// readAt is when the last read that proves something began. suspect says that a later one differed.
func decide(r *record, g goal, readAt int64, suspect bool, now int64) (_ action, again int64) {
	if !g.isSet || r.Skipped != "" || r.Flight != nil {
		return rest, 0
	}
	if f := r.Failure; f != nil && f.Rev == g.rev && now < f.RetryAt {
		return rest, f.RetryAt
	}
	readAfter := func(read action, at int64) (action, int64) {
		if at = max(at, r.WroteAt+readLag.Milliseconds()); now < at {
			return rest, at
		}
		return read, 0
	}
	isZeroInDoubt := r.Doubt != nil && r.Doubt.Quantity == 0
	switch {
	case g.target == 0 && !isZeroInDoubt && (r.Quantity > 0 || r.Doubt != nil):
		if r.Confirmed {
			return confirmedZero, 0
		}
		return zero, 0
	case r.Doubt != nil && (g.raised <= r.Doubt.Raised || g.target == 0):
		return readAfter(readToLower, 0)
	case r.owes(g) && r.Quantity > g.target:
		return fall, 0
	case r.owes(g) && (r.Quantity < g.target || r.Doubt != nil && r.Doubt.Quantity != g.target):
		return rise, 0
	case r.Quantity > g.target && !suspect && readAt > r.WroteAt && now-readAt <= freshFor.Milliseconds():
		return fall, 0
	case r.Quantity > g.target, suspect:
		return readAfter(readToLower, 0)
	case r.owes(g):
		return readAfter(readToCheck, 0)
	case r.WatchUntil != 0:
		// The intervals double, because most late writes are only a little late.
		interval := min(max(readAt-r.WroteAt, 0), (lateWrites / 4).Milliseconds())
		return readAfter(readToCheck, min(max(readAt, r.WroteAt)+interval, r.WatchUntil))
	}
	return rest, 0
}

// see takes the quantity of a read that began at readAt. It reports false if the read proves nothing.
func (r *record) see(g goal, quantity, readAt int64) bool {
	if r.Flight != nil || readAt < r.WroteAt+readLag.Milliseconds() {
		return false
	}
	if r.Doubt != nil {
		r.resolveDoubt(quantity, readAt)
	}
	r.findLanding(g, quantity, readAt)
	r.Doubt, r.Quantity = nil, quantity
	if g.isSet && quantity >= g.target && readAt >= g.knownAt {
		r.Settled = max(r.Settled, g.raised)
	}
	if readAt >= r.WatchUntil {
		r.WatchUntil, r.Abandoned = 0, nil
	}
	return true
}

// land records that the platform has carried out a write.
func (r *record) land(w *write, now int64) {
	r.noteZero(w.Quantity == 0, now)
	r.Quantity, r.Settled = w.Quantity, max(r.Settled, w.Raised)
	r.Doubt, r.Failure, r.ShortUntil = nil, nil, 0
}

func (r *record) noteZero(isZeroed bool, now int64) {
	if isZeroed && r.Quantity > 0 && !r.Confirmed {
		r.ZeroedAt = now
	}
}

// fail makes the listing wait, longer each time. Without a reason, the first try is repeated at once.
func (r *record) fail(g goal, reason message.Stored, policy retry.Policy, now int64) {
	next := failure{Reason: reason, Tries: 1, Rev: g.rev}
	if old := r.Failure; old != nil {
		next.Tries, next.Alone = old.Tries+1, old.Alone
	}
	if reason != "" || next.Tries > 1 {
		next.RetryAt = now + policy.Delay(next.Tries).Milliseconds()
	}
	r.Failure = &next
}

// isDone reports whether the listing needs no write, and no read other than for a late landing.
func (r *record) isDone(g goal) bool {
	return r.Flight == nil && r.Doubt == nil && !r.owes(g) && r.Quantity <= g.target
}

func (r *record) state(g goal, isShopHeld bool) State {
	switch {
	case r.Skipped != "":
		return Skipped
	case !g.isSet:
		return Unwanted
	case r.isDone(g) && r.isShort(g):
		return Failed
	case r.isDone(g):
		return Matched
	case isShopHeld && r.Flight == nil && r.isDropping(g):
		return Held
	case r.Failure != nil && r.Failure.Reason != "":
		return Failed
	}
	return Pending
}
