package upstream

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// The names that the limiter and the log use for the token methods, because the
// real names differ by platform.
const (
	refreshMethod  = "(refresh)"
	exchangeMethod = "(exchange)"
	checkMethod    = "(check)"
)

func tokenAttempt(method string) *attempt { return &attempt{call: platform.Call{Method: method}} }

// SessionUsable reports whether the session has a token that is worth sending.
func (u *Upstream) SessionUsable(ctx context.Context, session string) (bool, error) {
	if session == "" {
		return true, nil
	}
	_, err := u.manager.AccessToken(ctx, session)
	if errors.Is(err, tokens.ErrExpired) || errors.Is(err, tokens.ErrNoSession) {
		return false, nil
	}
	return err == nil, err
}

// Sessions returns the manager of the app's sessions.
func (u *Upstream) Sessions() *tokens.Manager { return u.manager }

// ImportIssued imports the tokens that Exchange returned. A code works only once, so
// these tokens are the only copy. ImportIssued therefore keeps trying while the store
// fails, even if ctx ends, until the Upstream closes.
func (u *Upstream) ImportIssued(ctx context.Context, name string, in tokens.Import) (record tokens.Record, created bool, err error) {
	ctx = context.WithoutCancel(ctx)
	in.Issued = true
	err = retry.Forever(u.closing, func() (err error) {
		record, created, err = u.manager.Import(ctx, name, in)
		if _, otherSeller := errors.AsType[*tokens.SellerError](err); otherSeller {
			return retry.Permanent(err)
		}
		return err
	}, func(err error) {
		u.log.Error("new tokens are not stored yet; do not stop the daemon until the store is writable", "session", name, "error", err)
	})
	return record, created, err
}

// CheckToken tries a token that no session need have yet, with a harmless read. The result
// has no outcome if the app has no such read. Like a refresh, it goes while the app is paused.
func (u *Upstream) CheckToken(ctx context.Context, token platform.Token) (tokens.Seller, platform.Result) {
	current := u.settings.Load()
	if current.Platform.Tokens.Check == nil && current.Ping == "" {
		return tokens.Seller{}, platform.Result{}
	}
	ctx, cancel := context.WithTimeout(ctx, current.Engine.Timeout)
	defer cancel()
	// As a probe, it does not block an app that lacks the permission for this read.
	check := &attempt{call: platform.Call{Method: checkMethod}, isProbe: true}
	named, res, err := u.sendTokenCall(ctx, check, func(ctx context.Context, c *platform.Client) (platform.Token, platform.Result) {
		return c.CheckToken(ctx, token, current.Ping)
	})
	if err != nil {
		res = platform.Result{Outcome: platform.Retry, Message: err.Error()}
	}
	return tokens.Seller{ID: named.SellerID, Name: named.SellerName}, res
}

// RefreshSession refreshes a session now, unless its refresh cooldown is running.
func (u *Upstream) RefreshSession(ctx context.Context, name string) error {
	return u.manager.Refresh(ctx, name)
}

// ReloadSession reads a session again after a peer has changed its token. An
// empty name means every session.
func (u *Upstream) ReloadSession(name string) {
	if name == "" {
		u.manager.RereadAll()
		return
	}
	u.manager.Reread(name)
}

// AuthorizeURL returns the address of the platform's consent page. It sends nothing.
func (u *Upstream) AuthorizeURL(state string, values map[string]string) (string, error) {
	return u.client().AuthorizeURLFor(state, values)
}

// Exchange trades an authorisation code for a token. callback is the query with which
// the seller came back, or the code alone. The errors are those of Call.
func (u *Upstream) Exchange(ctx context.Context, callback url.Values, values map[string]string) (platform.Token, platform.Result, error) {
	return u.sendTokenCall(ctx, tokenAttempt(exchangeMethod), func(ctx context.Context, c *platform.Client) (platform.Token, platform.Result) {
		return c.ExchangeFor(ctx, callback, values)
	})
}

type tokenCall func(context.Context, *platform.Client) (platform.Token, platform.Result)

// sendTokenCall sends a call ahead of the queue, and once more if that corrects the clock.
func (u *Upstream) sendTokenCall(ctx context.Context, a *attempt, call tokenCall) (platform.Token, platform.Result, error) {
	token, res, err := u.sendTokenCallOnce(ctx, a, call)
	if err == nil && res.Outcome == platform.Clock {
		return u.sendTokenCallOnce(ctx, a, call)
	}
	return token, res, err
}

func (u *Upstream) sendTokenCallOnce(ctx context.Context, a *attempt, call tokenCall) (token platform.Token, res platform.Result, err error) {
	ctx, done, err := u.beginDirect(ctx, 0)
	if err != nil {
		return token, res, err
	}
	defer done()
	permit, err := u.urgentPermit(ctx, a.call.Method)
	if err != nil {
		return token, res, u.explainCancel(err)
	}
	res = u.roundTrip(ctx, permit, a, func(ctx context.Context, c *platform.Client) platform.Result {
		token, res = call(ctx, c)
		return res
	})
	return token, res, nil
}

// A refresher implements tokens.Platform.
type refresher struct{ *Upstream }

func (r refresher) Timeout() time.Duration { return r.settings.Load().Engine.Timeout }

func (r refresher) Check(ctx context.Context, token platform.Token) (tokens.Seller, platform.Result) {
	return r.CheckToken(ctx, token)
}

func (r refresher) Refresh(ctx context.Context, ready func() (platform.Token, error)) (token platform.Token, res platform.Result, err error) {
	permit, err := r.urgentPermit(ctx, refreshMethod)
	if err != nil {
		return token, res, err
	}
	token, err = ready()
	if err != nil {
		permit.Cancel()
		return token, res, err
	}
	// A reply keeps the old seller if it names none. That must not pass for the platform's
	// word, unless the platform was sent the id and has checked it.
	if !r.settings.Load().Platform.Uses(platform.SellerID) {
		token.SellerID = ""
	}
	res = r.roundTrip(ctx, permit, tokenAttempt(refreshMethod), func(ctx context.Context, c *platform.Client) platform.Result {
		token, res = c.Refresh(ctx, token)
		return res
	})
	r.metrics.Refreshed(res.Outcome)
	return token, res, nil
}

// refreshHasOwnAddress reports whether a refresh is not an ordinary call. The quota of
// ordinary calls must not hold it back then: a token may not last until the next day.
func (u *Upstream) refreshHasOwnAddress() bool {
	described := u.settings.Load().Platform.Tokens
	call := cmp.Or(described.Refresh, described.Obtain)
	return call != nil && call.Method == ""
}

func (u *Upstream) urgentPermit(ctx context.Context, method string) (*limiter.Permit, error) {
	req := limiter.Request{Method: method, Urgent: true}
	req.OutsideQuota = method == refreshMethod && u.refreshHasOwnAddress()
	permit, err := u.limiter.Wait(ctx, req)
	if err != nil {
		return nil, err
	}
	if err := u.confirm(ctx, permit); err != nil {
		permit.Cancel()
		return nil, err
	}
	return permit, nil
}
