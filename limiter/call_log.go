package limiter

import (
	"slices"
	"time"
)

// A callLog holds the calls of the last window, in the order of their times.
type callLog []loggedCall

// A loggedCall is a call that has been sent.
type loggedCall struct {
	at         time.Time // when it was sent, or later if it may have arrived late
	answeredAt time.Time // zero until Permit.Done
}

// search returns the position of the first call whose time is not before t.
func (l callLog) search(t time.Time) int {
	i, _ := slices.BinarySearchFunc(l, t, func(c loggedCall, t time.Time) int { return c.at.Compare(t) })
	return i
}

// answer records the reply to a call, and returns its position if it is still in the log.
func (l callLog) answer(sentAt, now time.Time) (position int, found bool) {
	for i := l.search(sentAt); i < len(l) && l[i].at.Equal(sentAt); i++ {
		if l[i].answeredAt.IsZero() {
			l[i].answeredAt = now
			return i, true
		}
	}
	return 0, false
}

// postpone moves the call at position i to the latest time at which it can have arrived,
// if its reply took at least minReturn from then. It reports whether the call moved.
// The calls before position i keep their positions.
func (l callLog) postpone(i int, minReturn time.Duration) bool {
	call := l[i]
	call.at = call.answeredAt.Add(-minReturn)
	if call.answeredAt.IsZero() || !call.at.After(l[i].at) {
		return false
	}
	next := l.search(call.at)
	copy(l[i:], l[i+1:next])
	l[next-1] = call
	return true
}
