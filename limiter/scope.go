package limiter

import (
	"cmp"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
)

// banBackoff gives the ban after a throttled call whose reply names no wait.
var banBackoff = retry.Policy{Backoff: time.Second, MaxBackoff: time.Minute}

const (
	// After a decrease, the rate stays stable for stableFactor times the ban before
	// a higher rate is tried. So these probes waste at most a twentieth of the time.
	stableFactor     = 20
	minStablePeriod  = 15 * time.Second
	maxStablePeriod  = 30 * time.Minute
	increaseInterval = 3 * time.Second

	// When an unlimited scope is first throttled, its rate is taken to be at least
	// minAssumedLimit. The scope is unlimited again once it reaches maxLearnedLimit.
	minAssumedLimit = 100
	maxLearnedLimit = 10_000
)

// A scopeLimiter enforces the limits of the app, or of one method or session. It is adaptive:
// it learns the platform's real rate when that is lower than the configured rate.
type scopeLimiter struct {
	limits      Limits
	pacer       *pacer
	inFlight    int
	resumeAt    time.Time // calls made before a restart may count until then
	bannedUntil time.Time

	learned Rate // the lower rate in force, or zero
	// inherited is the app's rate when a method or session was slowed from it, or zero. The
	// learned rate then has its unit, and ends when it has grown to it.
	inherited Rate

	refusals      int       // consecutive throttled calls
	slowedAt      time.Time // calls sent before this time say nothing about the new rate
	increaseAt    time.Time // when a higher rate may be tried
	step          int       // the last increase; it doubles while the platform accepts calls
	lastGoodLimit int       // the limit before the last increase, or 0
	saturated     bool      // a call has waited for the rate since the last change
}

func newScopeLimiter(limits Limits, now time.Time) *scopeLimiter {
	return &scopeLimiter{limits: limits, pacer: newPacer(limits.Rate, now)}
}

// rate returns the current rate: the configured rate, or a lower learned rate.
func (s *scopeLimiter) rate() Rate {
	if s.pacer.limit == 0 {
		return Rate{}
	}
	return cmp.Or(s.learned, s.limits.Rate)
}

func (s *scopeLimiter) slowed() bool { return s.learned.Calls > 0 }

// setLimit sets the learned rate, or ends it if calls has reached the ceiling.
func (s *scopeLimiter) setLimit(calls int, now time.Time) {
	ceiling := cmp.Or(s.inherited, s.limits.Rate)
	if ceiling.Calls == 0 {
		ceiling = Rate{Calls: maxLearnedLimit, Per: time.Second}
	}
	calls = max(1, calls)
	s.learned = Rate{}
	if calls < ceiling.Calls {
		s.learned = Rate{Calls: calls, Per: ceiling.Per}
	}
	s.pacer.set(cmp.Or(s.learned, s.limits.Rate), now)
	s.saturated = false
}

func (s *scopeLimiter) configure(limits Limits, now time.Time) {
	if limits.Rate != s.limits.Rate {
		s.pacer.set(limits.Rate, now)
		s.learned = Rate{}
		s.inherited = Rate{}
		s.lastGoodLimit = 0
	}
	s.limits = limits
}

// hold says why the scope allows no call now, or returns nil.
func (s *scopeLimiter) delay(scope Scope, now time.Time) *Delay {
	if now.Before(s.bannedUntil) {
		return &Delay{Reason: Ban, Scope: scope, Until: s.bannedUntil}
	}
	if now.Before(s.resumeAt) {
		return &Delay{Reason: Pace, Scope: scope, Until: s.resumeAt}
	}
	if s.limits.Concurrency > 0 && s.inFlight >= s.limits.Concurrency {
		return &Delay{Reason: Busy, Scope: scope}
	}
	if delay := s.pacer.delay(now); delay > 0 {
		s.saturated = true
		return &Delay{Reason: Pace, Scope: scope, Until: now.Add(delay)}
	}
	return nil
}

// onThrottled bans the scope and lowers its rate, after the platform throttled a
// call sent at sentAt. retryAfter is the wait that the platform named, or 0.
// For a method or a session, appRate is the app's current rate.
func (s *scopeLimiter) onThrottled(retryAfter time.Duration, appRate Rate, sentAt, now time.Time) {
	ban := retryAfter
	if ban == 0 && sentAt.After(s.slowedAt) && !s.slowed() {
		// The rate may be right, and an earlier call may have arrived late.
		ban = s.pacer.startCompensating(now)
		if ban > 0 {
			s.slowedAt = now
		}
	}
	if sentAt.After(s.slowedAt) {
		if ban == 0 {
			ban = banBackoff.Delay(s.refusals + 1)
		}
		s.refusals++
		s.decreaseRate(appRate, now)
		stablePeriod := min(max(stableFactor*ban, minStablePeriod), maxStablePeriod)
		s.increaseAt = now.Add(ban + stablePeriod)
	}
	if until := now.Add(ban); until.After(s.bannedUntil) {
		s.bannedUntil = until
	}
}

// liftBan ends the ban. The stable period that was to follow it starts now.
func (s *scopeLimiter) liftBan(now time.Time) {
	if left := s.bannedUntil.Sub(now); left > 0 {
		s.increaseAt = s.increaseAt.Add(-left)
		s.bannedUntil = now
	}
}

func (s *scopeLimiter) decreaseRate(appRate Rate, now time.Time) {
	// The calls accepted in the last window are the best estimate of the platform's
	// limit. With little traffic that estimate is too low, so at most halve the rate.
	accepted := s.pacer.recent(now) - 1
	current := s.pacer.limit
	inherited := s.inherited
	switch {
	case appRate.below(s.rate()):
		if appRate.Per != cmp.Or(s.rate().Per, time.Second) {
			accepted = 0 // counted in a window of another length
		}
		current = appRate.Calls
		inherited = appRate
	case !s.slowed():
		inherited = Rate{}
	}
	if inherited != s.inherited {
		s.inherited = inherited
		s.lastGoodLimit = 0 // it belongs to another rate
	}
	if current == 0 {
		current = min(max(2*accepted, minAssumedLimit), maxLearnedLimit)
	}
	next := min(max(accepted, current/2), current*9/10)
	if s.lastGoodLimit > 0 {
		next = s.lastGoodLimit
	}
	s.setLimit(next, now)
	s.slowedAt = now
	s.step = 0
	s.lastGoodLimit = 0
}

// onAccepted records a call that the platform did not throttle. It tries a higher
// rate if an increase is due and there are enough calls to test it.
func (s *scopeLimiter) onAccepted(sentAt, now time.Time) {
	s.pacer.markAnswered(sentAt, now)
	if !sentAt.After(s.slowedAt) {
		return
	}
	s.refusals = 0
	if now.Before(s.increaseAt) {
		return
	}
	s.lastGoodLimit = 0
	if !s.slowed() || !s.saturated {
		return
	}
	s.lastGoodLimit = s.pacer.limit
	s.step = max(2*s.step, s.lastGoodLimit/20, 1)
	s.setLimit(s.lastGoodLimit+s.step, now)
	s.increaseAt = now.Add(increaseInterval)
}
