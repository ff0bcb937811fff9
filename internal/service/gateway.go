package service

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/budget"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// Gateway is the drop-in gateway. It accepts a request as the platform would,
// sends the call through the app's upstream, and returns the platform's reply or
// a refusal in the platform's format. It fails only if the app has no drop-in gateway.
func (s *Service) Gateway(ctx context.Context, appName string, in gateway.Inbound) (platform.Result, error) {
	cfg := s.config.Load()
	secret := cfg.Apps[appName].GatewaySecret
	if secret == "" {
		return platform.Result{}, Errorf(NotFound, "there is no gateway here; set gateway_secret in the app's configuration")
	}
	// Only a signed request may reach the owner. The owner checks the timestamp,
	// because only the owner knows the platform's clock.
	received, res := gateway.Verify(cfg.Apps[appName].Engine, in, secret)
	if res.Outcome != platform.OK {
		return received.Refuse(res), nil
	}
	if err := budget.FromContext(ctx).Trust(); err != nil {
		return received.Refuse(platform.Result{Outcome: platform.Throttled, Message: err.Error(), RetryAfter: time.Second}), nil
	}
	resp, err := s.ownerOf(appName).do(ctx, request{Verb: opGateway, Inbound: in})
	switch {
	case errors.Is(err, ErrUnanswered):
		return received.Refuse(platform.Result{Outcome: platform.Unknown, Message: err.Error()}), nil
	case err != nil:
		return received.Refuse(platform.Result{Outcome: platform.Retry, Message: err.Error()}), nil
	}
	return resp.Result, nil
}

func (s *Service) gateway(ctx context.Context, appName string, in gateway.Inbound) (platform.Result, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return platform.Result{}, err
	}
	if app.GatewaySecret == "" {
		return platform.Result{}, Errorf(NotFound, "the daemon that owns app %s has no gateway_secret for it", appName)
	}
	received, res := up.Receive(in, app.GatewaySecret)
	if res.Outcome == platform.OK {
		res = s.proxy(ctx, app, up, received)
	}
	hasReply := res.Status != 0 && (res.Body != nil || res.Outcome == platform.OK)
	if !hasReply {
		res = received.Refuse(res)
	}
	return res, nil
}

// proxy sends a received call to the platform.
func (s *Service) proxy(ctx context.Context, app config.App, up *upstream.Upstream, received gateway.Received) platform.Result {
	ctx, cancel := context.WithTimeout(ctx, app.Engine.Timeout)
	defer cancel()
	session, err := s.sessionFor(ctx, app.Name, received)
	var res platform.Result
	switch {
	case err != nil:
	case received.Refresh:
		res, err = s.refreshFor(ctx, app.Name, up, session, received)
	default:
		received.Call.Idempotent = up.IsIdempotent(received.Call.Method)
		res, err = up.CallWithRetry(ctx, session, received.Call)
	}
	if err != nil {
		return s.notSentResult(app.Name, session, err)
	}
	return res
}

// sessionFor finds the session that a caller means: by its name, or by a token
// that it was imported with.
func (s *Service) sessionFor(ctx context.Context, app string, received gateway.Received) (string, error) {
	given := received.Call.Token
	if given == "" {
		if !received.Refresh && !s.config.Load().Apps[app].Platform.NeedsSession(received.Call.Method) {
			return "", nil
		}
		return "", tokens.ErrNoSession
	}
	if text.CheckName(given) == nil {
		if _, err := s.store.Session(ctx, app, given); !errors.Is(err, tokens.ErrNoSession) {
			return given, err
		}
	}
	return s.store.SessionByAlias(ctx, tokens.Alias(s.config.Load().Apps[app].AliasScope, given))
}

// refreshFor handles a caller's own refresh, which keeps to the refresh cooldown.
// The reply has the session's name in place of both tokens. The name works as a
// token at the drop-in gateway.
func (s *Service) refreshFor(ctx context.Context, app string, up *upstream.Upstream, session string, received gateway.Received) (platform.Result, error) {
	if err := up.RefreshSession(ctx, session); err != nil {
		return platform.Result{}, err
	}
	record, err := s.store.Session(ctx, app, session)
	return received.Refreshed(session, max(record.ExpiresAt.Sub(up.Now()), 0).Round(time.Second)), err
}

// notSentResult turns the reason why a call was not made into an outcome.
func (s *Service) notSentResult(app, session string, err error) platform.Result {
	res := platform.Result{Outcome: platform.Retry, Message: s.notSentError(app, session, err).Error()}
	delay, held := errors.AsType[*limiter.Delay](err)
	cooldown, coolingDown := errors.AsType[*tokens.CooldownError](err)
	failure, refreshFailed := errors.AsType[*tokens.RefreshError](err)
	switch {
	case held && delay.Reason == limiter.Quota:
		res.Outcome = platform.Quota
		res.RetryAfter = time.Until(delay.Until)
	case held && delay.Reason != limiter.Paused:
		res.Outcome = platform.Throttled
		res.RetryAfter = max(time.Until(delay.Until), time.Second)
	case errors.Is(err, context.DeadlineExceeded), errors.Is(err, upstream.ErrTooManyCalls):
		res.Outcome = platform.Throttled
		res.RetryAfter = time.Second
	case coolingDown:
		res.Outcome = platform.Throttled
		res.Scope = limiter.Session
		res.RetryAfter = cooldown.Wait
	case refreshFailed:
		res.Outcome = failure.Result.Outcome
		res.Scope = failure.Result.Scope
		res.RetryAfter = failure.Result.RetryAfter
	case errors.Is(err, tokens.ErrNoSession):
		res.Outcome = platform.Session
		res.Message = "the app has no session with that name, and none was imported with that token"
	case errors.Is(err, tokens.ErrExpired):
		res.Outcome = platform.Session
	case errors.Is(err, tokens.ErrNotRefreshable):
		res.Outcome = platform.Rejected
	}
	return res
}
