package tokens

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// An Import is tokens on their way into a session.
type Import struct {
	Token platform.Token
	// Issued means that the platform created the token just now, so its whole lifetime is known.
	Issued bool
	// Stated means that the token's SellerID is the operator's word.
	Stated bool
	// Replace gives the session to the tokens' seller, whoever that is.
	Replace bool
	// Reported names those of the token's values that are the platform's word.
	Reported []string
	// WritesWait means that the session has writes that have not been sent.
	WritesWait bool
	// Removed is the session that had the name before, if its jobs or checkpoints remain.
	Removed *Record
}

// aliases returns the fingerprints of imported tokens, the access token first.
func (m *Manager) aliases(token platform.Token) []string {
	all := []string{m.Alias(token.Access)}
	if token.Refresh != "" && token.Refresh != token.Access {
		all = append(all, m.Alias(token.Refresh))
	}
	return all
}

// Knows reports whether a session has these tokens, or has had them until a refresh.
// They are then its seller's, unless the session itself is unconfirmed.
func (m *Manager) Knows(r Record, token platform.Token) bool {
	current, err := m.cfg.Keys.decryptTokens(r)
	return slices.Contains(r.Aliases, m.Alias(token.Access)) ||
		err == nil && (current.Access == token.Access || r.Unconfirmed && m.matches(current.Previous, token))
}

// previousTokens are a session's tokens from before an unconfirmed import. A refresh may
// have made them the only valid ones, so a mistaken import must not destroy them.
type previousTokens struct {
	Access    string    `json:"access"`
	Refresh   string    `json:"refresh,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
	Aliases   []string  `json:"aliases"`
}

func (m *Manager) matches(p *previousTokens, token platform.Token) bool {
	return p != nil && (p.Access == token.Access || slices.Contains(p.Aliases, m.Alias(token.Access)))
}

func (p tokenPair) holds(access, refresh string) bool {
	return p.Access == access && p.Refresh == refresh
}

// AddOwnSession adds the session that Policy.OwnSession names, unless there is none
// or it exists. [Manager.Run] then obtains its token.
func (m *Manager) AddOwnSession(ctx context.Context) error { return m.addOwnSession(ctx, Seller{}) }

func (m *Manager) addOwnSession(ctx context.Context, seller Seller) error {
	name := m.policy.Load().OwnSession
	if name == "" {
		return nil
	}
	_, err := m.update(ctx, name, func(r *Record, now time.Time) error {
		if r.Version != 0 {
			return errStale
		}
		r.Version = newVersion()
		r.ImportedAt = now
		r.Aliases = []string{}
		r.meetSeller(seller)
		r.Refused = true
		r.LastError = message.Phrase("no token has been obtained yet").Store()
		return m.cfg.Keys.encryptTokens(r, tokenPair{})
	})
	if errors.Is(err, errStale) {
		return nil
	}
	return err
}

// Import stores a session's tokens, and reports whether the session is new. A dead
// session becomes usable again, but its refresh cooldown continues. If the tokens may
// be another seller's, the error is a [*SellerError], or the session is Unconfirmed.
func (m *Manager) Import(ctx context.Context, name string, in Import) (Record, bool, error) {
	// The app's shared cooldown is ignored here. It would put this session behind
	// the sessions that were just refreshed.
	cooldown, err := m.cfg.Store.CooldownLeft(ctx, m.sessionCooldownKeys(name, in.Token.Access), m.policy.Load().MinInterval)
	if err != nil {
		return Record{}, false, err
	}
	var created bool
	record, err := m.update(ctx, name, func(r *Record, now time.Time) error {
		created = r.Version == 0
		if created && in.Removed != nil {
			r.SellerID = in.Removed.SellerID
			r.SellerName = in.Removed.SellerName
			r.ValueDigests = in.Removed.ValueDigests
			if !in.Removed.Unconfirmed {
				r.Aliases = in.Removed.Aliases
			}
		}
		return m.importInto(r, in, now, cooldown)
	})
	if err != nil {
		return Record{}, false, err
	}
	m.invalidate(name)
	m.cfg.Usable(name)
	if record.awaitsSeller() {
		m.learn.Notify()
	}
	return record, created, nil
}

func (m *Manager) importInto(r *Record, in Import, now time.Time, cooldown time.Duration) error {
	token := in.Token
	imported := m.aliases(token)
	current, err := m.cfg.Keys.decryptTokens(*r)
	isReadable := err == nil
	previous := current.Previous
	if isReadable && !r.Unusable() {
		previous = &previousTokens{Access: current.Access, Refresh: current.Refresh, ExpiresAt: r.ExpiresAt, Aliases: r.Aliases}
	}
	isKnown := m.Knows(*r, token)
	values, err := r.admitValues(current.Values, in, isKnown)
	if err != nil {
		return err
	}

	switch {
	case r.Unconfirmed && m.matches(previous, token):
		token.Access, token.Refresh, token.ExpiresAt = previous.Access, previous.Refresh, previous.ExpiresAt
		r.meetSeller(r.Seller())
	case !isKnown:
		if err := m.policy.Load().admit(r, in, now); err != nil {
			return err
		}
	default:
		if err := r.restate(in); err != nil {
			return err
		}
		r.AuthorizedUntil = cmp.Or(token.AuthorizedUntil, r.AuthorizedUntil)
		if isReadable && r.keepsTokens(in, current, imported, now) {
			return m.changeValues(r, current, values)
		}
	}

	*r = Record{
		App:             r.App,
		Name:            r.Name,
		Version:         newVersion(),
		Aliases:         imported,
		Refreshable:     token.Refreshable,
		SellerID:        r.SellerID,
		SellerName:      r.SellerName,
		Unconfirmed:     r.Unconfirmed,
		Other:           r.Other,
		ValueDigests:    r.ValueDigests,
		AuthorizedUntil: token.AuthorizedUntil,
		ImportedAt:      now,
		RefreshedAt:     r.RefreshedAt,
		ExpiresAt:       token.ExpiresAt,
		NotBefore:       now.Add(cooldown),
	}
	if in.Issued {
		r.RefreshedAt = now
	} else if !r.RefreshedAt.Before(now) {
		r.RefreshedAt = now.Add(-time.Nanosecond)
	}
	if !r.Unconfirmed {
		previous = nil
	}
	return m.cfg.Keys.encryptTokens(r, tokenPair{Access: token.Access, Refresh: token.Refresh, Previous: previous, Values: values})
}

// restate applies what an import says about the seller of tokens that the session has already.
func (r *Record) restate(in Import) error {
	named := sellerOf(in.Token)
	switch {
	case in.Replace && (named.ID != "" || r.Unconfirmed):
		r.changeSeller(cmp.Or(r.Other, named))
	case r.Other.ID != "":
		return &SellerError{Session: r.Seller(), Tokens: r.Other} // the platform's word counts more than the operator's
	default:
		r.meetSeller(named)
	}
	if r.Other.ID != "" {
		return &SellerError{Session: r.Seller(), Tokens: named}
	}
	return nil
}

// keepsTokens reports whether the stored tokens and expiry stay when the session's
// tokens are imported again.
func (r *Record) keepsTokens(in Import, current tokenPair, imported []string, now time.Time) bool {
	if !current.holds(in.Token.Access, in.Token.Refresh) {
		// If a refresh has replaced them, only the stored tokens are valid. They stay until
		// the platform refuses them. Their expiry proves nothing: the clock may be wrong.
		isUseless := r.Refused && r.Dead
		return slices.Equal(r.Aliases, imported) && !isUseless
	}
	if in.Issued || !r.knowsBetter(in.Token.ExpiresAt, now) {
		return false
	}
	r.Aliases = imported
	r.forgetRefusal()
	return true
}

// knowsBetter reports whether the record says more about its own tokens than an
// import of them with this expiry, because the platform has answered a refresh since.
func (r Record) knowsBetter(expiry, now time.Time) bool {
	answered := r.sawIssue() || r.Dead && !r.Refused
	return answered && !reached(r.ExpiresAt, now) && !expiry.After(r.ExpiresAt)
}

// forgetRefusal lets calls try a refused token again.
func (r *Record) forgetRefusal() {
	if !r.Refused {
		return
	}
	r.Version = newVersion()
	r.Failures = 0
	r.Refused = false
	r.Dead = false
	r.LastError = ""
}
