package tokens

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
)

// A refreshResult is the result of one refresh request.
type refreshResult struct {
	platform.Result
	token   platform.Token // the new token, after a success
	version int64          // of the new token
	endedAt time.Time
	retryIn time.Duration // the least time until the next refresh
}

// Two reports of the same expiry can differ, because of network delay and corrections
// of the clock. A real extension is about as long as the time between the reports.
// So the longer that time is, the more of a difference counts as noise.
const (
	expiryNoise    = 30 * time.Second
	maxExpiryNoise = 10 * time.Minute
)

// leftExpiryFixed reports whether a successful refresh failed to extend the session.
// A refresh soon after an import proves nothing: the token may have been new.
// Nor does one before the platform's window.
func (res refreshResult) leftExpiryFixed(before Record, policy *Policy) bool {
	if before.ExpiresAt.IsZero() || policy.isBeforeWindow(before, res.endedAt) {
		return false
	}
	age := res.endedAt.Sub(before.since())
	noise := min(max(age/10, expiryNoise), maxExpiryNoise)
	unmoved := res.token.ExpiresAt.Sub(before.ExpiresAt).Abs() < noise
	oldEnough := age >= max(policy.MinInterval, 2*expiryNoise)
	return unmoved && (oldEnough || before.hasFixedExpiry())
}

// finishRefresh stores the result of a refresh request, and restarts the cooldowns.
func (m *Manager) finishRefresh(ctx context.Context, flight *inFlightRefresh, attempt refreshAttempt, token platform.Token, res platform.Result) error {
	retryIn, extraCooldown := m.delaysAfter(attempt, res)
	result := refreshResult{
		Result:  res,
		token:   token,
		version: newVersion(),
		endedAt: m.cfg.Platform.Now().Round(0),
		retryIn: retryIn,
	}
	// A reply without an expiry keeps the known one. An expiry that has passed is
	// dropped, because the platform has just accepted the session.
	if token.ExpiresAt.IsZero() && !reached(attempt.ExpiresAt, result.endedAt) {
		result.token.ExpiresAt = attempt.ExpiresAt
	}
	succeeded := res.Outcome == platform.OK
	save := func() error { return m.saveResult(ctx, attempt, result) }

	err := save()
	if err != nil && succeeded {
		after := attempt.Record
		after.meetSeller(sellerOf(token))
		entry := cacheEntry{
			AccessToken: AccessToken{Token: token.Access, Version: result.version, SellerID: after.SellerID, Values: token.Values},
			expiresAt:   result.token.ExpiresAt,
			unconfirmed: after.Unconfirmed,
		}
		err = m.keepUntilSaved(ctx, flight, entry, save)
	}
	if succeeded && token.Access != attempt.Access {
		attempt.cooldownKeys = append(attempt.cooldownKeys, m.tokenCooldownKey(token.Access))
	}
	if cooldownErr := m.cfg.Store.RestartCooldown(ctx, attempt.cooldownKeys, extraCooldown); cooldownErr != nil {
		// The cooldown lasts a little longer than needed, which is safe.
		m.cfg.Log.Warn("end of refresh not stored", "session", attempt.Name, "error", cooldownErr)
	}

	switch {
	case err != nil:
		return fmt.Errorf("store the refresh of session %s: %w", attempt.Name, err)
	case !succeeded:
		m.cfg.Log.Warn("refresh failed", "session", attempt.Name, "error", res.Err(), "next_in", retryIn)
		if m.leavesDoubt(res) {
			flight.markTokenReady()
			m.Try(ctx, attempt.Name)
		}
		return &RefreshError{res}
	}
	m.cfg.Log.Info("session refreshed", "session", attempt.Name, "expires_at", result.token.ExpiresAt)
	m.cfg.Usable(attempt.Name)
	return nil
}

// maxShortBackoff limits the back-off while an early retry may help.
const maxShortBackoff = 512 * time.Second

// maxBackoff limits the back-off while an early retry gains nothing. Some platforms
// allow only so many refreshes a month.
const maxBackoff = 6 * time.Hour

// delaysAfter returns the least time until the next refresh, and the time to add
// to the cooldown's interval.
func (m *Manager) delaysAfter(attempt refreshAttempt, res platform.Result) (retryIn, extraCooldown time.Duration) {
	if attempt.interval == 0 {
		return m.delaysWithoutCooldown(attempt, res)
	}
	if !res.Sent {
		// The platform saw nothing, so the cooldown is canceled.
		backoff := retry.Policy{Backoff: time.Second, MaxBackoff: min(maxShortBackoff, attempt.interval)}
		return backoff.Delay(attempt.Failures + 1), -attempt.interval
	}
	// The platform saw an answered request no later than now, so the interval starts
	// now. An unanswered request may still arrive, until its timeout.
	retryIn = max(attempt.interval, res.RetryAfter)
	if res.Outcome == platform.Unknown {
		retryIn += m.cfg.Platform.Timeout()
	}
	return retryIn, retryIn - attempt.interval
}

// delaysWithoutCooldown is delaysAfter for a platform that allows a refresh at any time.
// The back-off leaves room for several more tries before the token expires.
func (m *Manager) delaysWithoutCooldown(attempt refreshAttempt, res platform.Result) (retryIn, extraCooldown time.Duration) {
	if res.Outcome == platform.OK {
		return time.Second, 0
	}
	backoff := retry.Policy{Backoff: time.Second, MaxBackoff: maxShortBackoff}
	now := m.cfg.Platform.Now()
	left := attempt.ExpiresAt.Sub(now)
	switch {
	case reached(attempt.AuthorizedUntil, now):
		backoff.MaxBackoff = maxBackoff // only the seller can help now
	case left > 0 && attempt.Refused:
		// Jobs are waiting, so the time that the token seems to have left does not count.
		backoff.MaxBackoff = min(max(left/4, time.Second), maxShortBackoff)
	case left > 0:
		backoff.MaxBackoff = min(max(left/4, time.Second), maxBackoff)
	}
	return max(backoff.Delay(attempt.Failures+1), res.RetryAfter), res.RetryAfter
}

// saveResult writes the result to the session's record.
func (m *Manager) saveResult(ctx context.Context, attempt refreshAttempt, result refreshResult) error {
	succeeded := result.Outcome == platform.OK
	_, err := m.update(ctx, attempt.Name, func(r *Record, _ time.Time) error {
		// Keep tokens that were imported during the refresh, unless they are the same
		// tokens that this refresh has just replaced.
		stored, _ := m.cfg.Keys.decryptTokens(*r)
		replacesStored := succeeded && stored.holds(attempt.Access, attempt.Refresh)
		if previous := stored.Previous; succeeded && previous != nil && previous.Access == attempt.Access && !replacesStored {
			// An import that may be a mistake has set these tokens aside meanwhile.
			previous.Access, previous.Refresh, previous.ExpiresAt = result.token.Access, result.token.Refresh, result.token.ExpiresAt
			return m.cfg.Keys.encryptTokens(r, stored)
		}
		if r.Version != attempt.Version && !replacesStored {
			return errStale
		}
		r.RefreshSent = false
		r.InDoubt = m.leavesDoubt(result.Result) || r.InDoubt && !result.Sent
		r.TriedAt = result.endedAt
		r.NotBefore = result.endedAt.Add(result.retryIn)
		if !succeeded {
			r.Failures++
			r.setError(message.Of(&RefreshError{result.Result}))
			if result.Outcome == platform.Session {
				r.Refused = r.Refused || !result.RefreshTokenOnly
				r.Dead = true
			}
			return nil
		}
		fixed := result.leftExpiryFixed(*r, m.policy.Load())
		r.Version = result.version
		r.Refreshable = result.token.Refreshable
		r.RefreshedAt = result.endedAt
		r.ExpiresAt = result.token.ExpiresAt
		r.AuthorizedUntil = cmp.Or(result.token.AuthorizedUntil, r.AuthorizedUntil)
		r.meetSeller(sellerOf(result.token))
		r.Failures = 0
		r.Refused = false
		r.Dead = false
		r.LastError = ""
		if fixed {
			r.LastError = message.Phrase(fixedExpiryNote).Store()
		}
		if r.ImportedAt.After(result.endedAt) {
			r.ImportedAt = result.endedAt // the clock was wrong at the import
		}
		renewed := tokenPair{Access: result.token.Access, Refresh: result.token.Refresh}
		renewed.Values = refreshedValues(stored.Values, attempt.Values, result.token.Values)
		if r.Unconfirmed {
			renewed.Previous = stored.Previous
		}
		return m.cfg.Keys.encryptTokens(r, renewed)
	})
	if errors.Is(err, errStale) {
		return nil
	}
	return err
}

// savesAfterStop is how often a stopped manager still tries to store a token. In a
// cluster, the manager stops just when the database becomes reachable again.
const savesAfterStop = 3

// saveRetry tries about once a second, so that savesAfterStop covers a few seconds.
var saveRetry = retry.Policy{MaxAttempts: retry.Unlimited, Backoff: time.Second, MaxBackoff: 1250 * time.Millisecond}

// keepUntilSaved serves a new token from memory until save succeeds. The old token
// may already be invalid, and memory holds the only copy of the new one. For that
// reason, ctx must be one that is never canceled.
func (m *Manager) keepUntilSaved(ctx context.Context, flight *inFlightRefresh, entry cacheEntry, save func() error) error {
	m.mu.Lock()
	m.unsaved[flight.name] = entry
	m.mu.Unlock()
	defer m.invalidate(flight.name)
	flight.markTokenReady()
	m.cfg.Usable(flight.name)
	m.cfg.Log.Error("refreshed token is not stored yet; do not stop the daemon until the store is writable", "session", flight.name)

	savesLeft := savesAfterStop
	return saveRetry.Do(ctx, func() error {
		err := save()
		if err != nil && savesLeft == 0 {
			return retry.Permanent(err)
		}
		if m.isStopped() {
			savesLeft--
		}
		return err
	})
}
