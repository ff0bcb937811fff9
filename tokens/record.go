// Package tokens keeps API sessions valid. It decides when each session is
// refreshed, and encrypts tokens for the store. A durable refresh cooldown keeps
// refresh requests apart.
//
// This package belongs to the daemon. Its names may change in any release.
package tokens

import (
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// A State is the health of a session.
type State string

// The states of a session.
const (
	Active  State = "active"
	AtRisk  State = "at_risk" // still usable, but refreshes do not extend it
	Expired State = "expired" // the token has expired, or the platform refuses it
)

// A Record is a session as stored. Its times are on the platform's clock, and
// are zero when unknown or not applicable.
type Record struct {
	App  string `json:"app"`
	Name string `json:"name"`

	Ciphertext []byte `json:"sealed"` // the tokens, encrypted
	// Version changes with every import and refresh, so that a report about an
	// older token is not applied to this one.
	Version int64 `json:"version"`
	// Aliases are the fingerprints of the tokens as imported, the access token first.
	Aliases     []string `json:"aliases"`
	Refreshable bool     `json:"refreshable,omitempty"`

	// The seller is the one whom the session's jobs and checkpoints belong to.
	SellerID   string `json:"seller_id,omitempty"`
	SellerName string `json:"seller_name,omitempty"`
	// Unconfirmed is set while the tokens are not known to be that seller's. No call
	// uses them then. Other is set too if the platform has named another seller.
	Unconfirmed bool   `json:"unconfirmed,omitempty"`
	Other       Seller `json:"other,omitzero"`
	// ValueDigests are the fingerprints of the session's values as imported, by name. They show
	// another shop where the values cannot be read: after a removal, and in a restore.
	ValueDigests map[string]string `json:"value_digests,omitempty"`
	// AuthorizedUntil is the end of the seller's consent, which no refresh moves.
	AuthorizedUntil time.Time `json:"authorized_until,omitzero"`

	ImportedAt  time.Time `json:"imported_at"`
	RefreshedAt time.Time `json:"refreshed_at,omitzero"`
	ExpiresAt   time.Time `json:"expires_at,omitzero"`
	TriedAt     time.Time `json:"tried_at,omitzero"`   // the last refresh, successful or not
	NotBefore   time.Time `json:"not_before,omitzero"` // the expected end of the refresh cooldown
	DueAt       time.Time `json:"due_at,omitzero"`     // the next refresh
	RiskAt      time.Time `json:"risk_at,omitzero"`

	Failures  int            `json:"failures,omitempty"` // consecutive failed refreshes
	Refused   bool           `json:"refused,omitempty"`  // the platform refused the access token
	Dead      bool           `json:"dead,omitempty"`     // the platform refused the refresh token
	LastError message.Stored `json:"last_error,omitempty"`

	// RefreshSent is set from before a refresh request until its result is stored.
	// InDoubt means that the result was lost, so the tokens may have been replaced.
	RefreshSent bool `json:"refresh_sent,omitempty"`
	InDoubt     bool `json:"in_doubt,omitempty"`
}

// Unusable reports whether no call may use the token, whatever its expiry.
func (r Record) Unusable() bool { return r.Refused || r.Unconfirmed }

// State returns the session's state at now.
func (r Record) State(now time.Time) State {
	switch {
	case r.Unusable() || reached(r.ExpiresAt, now):
		return Expired
	case reached(r.RiskAt, now):
		return AtRisk
	}
	return Active
}

// TroubleAt returns when the session stops being active if nothing changes, or
// the zero time if it never does. Stores index sessions by it.
func (r Record) TroubleAt() time.Time {
	switch {
	case r.Other.ID != "":
		return time.Unix(0, 0) // first, so that these are found without reading the rest
	case r.Unusable():
		return time.Unix(1, 0)
	case !r.RiskAt.IsZero():
		return earlier(r.RiskAt, r.ExpiresAt)
	}
	return r.ExpiresAt
}

// refuse records that the platform refused the access token.
func (r *Record) refuse(reason error) {
	r.Refused = true
	r.InDoubt = false
	r.setError(message.New("the platform refused the token: %v", reason))
}

// fixedExpiryNote starts LastError while successful refreshes leave the expiry
// unchanged. Stored records are recognised by it, so its words must not change.
const fixedExpiryNote = "refreshes succeed, but the expiry does not move"

func (r Record) hasFixedExpiry() bool {
	return strings.HasPrefix(r.LastError.String(), fixedExpiryNote)
}

// setError replaces LastError, but keeps the note of a fixed expiry.
func (r *Record) setError(problem message.Message) {
	if r.hasFixedExpiry() {
		problem = message.Clauses(message.Phrase(fixedExpiryNote), problem)
	}
	r.LastError = problem.Store()
}

// sawIssue reports whether the manager saw the token being issued or extended.
// Only then is its lifetime known.
func (r Record) sawIssue() bool { return !r.RefreshedAt.Before(r.ImportedAt) }

// since returns when ExpiresAt was last set.
func (r Record) since() time.Time {
	if r.sawIssue() {
		return r.RefreshedAt
	}
	return r.ImportedAt
}

// reached reports whether t is set and is not after now.
func reached(t, now time.Time) bool { return !t.IsZero() && !now.Before(t) }
