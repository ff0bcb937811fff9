package limiter

import (
	"slices"
	"time"
)

// A Priority orders the calls that wait for the limiter. The zero Priority is for
// calls that someone is waiting for.
type Priority int

// The priorities of background work. Such a call lets the calls of a higher priority
// go first, and leaves them a part of the app's concurrency.
const (
	// Low is for work that must keep up. It is sure of one permit in fairShare.
	Low Priority = iota + 1
	// Lowest is for work that can wait. It stops when half of the daily quota is used,
	// because nobody knows how many calls the rest of the day will need.
	Lowest
)

// fairShare leaves most of the rate to the calls that someone is waiting for.
const fairShare = 5

// rank orders waiters. A lower rank goes first.
func (w *waiter) rank() int {
	switch {
	case w.Urgent:
		return -2
	case w.promoted:
		return -1
	}
	return int(w.Priority)
}

func (l *Limiter) insertWaiter(w *waiter) {
	at := len(l.waiters)
	for at > 0 && l.waiters[at-1].rank() > w.rank() {
		at--
	}
	l.waiters = slices.Insert(l.waiters, at, w)
}

// promoteStarved moves one call of each background priority to the front if that
// priority is owed its share, or has got no permit for a while. So a long queue slows
// a sync, but never stops it.
func (l *Limiter) promoteStarved(now time.Time) {
	maxWait := max(time.Second, 5*l.app.pacer.interval())
	for priority := Low; priority <= Lowest; priority++ {
		i := slices.IndexFunc(l.waiters, func(w *waiter) bool { return w.Priority == priority })
		if i < 0 {
			continue
		}
		w := l.waiters[i]
		isOwed := priority == Low && l.grantsSinceLow >= fairShare-1
		isStarved := now.Sub(w.since) > maxWait && now.Sub(l.grantedAt[priority]) > maxWait
		if !w.promoted && (isOwed || isStarved) {
			w.promoted = true
			l.waiters = slices.Delete(l.waiters, i, i+1)
			l.insertWaiter(w)
		}
	}
}

// backgroundDelay keeps an eighth of the app's concurrency for other calls.
func (l *Limiter) backgroundDelay() *Delay {
	limit := l.cfg.Concurrency
	if limit > 1 && l.app.inFlight >= limit-max(limit/8, 1) {
		return &Delay{Reason: Busy}
	}
	return nil
}

// isConcurrencyBound reports whether background calls wait although the rate has room.
func (l *Limiter) isConcurrencyBound(now time.Time) bool {
	const recently = 2 * time.Second
	calls := l.app.rate().Calls
	rateHasRoom := calls == 0 || l.app.pacer.recent(now) < calls*9/10
	return rateHasRoom && now.Sub(l.backgroundBusyAt) < recently
}
