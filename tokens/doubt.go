package tokens

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/client"
)

// lostRefresh is the error of a session whose last refresh the store may not know.
const lostRefresh = "a crash or a restore may have lost the result of a refresh, so the platform may have replaced the tokens"

// noteRefreshSent leaves a mark by which the next start finds a refresh that a kill cut short.
func (k *Keeper) noteRefreshSent(ctx context.Context, flight *inFlightRefresh, attempt refreshAttempt) error {
	flight.marked.Store(true)
	_, err := k.update(ctx, attempt.Name, func(r *Record, now time.Time) error {
		if r.RefreshSent { // recoverRefresh has not reached this session yet
			r.loseRefresh(now)
		}
		r.RefreshSent = r.Version == attempt.Version
		return r.checkExists()
	})
	return err
}

// loseRefresh counts a refresh that was sent, and whose result nobody stored, as failed.
func (r *Record) loseRefresh(now time.Time) {
	r.RefreshSent = false
	r.InDoubt = true
	r.Failures++
	r.TriedAt = now
	r.setError(lostRefresh)
}

// leavesDoubt reports whether a refresh may have replaced the tokens without saying so.
// Without a cooldown the next refresh follows at once, and shows that by itself.
func (k *Keeper) leavesDoubt(res client.Result) bool {
	policy := k.policy.Load()
	return res.Outcome == client.Unknown && policy.ReplacesTokens && policy.MinInterval > 0
}

// recoverRefresh handles a session that is marked RefreshSent, unless this keeper sent that refresh.
func (k *Keeper) recoverRefresh(ctx context.Context, name string) error {
	_, err := k.update(ctx, name, func(r *Record, now time.Time) error {
		if !r.RefreshSent || k.isMarking(name) {
			return errStale
		}
		r.loseRefresh(now)
		return nil
	})
	if errors.Is(err, errStale) {
		return nil
	}
	if err == nil {
		k.Try(ctx, name)
	}
	return err
}

// Try checks a session's access token with a harmless read, and stores what that shows: the
// seller, a refusal, or that the token has outlived a lost refresh. It returns the read's
// outcome, or "" if none was sent.
func (k *Keeper) Try(ctx context.Context, name string) client.Outcome {
	entry, err := k.lookup(ctx, name) // unlike Grant, it also gives an unconfirmed token
	if err != nil || entry.refused || reached(entry.expiresAt, k.cfg.Gateway.Now()) {
		return ""
	}
	grant := entry.Grant
	seller, res := k.cfg.Gateway.Check(ctx, client.Token{Access: grant.Token, SellerID: grant.SellerID})
	switch res.Outcome {
	case client.Session:
		err = k.Refused(ctx, name, grant, res.Err())
	case client.OK:
		_, err = k.update(ctx, name, func(r *Record, _ time.Time) error {
			if r.Version != grant.Version {
				return errStale
			}
			r.InDoubt = false
			r.meetSeller(seller)
			return nil
		})
		if entry.unconfirmed {
			k.cfg.Usable(name)
		}
	default: // the session stays as it is, in doubt if it was
	}
	if err != nil && !errors.Is(err, errStale) && ctx.Err() == nil {
		k.cfg.Log.Warn("the result of a token's check is not stored", "session", name, "error", err)
	}
	return res.Outcome
}

// Doubt marks an app's sessions as if each had a refresh in flight. A restored store needs
// that: any of its tokens may have been replaced since. The app's keeper must not be running.
func Doubt(ctx context.Context, store Store, app string) error {
	return forEachSession(ctx, store, app, func(r Record) func() error {
		if !r.Refreshable {
			return nil
		}
		return func() error {
			_, err := store.ChangeSession(ctx, app, r.Name, func(r *Record) error {
				r.RefreshSent = true
				return r.checkExists()
			})
			return err
		}
	})
}
