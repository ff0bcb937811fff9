package upstream

import (
	"context"
	"log/slog"
	"net/http/httptrace"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// One unusual parameter can make a signature wrong. This many wrong signatures in
// a row mean that the secret is wrong.
const maxBadSignatures = 5

// maxBan limits the wait that a platform can ask for, so that one bad header does
// not stop an app for years.
const maxBan = 24 * time.Hour

// send makes one call and releases its permit. An error means that nothing was
// sent. The token is looked up here, after the wait, so that it is never stale.
func (u *Upstream) send(ctx context.Context, permit *limiter.Permit, session string, call client.Call) (client.Result, error) {
	var grant tokens.Grant
	err := u.confirm(ctx, permit)
	if err == nil && session != "" {
		grant, err = u.keeper.Grant(ctx, session)
	}
	if err != nil {
		permit.Cancel()
		return client.Result{}, err
	}

	call.Token = grant.Token
	res := u.roundTrip(ctx, permit, call.Method, func(ctx context.Context, c *client.Client) client.Result {
		return c.Do(ctx, call)
	})
	switch {
	case res.Outcome != client.Session:
	case session == "":
		res.Outcome = client.Rejected // no token will ever help this call
	default:
		if err := u.keeper.Refused(ctx, session, grant, res.Err().Error()); err != nil && ctx.Err() == nil {
			u.log.Error("refusal not stored", "session", session, "error", err)
		}
	}
	return res, nil
}

func (u *Upstream) confirm(ctx context.Context, permit *limiter.Permit) error {
	if err := permit.Confirm(ctx); err != nil || u.allowed == nil {
		return err
	}
	return u.allowed()
}

// roundTrip sends a request whose permit is confirmed, and releases the permit
// according to the reply. Canceling a request would make its result unknown, so
// ctx never cancels it; only the client's timeout does.
func (u *Upstream) roundTrip(ctx context.Context, permit *limiter.Permit, method string, request func(context.Context, *client.Client) client.Result) client.Result {
	ctx = context.WithoutCancel(ctx)
	trace := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { permit.Sent() }}
	began := time.Now()
	clock := u.Now()
	res := request(httptrace.WithClientTrace(ctx, trace), u.client())
	took := time.Since(began)
	if (u.Now().Sub(clock) - took).Abs() > time.Minute {
		u.keeper.ClockCorrected()
	}

	res.RetryAfter = min(res.RetryAfter, maxBan)
	u.countSignature(&res)
	u.updateBreaker(ctx, res)
	u.history.add(began)
	u.metrics.Called(res.Outcome, took)
	if err := u.releasePermit(ctx, permit, method, res); err != nil {
		u.log.Error("a limit is in force but not stored, so a restart would forget it", "error", err)
	}
	if u.log.Enabled(ctx, slog.LevelDebug) {
		u.log.Debug("call", "method", method, "outcome", res.Outcome, "code", res.Code, "trace_id", res.TraceID, "took", took)
	}
	return res
}

func (u *Upstream) countSignature(res *client.Result) {
	switch {
	case res.BadSignature:
		if u.badSignatures.Add(1) >= maxBadSignatures {
			res.Outcome = client.Blocked
			res.Message += " (several signatures in a row were refused; check the app's secret)"
		}
	case res.Outcome == client.OK:
		u.badSignatures.Store(0)
	}
}

func (u *Upstream) releasePermit(ctx context.Context, permit *limiter.Permit, method string, res client.Result) error {
	scope := [...]limiter.Scope{
		client.ScopeApp: limiter.App, client.ScopeMethod: limiter.Method, client.ScopeSession: limiter.Session,
	}[res.Scope]
	switch {
	case !res.Sent:
		permit.Undelivered()
		return nil
	case res.Outcome == client.Throttled && (scope != limiter.Session || method != refreshMethod):
		u.log.Warn("throttled", "method", method, "code", res.Code, "told_to_wait", res.RetryAfter)
		return permit.Throttled(ctx, scope, res.RetryAfter)
	case res.Outcome == client.Quota:
		u.log.Warn("daily quota spent", "method", method, "code", res.Code)
		return permit.QuotaSpent(ctx, scope)
	case res.Outcome == client.Blocked:
		// Pausing comes first, because releasing the permit admits the next call.
		defer permit.Done()
		u.log.Error("app blocked by the platform; it is paused until resumed", "error", res.Err())
		return u.limiter.SetPause(ctx, &limiter.Pause{Reason: res.Err().Error(), Blocked: true})
	}
	permit.Done()
	return nil
}
