package tokens

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/client"
)

// A GateError means that a refresh was held back because the last is too recent.
type GateError struct {
	Interval time.Duration
	Wait     time.Duration
}

func (e *GateError) Error() string {
	return fmt.Sprintf("refreshes must be %s apart; the next may go in %s", e.Interval, e.Wait.Round(time.Second))
}

// A RefreshError is a refresh that was tried and failed.
type RefreshError struct{ Result client.Result }

func (e *RefreshError) Error() string { return "the refresh failed: " + e.Result.Err().Error() }

// ErrNotRefreshable means that only importing new tokens extends the session.
var ErrNotRefreshable = errors.New("it cannot be refreshed: it has no refresh token, or the platform allows none")

// Refresh refreshes a session now, if its gate is open. ctx bounds the wait for
// the call's turn; a request that has left is always seen through.
func (k *Keeper) Refresh(ctx context.Context, name string) error {
	return k.fly(ctx, name, func(Record) bool { return true })
}

// Revive refreshes a session whose token was refused, unless that has been done
// meanwhile. Any number of callers cause one refresh.
func (k *Keeper) Revive(ctx context.Context, name string) error {
	return k.fly(ctx, name, func(r Record) bool { return r.Refused && !r.Dead })
}

// ownGates names the gates of a session and of its token. The token has one so
// that importing it under another name gains nothing.
func (k *Keeper) ownGates(name, accessToken string) []string {
	return []string{"session/" + k.cfg.App + "/" + name, "token/" + Alias(k.cfg.App, accessToken)}
}

// gates names every gate that a refresh of this token must pass.
func (k *Keeper) gates(name, accessToken string) []string {
	gates := k.ownGates(name, accessToken)
	if k.policy.Load().SharedGate {
		gates = append(gates, k.appGate())
	}
	return gates
}

func (k *Keeper) appGate() string { return "app/" + k.cfg.App }

// A turn is one pass through a session's gates.
type turn struct {
	Record
	pair
	gates    []string
	interval time.Duration
}

func (k *Keeper) loadTurn(ctx context.Context, name string) (turn, error) {
	policy := k.policy.Load()
	r, err := k.cfg.Store.Session(ctx, k.cfg.App, name)
	if err != nil {
		return turn{}, err
	}
	t := turn{Record: r, interval: policy.MinInterval}
	if policy.Schedule == nil || !r.Refreshable {
		return t, ErrNotRefreshable
	}
	t.pair, err = k.cfg.Keys.openPair(r)
	t.gates = k.gates(name, t.Access)
	return t, err
}

// shut turns a store's answer about a gate into an error.
func (t turn) shut(wait time.Duration, err error) error {
	if err == nil && wait > 0 {
		return &GateError{Interval: t.interval, Wait: wait}
	}
	return err
}

// refresh sends at most one refresh request, if wanted says so of the session.
func (k *Keeper) refresh(ctx context.Context, f *flight, wanted func(Record) bool) error {
	t, err := k.loadTurn(ctx, f.name)
	if t.Version != 0 && !wanted(t.Record) {
		return nil
	}
	if err == nil {
		err = t.shut(k.cfg.Store.GateWait(ctx, t.gates, t.interval))
	}
	if err != nil {
		return k.postpone(ctx, t, err)
	}

	token, res, err := k.cfg.Gateway.Refresh(ctx, func() (client.Token, error) {
		// The wait may have been long enough for an import.
		var err error
		if t, err = k.loadTurn(ctx, f.name); err != nil {
			return client.Token{}, err
		}
		// The turn is stored before the request leaves, and covers the whole time
		// that it may take to arrive: a crash in between must cost this hour's
		// refresh rather than allow a second one. A caller who gives up must not.
		if err := t.shut(k.cfg.Store.TakeTurn(context.WithoutCancel(ctx), t.gates, t.interval, k.cfg.Gateway.Timeout())); err != nil {
			return client.Token{}, err
		}
		f.sent.Store(true)
		return client.Token{Access: t.Access, Refresh: t.Refresh, Refreshable: true}, nil
	})
	if err != nil {
		return k.postpone(ctx, t, err)
	}
	return k.conclude(context.WithoutCancel(ctx), f, t, token, res)
}

// postpone moves the due time of a session that cannot be refreshed for a reason
// of its own, so that it does not stand in the way of others. It returns cause.
func (k *Keeper) postpone(ctx context.Context, t turn, cause error) error {
	gate, shut := errors.AsType[*GateError](cause)
	unreadable := t.Version != 0 && t.Access == ""
	if !shut && !unreadable {
		return cause
	}
	_, err := k.change(ctx, t.Name, func(r *Record, now time.Time) error {
		switch {
		case r.Version != t.Version:
			return errStale
		case shut:
			r.NotBefore = now.Add(gate.Wait)
		case !errors.Is(cause, ErrNotRefreshable):
			r.Failures, r.LastError, r.NotBefore = r.Failures+1, cause.Error(), now.Add(t.interval)
		}
		return nil
	})
	if err != nil && !errors.Is(err, errStale) {
		return err
	}
	return cause
}

// conclude stores what came of a refresh request.
func (k *Keeper) conclude(ctx context.Context, f *flight, t turn, token client.Token, res client.Result) error {
	// The gateway saw the request no later than now, so the interval starts now.
	// But one that it has not answered may yet be on its way.
	wait := max(t.interval, res.RetryAfter)
	if res.Outcome == client.Unknown {
		wait += k.cfg.Gateway.Timeout()
	}
	extra := wait - t.interval
	if !res.Sent {
		wait, extra = min(time.Second<<min(t.Failures, 9), t.interval), -t.interval
	}
	ok := res.Outcome == client.OK
	version := newVersion()
	endedAt := k.cfg.Gateway.Now().Round(0)
	save := func() error {
		_, err := k.change(ctx, t.Name, func(r *Record, _ time.Time) error {
			// What the operator imported meanwhile stays, unless it is the very
			// tokens that this refresh has just replaced.
			if held, _ := k.cfg.Keys.openPair(*r); r.Version != t.Version && (!ok || held != t.pair) {
				return errStale
			}
			r.TriedAt, r.NotBefore = endedAt, endedAt.Add(wait)
			if !ok {
				r.Failures, r.LastError = r.Failures+1, (&RefreshError{res}).Error()
				if res.Outcome == client.Session {
					r.Refused, r.Dead = true, true
				}
				return nil
			}
			r.Version, r.Refreshable, r.RefreshedAt, r.ExpiresAt = version, token.Refreshable, endedAt, token.ExpiresAt
			r.Failures, r.Refused, r.Dead, r.LastError = 0, false, false, ""
			if r.ImportedAt.After(endedAt) {
				r.ImportedAt = endedAt // it was read from a clock since corrected
			}
			return k.cfg.Keys.sealPair(r, pair{token.Access, token.Refresh})
		})
		if errors.Is(err, errStale) {
			return nil
		}
		return err
	}

	err := save()
	if err != nil && ok {
		err = k.keepUntilSaved(f, entry{Grant: Grant{token.Access, version}, expiresAt: token.ExpiresAt}, save)
	}
	if ok && token.Access != t.Access {
		t.gates = append(t.gates, "token/"+Alias(k.cfg.App, token.Access))
	}
	if gateErr := k.cfg.Store.EndTurn(ctx, t.gates, extra); gateErr != nil {
		// The gate stays shut a little longer than it need, which is safe.
		k.cfg.Log.Warn("end of refresh not stored", "session", t.Name, "error", gateErr)
	}

	switch {
	case err != nil:
		return fmt.Errorf("store the refresh of session %s: %w", t.Name, err)
	case !ok:
		k.cfg.Log.Warn("refresh failed", "session", t.Name, "error", res.Err(), "next_in", wait)
		return &RefreshError{res}
	}
	k.cfg.Log.Info("session refreshed", "session", t.Name, "expires_at", token.ExpiresAt)
	k.cfg.Usable(t.Name)
	return nil
}

// triesAfterStop is how often a token is still offered to the store once the
// keeper has stopped. In a cluster that is just when the database has come back.
const triesAfterStop = 3

// keepUntilSaved serves a new token from memory until the store takes it. The
// old one may be dead already, so this is the only copy there is.
func (k *Keeper) keepUntilSaved(f *flight, e entry, save func() error) error {
	k.mu.Lock()
	k.unsaved[f.name] = e
	k.mu.Unlock()
	defer k.forget(f.name)
	f.replied()
	k.cfg.Usable(f.name)
	k.cfg.Log.Error("refreshed token is not stored yet; do not stop the daemon until the store is writable", "session", f.name)
	for left := triesAfterStop; ; {
		if k.isStopped() {
			left--
		}
		time.Sleep(time.Second)
		if err := save(); err == nil || left == 0 {
			return err
		}
	}
}
