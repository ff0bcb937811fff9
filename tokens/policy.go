package tokens

import (
	"hash/fnv"
	"time"
)

// A Schedule gives the times of routine refreshes.
type Schedule interface {
	Next(after time.Time) time.Time
}

// A Policy says when an app's sessions are refreshed.
type Policy struct {
	// Schedule is nil on a platform that has no refresh call.
	Schedule Schedule
	// Margin is the time left at which a session is refreshed whatever the
	// schedule says. At most a third of a token's life is used.
	Margin time.Duration
	// MinInterval is the least time between two refresh requests.
	MinInterval time.Duration
	// SharedGate makes MinInterval apply to all of the app's sessions together.
	SharedGate bool
}

const maxSpread = time.Hour

// plan sets the times that follow from the rest of the record.
func (p Policy) plan(r *Record, now time.Time) {
	since := r.ImportedAt
	margin := p.Margin
	if r.RefreshedAt.After(since) || r.RefreshedAt.Equal(since) {
		// Only a token that we saw issued has a known life.
		since = r.RefreshedAt
		margin = min(margin, r.ExpiresAt.Sub(since)/3)
	}
	r.RiskAt, r.DueAt = time.Time{}, time.Time{}
	canRefresh := p.Schedule != nil && r.Refreshable
	if !r.ExpiresAt.IsZero() && (!canRefresh || r.Failures > 0) {
		r.RiskAt = r.ExpiresAt.Add(-margin)
	}

	switch {
	case !canRefresh:
		return
	case r.Dead:
		// Support can revive a session, so it is still tried, but only routinely.
		r.DueAt = p.routine(r.Name, r.TriedAt)
	case r.Refused, r.Failures > 0, r.ExpiresAt.IsZero() && r.RefreshedAt.Before(since):
		r.DueAt = since
	default:
		r.DueAt = p.routine(r.Name, since)
		if at := r.ExpiresAt.Add(-margin); !r.ExpiresAt.IsZero() && at.Before(r.DueAt) {
			r.DueAt = at
		}
	}
	if r.DueAt.Before(r.NotBefore) || r.fromFuture(now) {
		r.DueAt = r.NotBefore
	}
}

// fromFuture reports that a clock is or was wrong. Only a refresh tells which,
// so one is due as soon as the gate allows; the gate depends on neither.
func (r Record) fromFuture(now time.Time) bool {
	limit := now.Add(time.Hour)
	return r.ImportedAt.After(limit) || r.RefreshedAt.After(limit) || r.TriedAt.After(limit)
}

// doubtGate drops what a record says of its gate if a wrong clock may have put
// it there, so that the store is asked again.
func (r *Record) doubtGate(now time.Time) {
	if r.fromFuture(now) || r.NotBefore.After(now.Add(2*time.Hour)) {
		r.NotBefore = now
	}
}

// routine returns the session's first scheduled refresh after t. Each session
// lags the schedule by its own fixed amount, so that they do not all go at once.
func (p Policy) routine(name string, t time.Time) time.Time {
	first := p.Schedule.Next(t)
	period := p.Schedule.Next(first).Sub(first)
	h := fnv.New32a()
	h.Write([]byte(name))
	lag := (min(period/4, maxSpread) / 1000 * time.Duration(h.Sum32()%1000)).Truncate(time.Second)
	return p.Schedule.Next(t.Add(-lag)).Add(lag)
}
