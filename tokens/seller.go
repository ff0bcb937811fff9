package tokens

import (
	"cmp"
	"context"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// A Seller is the account at the platform that tokens act for.
type Seller struct {
	ID   string `json:"id,omitempty"`
	Name string `json:"name,omitempty"`
}

// Seller returns the seller whom the session belongs to. Its ID is "" until that is known.
func (r Record) Seller() Seller { return Seller{ID: r.SellerID, Name: r.SellerName} }

func sellerOf(token platform.Token) Seller { return Seller{ID: token.SellerID, Name: token.SellerName} }

// A SellerError means that tokens were not stored, because the session's jobs could
// have gone to the wrong shop. A seller that is not known has no ID.
type SellerError struct {
	Session, Tokens Seller
	// Value, if set, names the value of the session that would have changed.
	Value string
}

func (e *SellerError) Error() string {
	return "the tokens are not known to be those of the session's seller"
}

// ErrUnconfirmed is the ErrExpired of a session whose tokens may be another seller's.
var ErrUnconfirmed error = unconfirmedError{}

type unconfirmedError struct{}

func (unconfirmedError) Error() string        { return "its tokens are not known to be those of its seller" }
func (unconfirmedError) Is(target error) bool { return target == ErrExpired }

// meetSeller compares the seller that the session's tokens turn out to have with the
// session's own. Every way by which tokens arrive ends here. An empty ID changes nothing.
func (r *Record) meetSeller(named Seller) {
	switch {
	case named.ID == "":
		r.SellerName = cmp.Or(r.SellerName, named.Name)
	case r.SellerID == "" || r.SellerID == named.ID:
		r.SellerID = named.ID
		r.SellerName = cmp.Or(named.Name, r.SellerName)
		r.Unconfirmed = false
		r.Other = Seller{}
	default:
		r.Unconfirmed = true
		r.Other = named
	}
}

// changeSeller gives the session to the seller of its tokens, at the operator's word.
func (r *Record) changeSeller(to Seller) {
	r.SellerID = to.ID
	r.SellerName = to.Name
	r.Unconfirmed = false
	r.Other = Seller{}
}

// admit decides whether tokens that are new to a session may be stored, and whether calls
// may use them. r is the session as it was.
func (p Policy) admit(r *Record, in Import, now time.Time) error {
	named := sellerOf(in.Token)
	refusal := &SellerError{Session: r.Seller(), Tokens: named}
	switch {
	case in.Replace:
		r.changeSeller(named)
		return nil
	case r.SellerID == "" && p.needsReplace(*r, in, now):
		return refusal
	case r.SellerID != "" && named.ID == "":
		if !p.RefreshNamesSeller || !in.Token.Refreshable {
			return refusal // nothing would ever confirm them
		}
		r.Unconfirmed = true
		r.Other = Seller{}
		return nil
	}
	r.meetSeller(named)
	if r.Other.ID != "" {
		return refusal
	}
	return nil
}

// needsReplace reports whether new tokens for a session of an unknown seller need the
// operator's word. Nothing can be compared then, so the question is who chose the tokens.
// Anyone may follow a link. But an operator who names the seller has given that word,
// and so has one who repairs a failing session by hand.
func (p Policy) needsReplace(r Record, in Import, now time.Time) bool {
	if !in.WritesWait || !p.NamesSellers || in.Stated {
		return false
	}
	isRepair := r.Version != 0 && r.State(now) != Active
	return in.Issued || !isRepair
}

// CheckConsent returns the *SellerError with which Import would refuse any seller's consent,
// or nil. Asking first saves the code, whose exchange may end the tokens that work now.
func (p Policy) CheckConsent(r Record, in Import, now time.Time) error {
	in.Issued = true
	if !in.Replace && r.SellerID == "" && p.needsReplace(r, in, now) {
		return new(SellerError)
	}
	return nil
}

// LearnSeller returns a session, after asking the platform for its seller if that is
// not known and a harmless read can tell. A read that fails is no error.
func (m *Manager) LearnSeller(ctx context.Context, name string) (Record, error) {
	record, err := m.cfg.Store.Session(ctx, m.cfg.App, name)
	if err != nil || record.SellerID != "" || !m.policy.Load().CheckNamesSeller {
		return record, err
	}
	m.Try(ctx, name)
	return m.cfg.Store.Session(ctx, m.cfg.App, name)
}

// AcceptSeller gives a session to the seller of the tokens that it holds.
func (m *Manager) AcceptSeller(ctx context.Context, name string) (Record, error) {
	record, err := m.update(ctx, name, func(r *Record, _ time.Time) error {
		if r.Unconfirmed {
			r.changeSeller(r.Other)
			r.Version = newVersion()
		}
		return r.checkExists()
	})
	if err == nil {
		m.cfg.Usable(name)
	}
	return record, err
}

// Confirm refreshes a session whose seller is unconfirmed or whose token was refused,
// unless it is in its refresh cooldown. The session's record shows the result.
func (m *Manager) Confirm(ctx context.Context, name string) error {
	return m.refreshAndWait(ctx, name, func(r Record) bool { return r.Unusable() && r.TriedAt.IsZero() })
}

// SessionOf returns the name of a session that belongs to a seller, or ErrNoSession.
func (m *Manager) SessionOf(ctx context.Context, sellerID string) (string, error) {
	name := ""
	err := forEachSession(ctx, m.cfg.Store, m.cfg.App, func(r Record) func() error {
		if name == "" && r.SellerID == sellerID {
			name = r.Name
		}
		return nil
	})
	if err == nil && name == "" {
		err = ErrNoSession
	}
	return name, err
}
