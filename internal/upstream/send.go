package upstream

import (
	"context"
	"errors"
	"log/slog"
	"net/http/httptrace"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream/breaker"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// One unusual parameter can make a signature wrong. This many wrong signatures in
// a row mean that the secret is wrong.
const maxBadSignatures = 5

// maxBan limits the wait that a platform can ask for, so that one bad header does
// not stop an app for years.
const maxBan = 24 * time.Hour

var errJobExpired = errors.New("the job has expired")

// An attempt is one try of a call.
type attempt struct {
	session  string
	call     platform.Call
	job      scheduler.ID // 0 for a call that is not a job
	isProbe  bool
	priority limiter.Priority
	// isExpired, if set, reports whether it is too late to send the call.
	isExpired func() bool
	// previous is the outcome of the call's last attempt, or "" for the first one.
	previous platform.Outcome
	// tokenRefused is set if the outcome of any earlier attempt was Session.
	tokenRefused bool
	// tokenInDoubt is set if this attempt was refused, and the session was not stopped for that.
	tokenInDoubt bool
	// previousAt is when the call's last attempt ended.
	previousAt time.Time
	// failures is how many of the latest attempts got no clear answer.
	failures int
	sentAt   time.Time
}

func (u *Upstream) describe(a *attempt) breaker.Call {
	return breaker.Call{
		Session:     a.session,
		Method:      u.canonicalMethod(a.call.Method),
		Job:         a.job,
		SentAt:      a.sentAt,
		Previous:    a.previous,
		PreviousAt:  a.previousAt,
		Failures:    a.failures,
		MaxAttempts: u.settings.Load().Retry.MaxAttempts,
	}
}

// next returns the attempt that follows one with the given outcome.
func (a attempt) next(outcome platform.Outcome) attempt {
	a.previous = outcome
	a.previousAt = time.Now()
	a.tokenRefused = a.tokenRefused || outcome == platform.Session
	a.failures++
	if outcome != platform.Retry && outcome != platform.Unknown {
		a.failures = 0
	}
	return a
}

// send makes one attempt and releases its permit. An error means that the call was
// not carried out, and that this is not its fault. The token is looked up here, after the
// wait, so that it is never stale.
func (u *Upstream) send(ctx context.Context, permit *limiter.Permit, a *attempt) (platform.Result, error) {
	var access tokens.AccessToken
	err := u.confirm(ctx, permit)
	if err == nil && a.session != "" {
		access, err = u.manager.AccessToken(ctx, a.session)
	}
	// This comes last, because the steps above may have waited for the store.
	if err == nil && a.isExpired != nil && a.isExpired() {
		err = errJobExpired
	}
	if err != nil {
		permit.Cancel()
		return platform.Result{}, err
	}

	res := u.roundTrip(ctx, permit, a, func(ctx context.Context, c *platform.Client) platform.Result {
		call := a.call
		call.Token = access.Token
		call.SellerID = access.SellerID
		call.Values = access.Values
		return c.Do(ctx, call)
	})
	switch {
	case a.isProbe: // a probe's method may ignore the session, or may not exist
	case res.Outcome == platform.Session:
		if err := u.handleRefusedToken(ctx, a, access, &res); err != nil {
			return platform.Result{}, err
		}
	case res.Outcome == platform.OK && a.session != "" && a.call.Method != u.settings.Load().Platform.Ping: // nor need a ping check it
		u.refusals.Accepted(u.describe(a))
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
func (u *Upstream) roundTrip(ctx context.Context, permit *limiter.Permit, a *attempt, request func(context.Context, *platform.Client) platform.Result) platform.Result {
	ctx = context.WithoutCancel(ctx)
	trace := &httptrace.ClientTrace{WroteRequest: func(httptrace.WroteRequestInfo) { permit.Sent() }}
	a.sentAt = time.Now()
	res := request(httptrace.WithClientTrace(ctx, trace), u.client())
	u.learn(ctx, permit, a, &res)
	return res
}

// learn reports a result to the circuit breaker and the limiter, and releases the permit.
func (u *Upstream) learn(ctx context.Context, permit *limiter.Permit, a *attempt, res *platform.Result) {
	took := time.Since(a.sentAt)
	call := u.describe(a)
	method := call.Method
	res.RetryAfter = min(res.RetryAfter, maxBan)
	blocked := res.Outcome == platform.Blocked && !a.isProbe // the app may lack permission for the probe
	if u.countSignature(a, *res) {
		blocked = true
		addNote(res, "several signatures in a row were refused; check the app's secret")
		if res.Outcome != platform.Unknown { // a call that may have run must not be queued again
			res.Outcome = platform.Blocked
		}
	}
	if !a.isProbe {
		u.breaker.Record(call, *res)
	}
	u.history.add(a.sentAt)
	u.metrics.Called(res.Outcome, took)
	if err := u.releasePermit(ctx, permit, method, *res, blocked); err != nil {
		u.log.Error("a limit is in force but not stored, so a restart would forget it", "error", err)
	}
	if u.log.Enabled(ctx, slog.LevelDebug) {
		u.log.Debug("call", "method", method, "outcome", res.Outcome, "code", res.Code, "trace_id", res.TraceID, "took", took)
	}
}

func addNote(res *platform.Result, note string) {
	*res = res.WithText(message.New("%v (%v)", res.Text(), message.Phrase(note)))
}

// countSignature reports whether so many signatures were refused that the secret
// must be wrong.
func (u *Upstream) countSignature(a *attempt, res platform.Result) bool {
	if res.Outcome == platform.OK {
		u.badSignatures.Store(0)
	}
	isRetry := a.previous == platform.Unknown // one call counts once
	return res.BadSignature && !a.isProbe && !isRetry && u.badSignatures.Add(1) >= maxBadSignatures
}

func (u *Upstream) releasePermit(ctx context.Context, permit *limiter.Permit, method string, res platform.Result, blocked bool) error {
	switch {
	case !res.Sent:
		permit.Undelivered()
		return nil
	case res.Outcome == platform.Throttled && (res.Scope != limiter.Session || method != refreshMethod):
		u.log.Warn("throttled", "method", method, "code", res.Code, "told_to_wait", res.RetryAfter)
		return permit.Throttled(ctx, res.Scope, res.RetryAfter)
	case res.Outcome == platform.Quota:
		u.log.Warn("daily quota spent", "method", method, "code", res.Code)
		return permit.QuotaSpent(ctx, res.Scope)
	case blocked:
		// Pausing comes first, because releasing the permit admits the next call.
		defer permit.Done()
		u.log.Error("app blocked by the platform; it is paused until resumed", "error", res.Err())
		return u.limiter.SetPause(ctx, &limiter.Pause{Reason: message.Of(res.Err()).Store(), Blocked: true})
	}
	permit.Done()
	return nil
}
