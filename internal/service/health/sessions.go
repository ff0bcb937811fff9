package health

import (
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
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

// AuthorizationEnd says when the session's authorisation ends, or returns "" if that is not soon.
func AuthorizationEnd(s tokens.Record, now time.Time) string {
	if !isWithin(s.AuthorizedUntil, now, authorizationWarning) {
		return ""
	}
	at := s.AuthorizedUntil.In(text.China).Format("2006-01-02 15:04 GMT+8")
	if now.Before(s.AuthorizedUntil) {
		return "the seller's authorisation ends at " + at
	}
	return "the seller's authorisation ended at " + at
}

func (r *report) expired(s tokens.Record) bool {
	return s.State(r.Now) == tokens.Expired && s.Other.ID == ""
}

func (r *report) expiring(s tokens.Record) bool { return Expiring(s, r.Now) }

func (r *report) atRisk(s tokens.Record) bool {
	return s.State(r.Now) == tokens.AtRisk && !r.expiring(s)
}

// unusableSessions adds the conditions about the sessions whose jobs wait.
func (r *report) unusableSessions(app apitypes.App) {
	add := func(name string, count int, message string) {
		r.add(apitypes.Condition{Name: name, Severity: apitypes.Critical, App: app.Name, Count: count, Message: "app " + app.Name + ": " + message})
	}
	changed := r.ChangedSellers(app.Name)
	if n := len(changed); n > 0 {
		add("session_seller_changed", n, text.Count(n, "session")+r.quote(listNames(changed, n))+
			" with another seller's tokens, which nothing uses; import the right tokens, or accept these with `signpace session add --replace`")
	}
	if n := app.Sessions.Expired - len(changed); n > 0 {
		add("session_expired", n, r.sessions(app.Name, n, r.expired,
			"expired or refused, and jobs wait; `signpace session list --state expired` says how to get new tokens"))
	}
}

// sessions writes the message about n sessions: their count and some of their names,
// the problem, the first end of an authorisation, and how to get a link.
func (r *report) sessions(app string, n int, counted func(tokens.Record) bool, problem string) string {
	var known []tokens.Record
	if r.Private {
		known = slices.DeleteFunc(r.Unhealthy(app), func(s tokens.Record) bool { return !counted(s) })
	}
	message := text.Count(n, "session") + r.quote(listNames(known, n)) + " " + problem
	if end := r.firstAuthorizationEnd(known, n); end != "" {
		message += "; " + end
	}
	name := "NAME"
	if n == 1 && len(known) == 1 {
		name = known[0].Name
	}
	if hint := r.LinkHint(app, name); hint != "" {
		message += "; " + hint
	}
	return message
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

func (r *report) firstAuthorizationEnd(known []tokens.Record, n int) string {
	ending := slices.DeleteFunc(slices.Clone(known), func(s tokens.Record) bool { return AuthorizationEnd(s, r.Now) == "" })
	if len(ending) == 0 {
		return ""
	}
	first := slices.MinFunc(ending, func(a, b tokens.Record) int { return a.AuthorizedUntil.Compare(b.AuthorizedUntil) })
	if n == 1 {
		return AuthorizationEnd(first, r.Now)
	}
	return "for " + first.Name + ", " + AuthorizationEnd(first, r.Now)
}
