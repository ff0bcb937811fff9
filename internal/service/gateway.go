package service

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// Gateway stands in for an app's platform: it takes a request as the platform
// would, makes the call by the app's road, and returns the platform's reply or a
// refusal in its envelope. It is an error only if the app has no such gateway.
func (s *Service) Gateway(ctx context.Context, appName string, in client.Inbound) (client.Result, error) {
	c := s.catalog.Load()
	app := c.Apps[appName]
	if app.GatewaySecret == "" {
		return client.Result{}, Errorf(NotFound, "there is no gateway here; set gateway_secret in the app's configuration")
	}
	r, platform := s.road(appName), c.rules[appName]
	if r != nil {
		platform = r.Client() // which knows the gateway's clock
	}
	got, res := platform.Receive(in, app.GatewaySecret)
	switch {
	case (res.Outcome == client.OK || res.Outcome == client.Clock) && s.elsewhere(ctx, appName):
		// The signature is good, and the gateway's clock is known only there.
		a, err := s.ask(ctx, appName, question{Verb: passOn, Inbound: in})
		if err == nil {
			return a.Result, nil
		}
		if res = (client.Result{Outcome: client.Retry, Message: err.Error()}); errors.Is(err, ErrUnanswered) {
			res.Outcome = client.Unknown
		}
	case res.Outcome != client.OK:
	case r == nil:
		res = client.Result{Outcome: client.Retry, Message: "the app is not running at the moment, and nothing was sent"}
	case got.Nonce != "" && !r.FirstUse(got.Nonce, got.NonceLife):
		res = client.Result{Outcome: client.Rejected, BadSignature: true, Message: "the nonce has been used before"}
	default:
		res = s.forward(ctx, app, r, got)
	}
	if res.Status == 0 || res.Body == nil && res.Outcome != client.OK {
		res = got.Refuse(res)
	}
	return res, nil
}

func (s *Service) forward(ctx context.Context, app config.App, r *upstream.Upstream, got client.Received) client.Result {
	ctx, cancel := context.WithTimeout(ctx, app.Client.Timeout)
	defer cancel()
	session, err := s.sessionFor(ctx, app.Name, got)
	var res client.Result
	switch {
	case err != nil:
	case got.Refresh:
		res, err = s.refreshFor(ctx, app.Name, r, session, got)
	default:
		res, err = r.CallWithRetry(ctx, session, got.Call, r.Repeatable(got.Call.Method))
	}
	if err != nil {
		return s.refusal(app.Name, session, err)
	}
	return res
}

// sessionFor finds the session that a caller means: by its name, or by a token
// that it was imported with.
func (s *Service) sessionFor(ctx context.Context, app string, got client.Received) (string, error) {
	given := got.Call.Token
	if given == "" {
		if !got.Refresh && !s.catalog.Load().rules[app].NeedsSession(got.Call.Method) {
			return "", nil
		}
		return "", tokens.ErrNoSession
	}
	if text.CheckName(given) == nil {
		if _, err := s.store.Session(ctx, app, given); !errors.Is(err, tokens.ErrNoSession) {
			return given, err
		}
	}
	return s.store.SessionByAlias(ctx, tokens.Alias(app, given))
}

// refreshFor passes a caller's own refresh through the gate. The reply gives the
// session's name for both tokens, which serves the caller as well as they would.
func (s *Service) refreshFor(ctx context.Context, app string, r *upstream.Upstream, session string, got client.Received) (client.Result, error) {
	if err := r.Keeper.Refresh(ctx, session); err != nil {
		return client.Result{}, err
	}
	record, err := s.store.Session(ctx, app, session)
	return got.Refreshed(session, max(record.ExpiresAt.Sub(r.Now()), 0).Round(time.Second)), err
}

// refusal turns the reason why a call was not made into an outcome.
func (s *Service) refusal(app, session string, err error) client.Result {
	res := client.Result{Outcome: client.Retry, Message: s.unsent(app, session, err).Error()}
	hold, held := errors.AsType[*limiter.Hold](err)
	gate, shut := errors.AsType[*tokens.GateError](err)
	failed, tried := errors.AsType[*tokens.RefreshError](err)
	switch {
	case held && hold.Reason == limiter.Quota:
		res.Outcome, res.RetryAfter = client.Quota, time.Until(hold.Until)
	case held && hold.Reason != limiter.Paused:
		res.Outcome, res.RetryAfter = client.Throttled, max(time.Until(hold.Until), time.Second)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, upstream.ErrTooManyCalls):
		res.Outcome, res.RetryAfter = client.Throttled, time.Second
	case shut:
		res.Outcome, res.Scope, res.RetryAfter = client.Throttled, client.ScopeSession, gate.Wait
	case tried:
		res.Outcome, res.Scope, res.RetryAfter = failed.Result.Outcome, failed.Result.Scope, failed.Result.RetryAfter
	case errors.Is(err, tokens.ErrNoSession):
		res.Outcome, res.Message = client.Session, "the session is neither the name of one of the app's nor a token that one was imported with"
	case errors.Is(err, tokens.ErrExpired):
		res.Outcome = client.Session
	case errors.Is(err, tokens.ErrNotRefreshable):
		res.Outcome = client.Rejected
	}
	return res
}
