package lastvalue

import (
	"strconv"
)

// A verdict says what the platform shows for one subject.
type verdict int

const (
	standing verdict = iota // the last value
	changed                 // a value that a sale or a person explains
	tooHigh                 // an abandoned value, which is not a number below the last one
	tooLow                  // an abandoned number below the last one
	inDoubt                 // the same, but read so late that sales explain it too
)

const (
	// plausibleSale is how many units may be sold between two reads of stock that was not moving.
	plausibleSale = 2
	// salesGrowth is how much more may be sold before the next read than was sold until the last.
	salesGrowth = 10
	// coincidence is the fall after which sales would hardly stop at exactly the abandoned number.
	coincidence = 20
)

// judgeNumber compares the number that is shown with the last and an abandoned one. seen is
// what the previous check was shown, or last if there was none.
//
// Sales only lower stock, and selling what does not exist costs a merchant more than holding
// back a unit or two. So doubt is settled towards the lower number.
func judgeNumber(last, abandoned, seen, shown int64) verdict {
	switch {
	case shown == last:
		return standing
	case last < shown && shown <= abandoned && abandoned-shown <= shown-last:
		// Last 0, abandoned 50, shown 49: it has landed, and one was sold. A number that
		// is nearer to the last one is more likely a canceled order, or a person's change.
		return tooHigh
	case shown == abandoned && seen-shown > plausibleSale+salesGrowth*max(last-seen, 0):
		// Last 5, abandoned 4, shown 4 is left alone, since one sale looks the same. So is
		// stock that was seen on its way down to an abandoned 0.
		return tooLow
	}
	return changed
}

// judgeLate replaces tooLow if the number could not be read for a long time, as after a stop.
// Sales explain a small fall then. They could also have taken a large stock to 0, but whoever
// sent the abandoned 0 reports sell-outs, and would have sent a newer job.
func judgeLate(last, shown int64) verdict {
	if last-shown >= coincidence {
		return tooLow
	}
	return inDoubt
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
func (s *subject) judge(shown []string, previous sighting, isLate bool) verdict {
	if s.read.Matches(shown) {
		return standing
	}
	last, lastIsNumber := number(s.read.Want)
	now, nowIsNumber := number(shown)
	seen := last
	if previous.job == s.job.ID {
		seen = previous.number
	}
	for _, abandoned := range s.abandoned {
		if old, ok := number(abandoned.Want); ok && lastIsNumber && nowIsNumber {
			if v := judgeNumber(last, old, seen, now); v == tooLow && isLate {
				return judgeLate(last, now)
			} else if v != changed {
				return v
			}
		} else if abandoned.Matches(shown) {
			return tooHigh
		}
	}
	return changed
}
