package stock

import (
	"slices"
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// This file judges what a read shows after a write that got no answer. Sales look like a write
// that is missing, so a listing is raised only on strong evidence, and otherwise reported.

const (
	// plausibleSale is how many units may be missing without a word.
	plausibleSale = 2
	// salesRatio is how many times more sales a landed rise must need than a lost one, to count as lost.
	salesRatio = 3
	// reportTime is how long a listing that may lack units is reported. It spans a weekend.
	reportTime   = 3 * 24 * time.Hour
	maxAbandoned = 8
)

// quantities is shared by the copies of a record, so it is replaced and never changed.
type quantities []int64

func (q *quantities) without(quantity int64) quantities {
	if q == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(*q), func(other int64) bool { return other == quantity })
}

// abandon notes a write that may still land.
func (r *record) abandon(w *write, now int64) {
	others := r.Abandoned.without(w.Quantity)
	r.Abandoned = new(append(others[max(len(others)-maxAbandoned+1, 0):], w.Quantity))
	r.WatchUntil = now + lateWrites.Milliseconds()
}

// resolveDoubt decides whether the doubtful write is still owed. r.Quantity is from before it,
// and up to a comparison old, so the sales since then count too.
func (r *record) resolveDoubt(shown, readAt int64) {
	d := r.Doubt
	soldIfLanded, soldIfLost := d.Quantity-shown, r.Quantity-shown
	if soldIfLost >= 0 && soldIfLanded > salesRatio*soldIfLost {
		return
	}
	if d.Raised > r.Settled && soldIfLost >= 0 && soldIfLanded > plausibleSale {
		r.ShortUntil = readAt + reportTime.Milliseconds()
	}
	r.Settled = max(r.Settled, d.Raised)
	r.noteZero(shown == 0 && d.Quantity == 0, readAt)
}

// findLanding looks for an abandoned write that has landed over a later, higher one.
// That is only reported, because sales can stop at the same number, above all at 0.
func (r *record) findLanding(g goal, shown, readAt int64) {
	fall := r.Quantity - shown
	if r.Abandoned == nil || !slices.Contains(*r.Abandoned, shown) || shown >= g.target || fall <= plausibleSale {
		return
	}
	r.Abandoned = new(r.Abandoned.without(shown)) // it lands only once
	r.ShortUntil = readAt + reportTime.Milliseconds()
}

// isShort reports whether the listing may lack units that only the merchant can vouch for.
func (r *record) isShort(g goal) bool {
	return r.ShortUntil != 0 && r.Quantity < g.target && !r.owes(g)
}

// reason says why a listing is Failed.
func (r *record) reason() message.Stored {
	if r.Failure != nil && r.Failure.Reason != "" {
		return r.Failure.Reason
	}
	return message.Phrase("after a write without an answer, the shop shows less than its target; sales may explain that, so it is not raised; " +
		"if the units exist, give the quantity again, or set it in the shop").Store()
}
