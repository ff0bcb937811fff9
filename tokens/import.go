package tokens

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/client"
)

// Import stores a session's tokens, and reports whether the session is new. A dead
// session becomes usable again, but its refresh cooldown continues. issued means
// that the platform created the token just now, so its whole lifetime is known.
// If the session belongs to another seller, the error is a [*SellerError].
func (k *Keeper) Import(ctx context.Context, name string, token client.Token, issued bool) (Record, bool, error) {
	return k.importTokens(ctx, name, token, issued, false)
}

// Replace is Import, but also gives the session to another seller.
func (k *Keeper) Replace(ctx context.Context, name string, token client.Token, issued bool) (Record, bool, error) {
	return k.importTokens(ctx, name, token, issued, true)
}

// A SellerError means that tokens were not stored, because the session belongs to
// another seller. Its jobs would otherwise be sent to the wrong shop.
type SellerError struct {
	ID, Name string // of the session's seller
}

func (e *SellerError) Error() string {
	return strings.TrimSpace("the session belongs to another seller: " + e.ID + " " + e.Name)
}

// AddOwnSession adds the session that Policy.OwnSession names, unless there is none
// or it exists. [Keeper.Run] then obtains its token.
func (k *Keeper) AddOwnSession(ctx context.Context) error {
	name := k.policy.Load().OwnSession
	if name == "" {
		return nil
	}
	_, err := k.update(ctx, name, func(r *Record, now time.Time) error {
		if r.Version != 0 {
			return errStale
		}
		r.Version = newVersion()
		r.ImportedAt = now
		r.Aliases = []string{}
		r.Refused = true
		r.LastError = "no token has been obtained yet"
		return k.cfg.Keys.encryptTokens(r, tokenPair{})
	})
	if errors.Is(err, errStale) {
		return nil
	}
	return err
}

func (k *Keeper) importTokens(ctx context.Context, name string, token client.Token, issued, replace bool) (Record, bool, error) {
	// The app's shared cooldown is ignored here. It would put this session behind
	// the sessions that were just refreshed.
	cooldown, err := k.cfg.Store.GateWait(ctx, k.sessionCooldownKeys(name, token.Access), k.policy.Load().MinInterval)
	if err != nil {
		return Record{}, false, err
	}
	imported := tokenPair{token.Access, token.Refresh}
	var created bool
	record, err := k.update(ctx, name, func(r *Record, now time.Time) error {
		created = r.Version == 0
		if replace {
			r.SellerID = ""
			r.SellerName = ""
		}
		if token.SellerID != "" && r.SellerID != "" && token.SellerID != r.SellerID {
			return &SellerError{ID: r.SellerID, Name: r.SellerName}
		}
		r.setSeller(token)
		aliases := []string{k.Alias(token.Access)}
		if token.Refresh != "" && token.Refresh != token.Access {
			aliases = append(aliases, k.Alias(token.Refresh))
		}
		current, err := k.cfg.Keys.decryptTokens(*r)
		rotatedSinceImport := err == nil && slices.Equal(r.Aliases, aliases) && current != imported
		useless := r.Refused && r.Dead
		if rotatedSinceImport && !useless {
			// The same tokens are imported again, but a refresh has replaced them.
			// Only the stored tokens are valid, so keep them until the platform
			// refuses them. Their expiry proves nothing: the clock may be wrong.
			return nil
		}
		if err == nil && current == imported && !issued && r.knowsBetter(token.ExpiresAt, now) {
			r.Aliases = aliases
			r.forgetRefusal()
			return nil
		}
		*r = Record{
			App:             r.App,
			Name:            r.Name,
			Version:         newVersion(),
			Aliases:         aliases,
			Refreshable:     token.Refreshable,
			SellerID:        r.SellerID,
			SellerName:      r.SellerName,
			AuthorizedUntil: token.AuthorizedUntil,
			ImportedAt:      now,
			RefreshedAt:     r.RefreshedAt,
			ExpiresAt:       token.ExpiresAt,
			NotBefore:       now.Add(cooldown),
		}
		if issued {
			r.RefreshedAt = now
		} else if !r.RefreshedAt.Before(now) {
			r.RefreshedAt = now.Add(-time.Nanosecond)
		}
		return k.cfg.Keys.encryptTokens(r, imported)
	})
	if err != nil {
		return Record{}, false, err
	}
	k.invalidate(name)
	k.cfg.Usable(name)
	return record, created, nil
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
