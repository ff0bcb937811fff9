package health

import (
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

const (
	day = 24 * time.Hour
	// authorizationWarning is how long before the end of its authorisation package
	// tokens puts a session at risk.
	authorizationWarning = 7 * day
)

// Expiring reports whether a session is at risk and stops working within a day.
func Expiring(s tokens.Record, now time.Time) bool {
	switch {
	case s.State(now) != tokens.AtRisk:
		return false
	case isWithin(s.AuthorizedUntil, now, day):
		return true
	case isWithin(s.AuthorizedUntil, now, authorizationWarning) && isBeingRefreshed(s, now):
		return false // a token of two hours always has less than a day left
	}
	return isWithin(s.ExpiresAt, now, day)
}

// isBeingRefreshed reports whether refreshes can be expected to extend the access token.
func isBeingRefreshed(s tokens.Record, now time.Time) bool {
	if s.Dead || s.DueAt.IsZero() {
		return false
	}
	if s.Failures == 0 {
		return s.LastError == ""
	}
	// A failed refresh is retried, so it needs no operator while there is time left.
	issuedAt := s.ImportedAt
	if s.RefreshedAt.After(issuedAt) {
		issuedAt = s.RefreshedAt
	}
	return !isWithin(s.ExpiresAt, now, s.ExpiresAt.Sub(issuedAt)/4)
}

// isWithin reports whether t is set, and is at most d after now.
func isWithin(t, now time.Time, d time.Duration) bool { return !t.IsZero() && t.Sub(now) <= d }

// AuthorizationEnd says when the session's authorisation ends. It is empty if that is not soon.
func AuthorizationEnd(s tokens.Record, now time.Time) message.Message {
	if !isWithin(s.AuthorizedUntil, now, authorizationWarning) {
		return message.Message{}
	}
	at := s.AuthorizedUntil.In(text.China).Format("2006-01-02 15:04 GMT+8")
	if now.Before(s.AuthorizedUntil) {
		return message.New("the seller's authorisation ends at %s", at)
	}
	return message.New("the seller's authorisation ended at %s", at)
}

func (r *report) expired(s tokens.Record) bool {
	return s.State(r.Now) == tokens.Expired && s.Other.ID == ""
}

func (r *report) expiring(s tokens.Record) bool { return Expiring(s, r.Now) }

func (r *report) atRisk(s tokens.Record) bool {
	return s.State(r.Now) == tokens.AtRisk && !r.expiring(s)
}

// sessions adds the conditions about an app's sessions.
func (r *report) sessions(app apitypes.App) {
	var changed []tokens.Record
	if app.Sessions.Expired > 0 {
		changed = r.ChangedSellers(app.Name)
	}
	if n := len(changed); n > 0 {
		r.addForApp(app.Name, critical("session_seller_changed", n), "%v with another seller's tokens, which nothing uses; "+
			"import the right tokens, or accept these with `signpace session add --replace`", r.countSessions(n, listNames(changed, n)))
	}
	r.addForSessions(app.Name, critical("session_expired", app.Sessions.Expired-len(changed)), r.expired,
		"%v expired or refused, and jobs wait; `signpace session list --state expired` says how to get new tokens")
	r.addForSessions(app.Name, critical("session_expiring", app.Sessions.Expiring), r.expiring,
		"%v within a day of expiry and not being refreshed; see `signpace session list --state at_risk` and act now")
	r.addForSessions(app.Name, warning("session_at_risk", app.Sessions.AtRisk-app.Sessions.Expiring), r.atRisk,
		"%v usable but not being extended by refreshes; `signpace session list --state at_risk` says why")
	if names := r.ShortLived(app); len(names) > 0 {
		shown := r.countSessions(len(names), strings.Join(names[:min(len(names), namesInReport)], ", "))
		r.addForApp(app.Name, warning("session_short_lived", len(names)), "%v would expire after one failed refresh; "+
			"ask the platform for longer-lived tokens, or shorten refresh.min_interval if it allows that", message.New("at least %v", shown))
	}
}

func (r *report) countSessions(n int, names string) message.Message {
	return message.New("%v%v", message.Count(n, "session"), r.quote(names))
}

// addForSessions adds a condition if it counts any sessions. problem gets their count and some
// of their names. The first end of an authorisation, and how to get a link, follow it.
func (r *report) addForSessions(app string, c apitypes.Condition, counted func(tokens.Record) bool, problem string) {
	n := c.Count
	if n <= 0 {
		return
	}
	var known []tokens.Record
	if r.Private {
		known = slices.DeleteFunc(r.Unhealthy(app), func(s tokens.Record) bool { return !counted(s) })
	}
	name := "NAME"
	if n == 1 && len(known) == 1 {
		name = known[0].Name
	}
	r.addForApp(app, c, "%v", message.Clauses(message.New(problem, r.countSessions(n, listNames(known, n))), r.firstAuthorizationEnd(known, n), r.LinkHint(app, name)))
}

// listNames names the first few of n sessions.
func listNames(known []tokens.Record, n int) string {
	var names []string
	for _, s := range known[:min(len(known), namesInReport)] {
		names = append(names, s.Name)
	}
	if len(names) > 0 && len(names) < n {
		names = append(names, "…")
	}
	return strings.Join(names, ", ")
}

func (r *report) firstAuthorizationEnd(known []tokens.Record, n int) message.Message {
	ending := slices.DeleteFunc(slices.Clone(known), func(s tokens.Record) bool { return AuthorizationEnd(s, r.Now).IsZero() })
	if len(ending) == 0 {
		return message.Message{}
	}
	first := slices.MinFunc(ending, func(a, b tokens.Record) int { return a.AuthorizedUntil.Compare(b.AuthorizedUntil) })
	if n == 1 {
		return AuthorizationEnd(first, r.Now)
	}
	return message.New("for %s, %v", first.Name, AuthorizationEnd(first, r.Now))
}
