package tokens

import (
	"hash/fnv"
	"time"

	"github.com/signpace/signpace/internal/util/clock"
)

// A Policy says when an app's sessions are refreshed.
type Policy struct {
	// Schedule is nil on a platform that has no refresh call.
	Schedule clock.Schedule
	// Margin is the remaining lifetime at which a session is refreshed, whatever
	// the schedule says. It is at most a third of the token's lifetime, if known.
	// A refresh is due earlier if a retry would not fit into the margin.
	Margin time.Duration
	// MinInterval is the refresh cooldown: the least time between two refresh requests.
	// If it is 0, failed refreshes back off instead.
	MinInterval time.Duration
	// SharedCooldown makes all of the app's sessions share one refresh cooldown.
	SharedCooldown bool

	// Window, if set, is how long before a token's expiry a refresh starts to extend it.
	Window time.Duration
	// NotAfterExpiry is set if the platform does not refresh a token that has expired.
	NotAfterExpiry bool
	// OwnSession, if set, names the session whose token the app obtains with its own
	// credentials. The manager creates it, and needs no refresh token for it.
	OwnSession string
	// ReplacesTokens is set if a refresh may end the tokens that it was sent with.
	ReplacesTokens bool
	// These say which replies name the tokens' seller: any, that to a refresh, and
	// that to Platform.Check.
	NamesSellers, RefreshNamesSeller, CheckNamesSeller bool
}

const (
	maxJitter = time.Hour
	// deadlineWarning is how long before the end of its authorisation a session is at risk.
	deadlineWarning = 7 * 24 * time.Hour
)

// retryTime is the time that a failed refresh and its retry can take. There is one
// timeout for each request, and one that an unanswered request adds to the cooldown.
func (p Policy) retryTime(timeout time.Duration) time.Duration { return p.MinInterval + 3*timeout }

func (p Policy) isOwn(r Record) bool { return p.OwnSession != "" && r.Name == p.OwnSession }

func (p Policy) canRefresh(r Record) bool {
	return p.Schedule != nil && r.Other.ID == "" && (r.Refreshable || p.isOwn(r))
}

// obtains reports whether the app asks for a new token with its own credentials, and
// sends no refresh token. A platform may refuse a refresh with any code, so after a
// few failures the two calls take turns.
func (p Policy) obtains(r Record, now time.Time) bool {
	hasLapsed := p.NotAfterExpiry && reached(r.ExpiresAt, now)
	keepsFailing := r.Failures >= 3 && r.Failures%2 == 1
	return p.isOwn(r) && (r.Dead || hasLapsed || keepsFailing || !r.Refreshable)
}

// usableWindow leaves out the start of the window, in case the clocks differ.
func (p Policy) usableWindow() time.Duration { return p.Window * 4 / 5 }

// isBeforeWindow reports whether a refresh at that time is too early to extend the session.
func (p Policy) isBeforeWindow(r Record, t time.Time) bool {
	return p.Window > 0 && !r.ExpiresAt.IsZero() && t.Before(r.ExpiresAt.Add(-p.usableWindow()))
}

// ShortLived reports whether one failed refresh would let the session expire,
// because its token does not live long enough for a retry. timeout is that of a request.
func (p Policy) ShortLived(r Record, timeout time.Duration) bool {
	if !p.canRefresh(r) || !r.sawIssue() || r.ExpiresAt.IsZero() || r.hasFixedExpiry() {
		return false
	}
	// A token of seconds is judged by a refresh that fails quickly: no interval
	// could protect it from a request that hangs.
	needed := p.MinInterval + p.retryTime(min(timeout, p.MinInterval/3))
	return r.ExpiresAt.Sub(r.RefreshedAt) < needed
}

// margin returns how long before its expiry a session needs a refresh.
func (p Policy) margin(r Record, timeout time.Duration) time.Duration {
	margin := p.Margin
	if r.sawIssue() && !r.hasFixedExpiry() {
		margin = min(margin, r.ExpiresAt.Sub(r.RefreshedAt)/3)
	}
	if !p.canRefresh(r) {
		return margin
	}
	if p.Window > 0 && !r.Dead {
		margin = min(margin, p.usableWindow())
	}
	return max(margin, p.retryTime(timeout))
}

// plan computes DueAt and RiskAt from the rest of the record. timeout is that of a request.
func (p Policy) plan(r *Record, timeout time.Duration, now time.Time) {
	var marginAt time.Time
	if !r.ExpiresAt.IsZero() {
		marginAt = r.ExpiresAt.Add(-p.margin(*r, timeout))
	}

	r.RiskAt = p.riskAt(*r, marginAt)
	r.DueAt = p.dueAt(*r, marginAt, now)
}

func (p Policy) riskAt(r Record, marginAt time.Time) (at time.Time) {
	switch {
	case r.Dead && !r.Refused, r.InDoubt && p.ReplacesTokens:
		// The time is well in the past, so that it has also come on a host with a slow clock.
		at = earlier(r.TriedAt.Add(-24*time.Hour), marginAt)
	case !p.canRefresh(r), r.hasFixedExpiry():
		at = marginAt
	case r.Failures > 0:
		at = marginAt
		if p.MinInterval == 0 && !marginAt.IsZero() {
			// A retry follows within seconds, so the first failures need no operator.
			at = marginAt.Add(r.ExpiresAt.Sub(marginAt) / 4)
		}
	}
	if r.AuthorizedUntil.IsZero() {
		return at
	}
	return earlier(r.AuthorizedUntil.Add(-deadlineWarning), at)
}

// dueAt returns the time of the next refresh, or zero if there is to be none.
func (p Policy) dueAt(r Record, marginAt, now time.Time) (at time.Time) {
	// A refresh may report what an import did not.
	expiryUnknown := r.ExpiresAt.IsZero() && !r.sawIssue()
	sellerUnknown := r.Unconfirmed && !r.sawIssue()
	switch {
	case !p.canRefresh(r):
		return time.Time{}
	case r.Dead && !p.isOwn(r):
		// The platform's support can restore a session, so keep trying on the schedule.
		at = p.nextScheduled(r.Name, r.TriedAt)
		if r.State(r.TriedAt) != Expired && p.MinInterval > 0 {
			at = earlier(at, marginAt)
		}
	case r.Refused, r.Failures > 0, expiryUnknown, sellerUnknown:
		at = r.since()
	default:
		at = earlier(p.nextScheduled(r.Name, r.since()), p.notTooSoon(r, marginAt))
	}
	if !r.Refused && !sellerUnknown && !r.InDoubt && p.isBeforeWindow(r, at) {
		at = r.ExpiresAt.Add(-p.usableWindow())
	}
	if at.Before(r.NotBefore) || r.hasFutureTime(now) {
		at = r.NotBefore
	}
	if p.NotAfterExpiry && !p.isOwn(r) && r.Failures > 0 && reached(r.ExpiresAt, at) {
		return time.Time{}
	}
	return at
}

// notTooSoon delays a refresh that no cooldown would. A token that is inside its margin
// from the start would otherwise be refreshed without a pause.
func (p Policy) notTooSoon(r Record, at time.Time) time.Time {
	if p.MinInterval > 0 || at.IsZero() || !r.sawIssue() {
		return at
	}
	pause := max(r.ExpiresAt.Sub(r.RefreshedAt)/3, time.Second)
	if earliest := r.RefreshedAt.Add(pause); at.Before(earliest) {
		return earliest
	}
	return at
}

// earlier returns limit if that is set and is before t. Otherwise it returns t.
func earlier(t, limit time.Time) time.Time {
	if reached(limit, t) {
		return limit
	}
	return t
}

// hasFutureTime reports whether the record shows that a clock is or was wrong. Only
// a refresh can tell which, so one is due as soon as the refresh cooldown allows.
// The cooldown does not depend on either clock.
func (r Record) hasFutureTime(now time.Time) bool {
	return clock.WasAhead(r.ImportedAt, now) || clock.WasAhead(r.RefreshedAt, now) || clock.WasAhead(r.TriedAt, now)
}

// resetSuspectCooldown resets NotBefore if a wrong clock may have set it. The
// manager then asks the store for the real cooldown.
func (r *Record) resetSuspectCooldown(now time.Time) {
	if r.hasFutureTime(now) || r.NotBefore.After(now.Add(2*time.Hour)) {
		r.NotBefore = now
	}
}

// nextScheduled returns the session's first scheduled refresh after the given time.
// Each session has a fixed jitter, so that sessions are not all refreshed at once.
func (p Policy) nextScheduled(name string, after time.Time) time.Time {
	first := p.Schedule.Next(after)
	period := p.Schedule.Next(first).Sub(first)
	hash := fnv.New32a()
	hash.Write([]byte(name))
	jitterStep := min(period/4, maxJitter) / 1000
	jitter := (jitterStep * time.Duration(hash.Sum32()%1000)).Truncate(time.Second)
	return p.Schedule.Next(after.Add(-jitter)).Add(jitter)
}
