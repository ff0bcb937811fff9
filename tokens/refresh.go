package tokens

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

// A CooldownError means that a refresh was not sent, because the refresh cooldown has not ended.
type CooldownError struct {
	Interval time.Duration
	Wait     time.Duration
}

func (e *CooldownError) Error() string { return e.Message().String() }

// Message is for package message.
func (e *CooldownError) Message() message.Message {
	return message.New("refreshes must be %s apart; the next may go in %s", e.Interval, e.Wait)
}

// A RefreshError is a refresh that was tried and failed.
type RefreshError struct{ Result platform.Result }

func (e *RefreshError) Error() string { return e.Message().String() }

// Message is for package message.
func (e *RefreshError) Message() message.Message {
	return message.New("the refresh failed: %v", e.Result.Err())
}

// ErrNotRefreshable means that only importing new tokens extends the session.
var ErrNotRefreshable = errors.New("it cannot be refreshed: it has no refresh token, or the platform allows none")

// Refresh refreshes a session now, unless it is in its refresh cooldown. ctx limits
// the wait before the request is sent. A request that was sent is always completed.
func (m *Manager) Refresh(ctx context.Context, name string) error {
	return m.refreshAndWait(ctx, name, func(Record) bool { return true })
}

// Revive refreshes a session whose token was refused, unless another refresh has
// already done so. Concurrent callers cause only one refresh.
func (m *Manager) Revive(ctx context.Context, name string) error {
	return m.refreshAndWait(ctx, name, func(r Record) bool {
		hasFailed := r.Failures > 0 || m.isFutile(name)
		isBackingOff := m.policy.Load().MinInterval == 0 && hasFailed && m.cfg.Platform.Now().Before(r.NotBefore)
		return r.Refused && !r.Dead && !isBackingOff
	})
}

// sessionCooldownKeys returns the cooldown keys of a session and of its token. The
// token has its own key, so that an import under another name cannot skip the cooldown.
func (m *Manager) sessionCooldownKeys(name, accessToken string) []string {
	return []string{sessionCooldownKey(m.cfg.App, name), m.tokenCooldownKey(accessToken)}
}

// cooldownKeys returns the key of every cooldown that applies to a refresh of this token.
func (m *Manager) cooldownKeys(name, accessToken string) []string {
	keys := m.sessionCooldownKeys(name, accessToken)
	if m.policy.Load().SharedCooldown {
		keys = append(keys, appCooldownKey(m.cfg.App))
	}
	return keys
}

func (m *Manager) tokenCooldownKey(accessToken string) string {
	return "token/" + m.Alias(accessToken)
}

// A refreshAttempt holds the session and its cooldowns, as read before a refresh.
type refreshAttempt struct {
	Record
	tokenPair
	cooldownKeys []string
	interval     time.Duration
	unreadable   bool // the tokens are not known
	obtains      bool // the app asks for a new token with its own credentials
}

func (m *Manager) loadAttempt(ctx context.Context, name string) (refreshAttempt, error) {
	policy := m.policy.Load()
	record, err := m.cfg.Store.Session(ctx, m.cfg.App, name)
	if err != nil {
		return refreshAttempt{}, err
	}
	attempt := refreshAttempt{Record: record, interval: policy.MinInterval, unreadable: true}
	if !policy.canRefresh(record) {
		return attempt, ErrNotRefreshable
	}
	attempt.tokenPair, err = m.cfg.Keys.decryptTokens(record)
	attempt.unreadable = err != nil
	attempt.cooldownKeys = m.cooldownKeys(name, attempt.Access)
	attempt.obtains = policy.obtains(record, m.cfg.Platform.Now())
	return attempt, err
}

// cooldownError returns a *CooldownError if the store reported a remaining cooldown.
func (a refreshAttempt) cooldownError(wait time.Duration, err error) error {
	if err == nil && wait > 0 {
		return &CooldownError{Interval: a.interval, Wait: wait}
	}
	return err
}

// refresh sends at most one refresh request, and only if wanted returns true for the session.
func (m *Manager) refresh(ctx context.Context, flight *inFlightRefresh, wanted func(Record) bool) error {
	attempt, err := m.loadAttempt(ctx, flight.name)
	if attempt.Version != 0 && !wanted(attempt.Record) {
		return nil
	}
	if err == nil {
		err = attempt.cooldownError(m.cfg.Store.CooldownLeft(ctx, attempt.cooldownKeys, attempt.interval))
	}
	if err != nil {
		return m.postpone(ctx, attempt, err)
	}

	token, res, err := m.cfg.Platform.Refresh(ctx, func() (platform.Token, error) {
		// An import may have replaced the tokens during the wait.
		var err error
		attempt, err = m.loadAttempt(ctx, flight.name)
		if err != nil {
			return platform.Token{}, err
		}
		if err := m.noteRefreshSent(ctx, flight, attempt); err != nil {
			return platform.Token{}, err
		}
		// The cooldown is stored before the request is sent, and includes the time
		// that the request may take to arrive. So a crash here loses one refresh, but
		// never allows a second one. Canceling ctx must not lose a refresh in that way.
		remaining, err := m.cfg.Store.StartCooldown(context.WithoutCancel(ctx), attempt.cooldownKeys, attempt.interval, m.cfg.Platform.Timeout())
		if err := attempt.cooldownError(remaining, err); err != nil {
			return platform.Token{}, err
		}
		flight.sent.Store(true)
		old := platform.Token{Access: attempt.Access, Refresh: attempt.Refresh, Refreshable: true, SellerID: attempt.SellerID, Values: attempt.Values}
		if attempt.obtains {
			old.Refresh = ""
		}
		return old, nil
	})
	if err != nil {
		return m.postpone(ctx, attempt, err)
	}
	return m.finishRefresh(context.WithoutCancel(ctx), flight, attempt, token, res)
}

// postpone moves the due time of a session that is in its cooldown or cannot be
// read, so that it does not delay other sessions. It returns cause.
func (m *Manager) postpone(ctx context.Context, attempt refreshAttempt, cause error) error {
	cooldown, inCooldown := errors.AsType[*CooldownError](cause)
	if !inCooldown && !attempt.unreadable {
		return cause
	}
	_, err := m.update(ctx, attempt.Name, func(r *Record, now time.Time) error {
		switch {
		case r.Version != attempt.Version:
			return errStale
		case inCooldown:
			r.RefreshSent = attempt.RefreshSent
			r.NotBefore = now.Add(cooldown.Wait)
		case !errors.Is(cause, ErrNotRefreshable):
			r.Failures++
			r.setError(message.Of(cause))
			r.NotBefore = now.Add(cmp.Or(attempt.interval, time.Minute))
		}
		return nil
	})
	if err != nil && !errors.Is(err, errStale) {
		return err
	}
	return cause
}

func (e *RefreshError) Unwrap() error { return e.Result.Err() }
