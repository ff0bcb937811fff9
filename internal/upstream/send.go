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

// One odd parameter can spoil a signature; this many in a row mean a wrong secret.
const maxBadSignatures = 5

// A wait that a gateway asks for is believed up to this; one garbled header must
// not stop an app for years.
const longestBan = 24 * time.Hour

// send makes one call under a permit, which it ends. An error means that nothing
// was sent. The token is looked up here, after the wait, so it is never stale.
func (r *Upstream) send(ctx context.Context, permit *limiter.Permit, session string, call client.Call) (client.Result, error) {
	var grant tokens.Grant
	err := r.confirm(ctx, permit)
	if err == nil && session != "" {
		grant, err = r.Keeper.Grant(ctx, session)
	}
	if err != nil {
		permit.Cancel()
		return client.Result{}, err
	}

	call.Token = grant.Token
	res := r.roundTrip(ctx, permit, call.Method, func(ctx context.Context, c *client.Client) client.Result {
		return c.Do(ctx, call)
	})
	switch {
	case res.Outcome != client.Session:
	case session == "":
		res.Outcome = client.Rejected // no token will ever help this call
	default:
		if err := r.Keeper.Refused(ctx, session, grant, res.Err().Error()); err != nil && ctx.Err() == nil {
			r.log.Error("refusal not stored", "session", session, "error", err)
		}
	}
	return res, nil
}

func (r *Upstream) confirm(ctx context.Context, permit *limiter.Permit) error {
	if err := permit.Confirm(ctx); err != nil || r.allowed == nil {
		return err
	}
	return r.allowed()
}

// roundTrip runs a request that has been cleared to leave, and ends its permit
// according to the reply. Cutting a request short would make its result
// unknown, so only the client's time-out does that, never ctx.
func (r *Upstream) roundTrip(ctx context.Context, permit *limiter.Permit, method string, request func(context.Context, *client.Client) client.Result) client.Result {
	ctx = context.WithoutCancel(ctx)
	trace := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { permit.Sent() }}
	began, clock := time.Now(), r.Now()
	res := request(httptrace.WithClientTrace(ctx, trace), r.Client())
	took := time.Since(began)
	if (r.Now().Sub(clock) - took).Abs() > time.Minute {
		r.Keeper.ClockCorrected()
	}

	res.RetryAfter = min(res.RetryAfter, longestBan)
	r.countSignature(&res)
	r.watchOutage(ctx, res)
	r.history.add(began)
	r.metrics.Called(res.Outcome, took)
	if err := r.endPermit(ctx, permit, method, res); err != nil {
		r.log.Error("a limit holds, but would not survive a restart", "error", err)
	}
	if r.log.Enabled(ctx, slog.LevelDebug) {
		r.log.Debug("call", "method", method, "outcome", res.Outcome, "code", res.Code, "trace_id", res.TraceID, "took", took)
	}
	return res
}

func (r *Upstream) countSignature(res *client.Result) {
	switch {
	case res.BadSignature:
		if r.badSignatures.Add(1) >= maxBadSignatures {
			res.Outcome = client.Blocked
			res.Message += " (several signatures in a row were refused; check the app's secret)"
		}
	case res.Outcome == client.OK:
		r.badSignatures.Store(0)
	}
}

func (r *Upstream) endPermit(ctx context.Context, permit *limiter.Permit, method string, res client.Result) error {
	scope := [...]limiter.Scope{
		client.ScopeApp: limiter.App, client.ScopeMethod: limiter.Method, client.ScopeSession: limiter.Session,
	}[res.Scope]
	switch {
	case !res.Sent:
		permit.Undelivered()
		return nil
	case res.Outcome == client.Throttled && (scope != limiter.Session || method != refreshMethod):
		r.log.Warn("throttled", "method", method, "code", res.Code, "told_to_wait", res.RetryAfter)
		return permit.Throttled(ctx, scope, res.RetryAfter)
	case res.Outcome == client.Quota:
		r.log.Warn("daily quota spent", "method", method, "code", res.Code)
		return permit.QuotaSpent(ctx, scope)
	case res.Outcome == client.Blocked:
		// Pausing comes first, since ending the permit admits the next call.
		defer permit.Done()
		r.log.Error("app blocked by the platform; it is paused until resumed", "error", res.Err())
		return r.Limiter.SetPause(ctx, &limiter.Pause{Reason: res.Err().Error(), Blocked: true})
	}
	permit.Done()
	return nil
}
