package limiter

import "time"

const (
	firstBan = time.Second // after a refusal that names no wait; doubles while refusals continue
	lastBan  = time.Minute

	// After slowing down, a higher rate is tried once things have been calm for
	// calmFactor times the ban, so that probing wastes a twentieth at most.
	calmFactor = 20
	minCalm    = 15 * time.Second
	maxCalm    = 30 * time.Minute
	riseEvery  = 3 * time.Second

	// An unlimited lane is halved from unlimitedFrom when it is first refused,
	// and is unlimited again once it has risen to unlimitedAt.
	unlimitedFrom = 100
	unlimitedAt   = 10_000
)

// A lane holds the limits of the app, or of one of its methods, and learns the
// gateway's real rate when that is lower than the configured one.
type lane struct {
	limits   Limits
	pace     *pace
	inFlight int
	openAt   time.Time // calls made before a restart may count until then
	banned   time.Time // until

	refusals int       // in a row
	slowedAt time.Time // calls that left before it say nothing of the new rate
	riseAt   time.Time // when a higher rate may be tried
	step     int       // the last rise; it doubles while the gateway accepts
	proven   int       // the rate before the last rise, or 0
	pressed  bool      // whether a call has waited for the rate since the last change
}

func newLane(limits Limits, now time.Time) *lane {
	return &lane{limits: limits, pace: newPace(limits.Rate, now)}
}

// rate is the rate in force: the configured one, or a lower one learned.
func (ln *lane) rate() Rate {
	if ln.pace.limit == 0 {
		return Rate{}
	}
	if ln.limits.Rate.Calls == 0 {
		return Rate{Calls: ln.pace.limit, Per: time.Second}
	}
	return Rate{Calls: ln.pace.limit, Per: ln.limits.Rate.Per}
}

func (ln *lane) slowed() bool { return ln.pace.limit != ln.limits.Rate.Calls }

func (ln *lane) setLimit(calls int, now time.Time) {
	ceiling := ln.limits.Rate.Calls
	if ceiling == 0 {
		ceiling = unlimitedAt
	}
	r := ln.limits.Rate
	if calls < ceiling {
		r.Calls = max(1, calls)
	}
	ln.pace.set(r, now)
	ln.pressed = false
}

func (ln *lane) configure(limits Limits, now time.Time) {
	if limits.Rate != ln.limits.Rate {
		ln.pace.set(limits.Rate, now)
	}
	ln.limits = limits
}

// hold says why the lane admits nothing now, or returns nil.
func (ln *lane) hold(scope Scope, now time.Time) *Hold {
	if now.Before(ln.banned) {
		return &Hold{Reason: Ban, Scope: scope, Until: ln.banned}
	}
	if now.Before(ln.openAt) {
		return &Hold{Reason: Pace, Scope: scope, Until: ln.openAt}
	}
	if ln.limits.Concurrency > 0 && ln.inFlight >= ln.limits.Concurrency {
		return &Hold{Reason: Busy, Scope: scope}
	}
	if d := ln.pace.delay(now); d > 0 {
		ln.pressed = true
		return &Hold{Reason: Pace, Scope: scope, Until: now.Add(d)}
	}
	return nil
}

func (ln *lane) take(now time.Time) {
	ln.inFlight++
	ln.pace.take(now)
}

// refused bans the lane and slows it, for a call that left at sentAt.
func (ln *lane) refused(told time.Duration, sentAt, now time.Time) {
	ban := told
	if sentAt.After(ln.slowedAt) {
		if ban == 0 {
			ban = min(firstBan<<min(ln.refusals, 6), lastBan)
		}
		ln.refusals++
		ln.slow(now)
		ln.riseAt = now.Add(ban + min(max(calmFactor*ban, minCalm), maxCalm))
	}
	if until := now.Add(ban); until.After(ln.banned) {
		ln.banned = until
	}
}

func (ln *lane) slow(now time.Time) {
	// What the gateway took in the last window is the best guess at its limit,
	// unless there was little traffic: so never fall by more than half.
	accepted := ln.pace.recent(now) - 1
	current := ln.pace.limit
	if current == 0 {
		current = min(max(2*accepted, unlimitedFrom), unlimitedAt)
	}
	next := min(max(accepted, current/2), current*9/10)
	if ln.proven > 0 {
		next = ln.proven
	}
	ln.setLimit(next, now)
	ln.slowedAt, ln.step, ln.proven = now, 0, 0
}

// accepted notes a call that the gateway did not refuse, and tries a higher
// rate if one is due and there is work enough to test it.
func (ln *lane) accepted(sentAt, now time.Time) {
	if !sentAt.After(ln.slowedAt) {
		return
	}
	ln.refusals = 0
	if now.Before(ln.riseAt) {
		return
	}
	ln.proven = 0
	if !ln.slowed() || !ln.pressed {
		return
	}
	ln.proven = ln.pace.limit
	ln.step = max(2*ln.step, ln.proven/20, 1)
	ln.setLimit(ln.proven+ln.step, now)
	ln.riseAt = now.Add(riseEvery)
}
