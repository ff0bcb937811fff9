package tokens

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// lostRefresh is the error of a session whose last refresh the store may not know.
const lostRefresh = "a crash or a restore may have lost the result of a refresh, so the platform may have replaced the tokens"

// noteRefreshSent leaves a mark by which the next start finds a refresh that a kill cut short.
func (m *Manager) noteRefreshSent(ctx context.Context, flight *inFlightRefresh, attempt refreshAttempt) error {
	flight.marked.Store(true)
	_, err := m.update(ctx, attempt.Name, func(r *Record, now time.Time) error {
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
	r.setError(message.Phrase(lostRefresh))
}

// leavesDoubt reports whether a refresh may have replaced the tokens without saying so.
// Without a cooldown the next refresh follows at once, and shows that by itself.
func (m *Manager) leavesDoubt(res platform.Result) bool {
	policy := m.policy.Load()
	return res.Outcome == platform.Unknown && policy.ReplacesTokens && policy.MinInterval > 0
}

// recoverRefresh handles a session that is marked RefreshSent, unless this manager sent that refresh.
func (m *Manager) recoverRefresh(ctx context.Context, name string) error {
	_, err := m.update(ctx, name, func(r *Record, now time.Time) error {
		if !r.RefreshSent || m.isMarking(name) {
			return errStale
		}
		r.loseRefresh(now)
		return nil
	})
	if errors.Is(err, errStale) {
		return nil
	}
	if err == nil {
		m.Try(ctx, name)
	}
	return err
}

// Try checks a session's access token with a harmless read, and stores what that shows: the
// seller, a refusal, or that the token has outlived a lost refresh. It returns the read's
// outcome, or "" if none was sent.
func (m *Manager) Try(ctx context.Context, name string) platform.Outcome {
	entry, err := m.lookup(ctx, name) // unlike AccessToken, it also gives an unconfirmed token
	if err != nil || entry.refused || reached(entry.expiresAt, m.cfg.Platform.Now()) {
		return ""
	}
	access := entry.AccessToken
	seller, res := m.cfg.Platform.Check(ctx, platform.Token{Access: access.Token, SellerID: access.SellerID, Values: access.Values})
	switch res.Outcome {
	case platform.Session:
		err = m.Refused(ctx, name, access, res.Err())
	case platform.OK:
		_, err = m.update(ctx, name, func(r *Record, _ time.Time) error {
			if r.Version != access.Version {
				return errStale
			}
			r.InDoubt = false
			r.meetSeller(seller)
			return nil
		})
		if entry.unconfirmed {
			m.cfg.Usable(name)
		}
	default: // the session stays as it is, in doubt if it was
	}
	if err != nil && !errors.Is(err, errStale) && ctx.Err() == nil {
		m.cfg.Log.Warn("the result of a token's check is not stored", "session", name, "error", err)
	}
	return res.Outcome
}

// Doubt marks an app's sessions as if each had a refresh in flight. A restored store needs
// that: any of its tokens may have been replaced since. The app's manager must not be running.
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
