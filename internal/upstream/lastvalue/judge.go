package lastvalue

import (
	"strconv"
	"time"
)

// A verdict says what the platform shows for one subject.
type verdict int

const (
	standing verdict = iota // the last value
	changed                 // a value that a sale or a person explains
	tooHigh                 // an abandoned value, which is not a number below the last one
	tooLow                  // an abandoned number below the last one
	inDoubt                 // an abandoned write explains it, but so may sales or a person
)

const (
	// plausibleSale is how many units may be sold between two reads of stock that was not moving.
	plausibleSale = 2
	// salesGrowth is how much more may be sold before the next read than was sold until the last.
	salesGrowth = 10
	// quickSellOut is how many units of a restock may be gone by the first read.
	quickSellOut = 5
	// coincidence is the fall after which sales would hardly stop at exactly the abandoned number.
	coincidence = 20
	// A read is late, as after a stop, once sales have had time to lower stock by any amount.
	// It is stale once a person has had time to restock.
	lateRead  = 2 * landingTime
	staleRead = 24 * time.Hour
)

// evidence is what is known of a subject that is a number.
type evidence struct {
	last, abandoned int64
	seen, shown     int64         // by the previous check, or else last; by this one
	age             time.Duration // of the key's last write
	wasUndone       bool          // by the previous check's verdict
}

// judge compares the number that is shown with the last and the abandoned one.
//
// Sales only lower stock, and selling what does not exist costs a merchant more than holding
// back a unit or two. So doubt is settled towards the lower number.
func (e evidence) judge() verdict {
	isAbove := e.last < e.shown && e.shown <= e.abandoned
	switch {
	case e.shown == e.last:
		return standing
	case isAbove && e.abandoned-e.shown <= e.shown-e.last:
		// Last 0, abandoned 50, shown 49: it has landed, and one was sold. A number that
		// is nearer to the last one is more likely a canceled order, or a person's change.
		if e.shown != e.abandoned && e.age > staleRead {
			return inDoubt
		}
		return tooHigh
	case e.shown == e.abandoned && e.seen-e.shown > plausibleSale+salesGrowth*max(e.last-e.seen, 0):
		// Last 5, abandoned 4, shown 4 is left alone, since one sale looks the same. So is
		// stock that was seen on its way down to an abandoned 0. A large stock may also have
		// sold out unseen, but whoever sent that 0 reports sell-outs, and would have sent a newer job.
		if fall := e.last - e.shown; e.shown == 0 && fall <= quickSellOut || e.age > lateRead && fall < coincidence {
			return inDoubt
		}
		return tooLow
	case e.wasUndone && (isAbove || e.shown <= e.abandoned && e.abandoned < e.last):
		return inDoubt // sales go on from the wrong number
	}
	return changed
}

// number returns the value as a whole number, if it is one. Only such a value can be stock.
func number(values []string) (int64, bool) {
	if len(values) != 1 {
		return 0, false
	}
	n, err := strconv.ParseInt(values[0], 10, 48) // sums of these cannot overflow
	return n, err == nil
}

// judge says what shown means for a subject. previous is what the last check has read.
func (s *subject) judge(shown []string, previous sighting, age time.Duration, wasUndone bool) verdict {
	if s.read.Matches(shown) {
		return standing
	}
	last, lastIsNumber := number(s.read.Want)
	now, nowIsNumber := number(shown)
	seen := last
	if previous.job == s.job.ID {
		seen = previous.number
	}
	otherwise := changed
	for _, abandoned := range s.abandoned {
		if old, ok := number(abandoned.Want); ok && lastIsNumber && nowIsNumber {
			e := evidence{last: last, abandoned: old, seen: seen, shown: now, age: age, wasUndone: wasUndone}
			if v := e.judge(); v == inDoubt {
				otherwise = v // unless another abandoned write explains it for certain
			} else if v != changed {
				return v
			}
		} else if abandoned.Matches(shown) {
			return tooHigh
		}
	}
	return otherwise
}
