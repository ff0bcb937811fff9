package tokens

import (
	"hash/fnv"
	"time"
)

// A Schedule gives the times of scheduled refreshes.
type Schedule interface {
	Next(after time.Time) time.Time
}

// A Policy says when an app's sessions are refreshed.
type Policy struct {
	// Schedule is nil on a platform that has no refresh call.
	Schedule Schedule
	// Margin is the remaining lifetime at which a session is refreshed, whatever
	// the schedule says. It is at most a third of the token's lifetime, if known.
	Margin time.Duration
	// MinInterval is the refresh cooldown: the least time between two refresh requests.
	MinInterval time.Duration
	// SharedGate makes all of the app's sessions share one refresh cooldown.
	SharedGate bool
}

const maxJitter = time.Hour

// plan computes DueAt and RiskAt from the rest of the record.
func (p Policy) plan(r *Record, now time.Time) {
	since := r.ImportedAt
	margin := p.Margin
	if r.RefreshedAt.After(since) || r.RefreshedAt.Equal(since) {
		// The lifetime is known only if the keeper saw the token being issued.
		since = r.RefreshedAt
		margin = min(margin, r.ExpiresAt.Sub(since)/3)
	}
	r.RiskAt = time.Time{}
	r.DueAt = time.Time{}
	canRefresh := p.Schedule != nil && r.Refreshable
	if !r.ExpiresAt.IsZero() && (!canRefresh || r.Failures > 0) {
		r.RiskAt = r.ExpiresAt.Add(-margin)
	}

	expiryUnknown := r.ExpiresAt.IsZero() && r.RefreshedAt.Before(since) // a refresh may report it
	switch {
	case !canRefresh:
		return
	case r.Dead:
		// The platform's support can restore a session, so keep trying on the schedule.
		r.DueAt = p.nextScheduled(r.Name, r.TriedAt)
	case r.Refused, r.Failures > 0, expiryUnknown:
		r.DueAt = since
	default:
		r.DueAt = p.nextScheduled(r.Name, since)
		if at := r.ExpiresAt.Add(-margin); !r.ExpiresAt.IsZero() && at.Before(r.DueAt) {
			r.DueAt = at
		}
	}
	if r.DueAt.Before(r.NotBefore) || r.hasFutureTime(now) {
		r.DueAt = r.NotBefore
	}
}

// hasFutureTime reports whether the record shows that a clock is or was wrong. Only
// a refresh can tell which, so one is due as soon as the refresh cooldown allows.
// The cooldown does not depend on either clock.
func (r Record) hasFutureTime(now time.Time) bool {
	limit := now.Add(time.Hour)
	return r.ImportedAt.After(limit) || r.RefreshedAt.After(limit) || r.TriedAt.After(limit)
}

// resetSuspectCooldown resets NotBefore if a wrong clock may have set it. The
// keeper then asks the store for the real cooldown.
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
