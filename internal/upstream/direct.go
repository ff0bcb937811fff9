package upstream

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// maxDirectCalls is how many direct calls of an app may be waiting or in flight.
const maxDirectCalls = 2000

// ErrTooManyCalls is the error of a direct call over that limit.
var ErrTooManyCalls = fmt.Errorf("%d direct calls are waiting already, which is the limit", maxDirectCalls)

// Call makes a direct call: one that is not queued. The call is sent again only
// when that is safe and likely to help at once: after the clock has been
// corrected, or after the token has been replaced.
//
// ctx limits the waiting. An error means that the call was not carried out. It is
// a *limiter.Delay, an error of tokens.Manager.AccessToken, ErrClosed, ErrTooManyCalls or
// the error of ctx.
func (u *Upstream) Call(ctx context.Context, session string, call platform.Call) (platform.Result, error) {
	return preferAnswer(u.call(ctx, &attempt{session: session, call: call}))
}

// preferAnswer drops the error if the platform has answered. Its refusal tells a waiting
// caller more than the reason why the call was not sent again.
func preferAnswer(last platform.Result, interrupted error) (platform.Result, error) {
	if last.Outcome != "" {
		return last, nil
	}
	return last, interrupted
}

// call makes the attempts of Call, and advances a with each one. It returns the platform's
// last answer, if there is one, and the error that prevented the next attempt, if one did.
func (u *Upstream) call(ctx context.Context, a *attempt) (last platform.Result, interrupted error) {
	ctx, done, err := u.beginDirect(ctx, a.priority)
	if err != nil {
		return platform.Result{}, err
	}
	defer done()

	seen := map[platform.Outcome]bool{}
	for {
		res, err := u.callOnce(ctx, *a)
		if errors.Is(err, tokens.ErrExpired) && last.Outcome == platform.Session {
			return last, nil // the error only repeats the refusal
		}
		if err != nil {
			return last, u.explainCancel(err)
		}
		last = res
		*a = a.next(res.Outcome)
		if res.Outcome != platform.Clock && res.Outcome != platform.Session || seen[res.Outcome] {
			return last, nil
		}
		seen[res.Outcome] = true
	}
}

// CallWithRetry is Call with the retries of a queued job. It waits when the
// platform's limits refuse the call. It retries a failure where that is safe, for
// as long as the app's retry policy and ctx allow. Once the platform has answered,
// the last answer is returned instead of an error.
func (u *Upstream) CallWithRetry(ctx context.Context, session string, call platform.Call) (platform.Result, error) {
	return preferAnswer(u.callWithRetry(ctx, &attempt{session: session, call: call}, nil))
}

// A BackgroundCall is a call that nobody is waiting for, such as a page of a sync.
type BackgroundCall struct {
	Session  string
	Call     platform.Call
	Priority limiter.Priority
	// GiveUp is asked after each failure that would be retried.
	GiveUp func(platform.Result) bool
}

// CallInBackground is CallWithRetry with a low priority. The caller limits how many
// such calls it makes at once.
//
// The last answer is returned only if the attempts or the time are used up. If anything
// else ends the retries, such as a shutdown, its error is returned: the platform is not at fault.
func (u *Upstream) CallInBackground(ctx context.Context, call BackgroundCall) (platform.Result, error) {
	last, err := u.callWithRetry(ctx, &attempt{session: call.Session, call: call.Call, priority: call.Priority}, call.GiveUp)
	delay, isHeld := errors.AsType[*limiter.Delay](err) // a limit that lasts beyond the deadline, or a pause
	isOutOfTime := isHeld && delay.Reason != limiter.Paused || errors.Is(ctx.Err(), context.DeadlineExceeded)
	if err == nil || isOutOfTime && last.Outcome != "" {
		return last, nil
	}
	return platform.Result{}, err
}

// TimedOut reports whether the platform received a call but did not finish it in time.
func TimedOut(res platform.Result) bool {
	isTimeout := res.TimedOut || res.Status == 0 || res.Status == http.StatusGatewayTimeout || res.Status == http.StatusRequestTimeout
	return res.Outcome == platform.Unknown && isTimeout
}

// callWithRetry returns the platform's last answer, if there is one, and the error that
// interrupted the retries, if one did.
func (u *Upstream) callWithRetry(ctx context.Context, a *attempt, giveUp func(platform.Result) bool) (last platform.Result, interrupted error) {
	ctx, cancel := u.untilClosed(ctx)
	defer cancel()
	_ = retry.Policy(u.settings.Load().Retry).Do(ctx, func() error { // its result is in last or interrupted
		for {
			res, err := u.call(ctx, a)
			if res.Outcome != "" {
				last = res
			}
			if err != nil {
				interrupted = err
				return retry.Permanent(err)
			}
			switch {
			case res.Outcome == platform.Throttled, res.Outcome == platform.Quota:
				continue // this uses no attempt; the limiter delays the next call
			case res.Outcome == platform.Session && u.isInDoubt(ctx, a.session):
				return res.Err()
			case res.Outcome == platform.Retry, res.Outcome == platform.Unknown && a.call.Idempotent && !res.TooLarge:
				if giveUp != nil && giveUp(res) {
					return nil
				}
				return res.Err()
			}
			return nil
		}
	})
	if interrupted == nil && last.Outcome != platform.OK {
		interrupted = u.explainCancel(ctx.Err()) // nil unless ctx has ended
	}
	return last, interrupted
}

// isInDoubt reports whether a session whose token has just been refused was not stopped for it.
func (u *Upstream) isInDoubt(ctx context.Context, session string) bool {
	usable, _ := u.SessionUsable(ctx, session) // a session that cannot be read is not usable
	return usable
}

// beginDirect registers a direct call, so that Close waits for it. The caller
// must call done. The returned context also ends when the Upstream closes.
func (u *Upstream) beginDirect(ctx context.Context, priority limiter.Priority) (_ context.Context, done func(), err error) {
	u.closeMu.Lock()
	defer u.closeMu.Unlock()
	if u.closing.Err() != nil {
		return nil, nil, ErrClosed
	}
	var weight int32 // background calls do not count against the limit
	if priority == 0 {
		weight = 1
	}
	if u.directCount.Load()+weight > maxDirectCalls {
		return nil, nil, ErrTooManyCalls
	}
	u.directCount.Add(weight)
	u.directCalls.Add(1)
	ctx, cancel := u.untilClosed(ctx)
	return ctx, func() {
		cancel()
		u.directCount.Add(-weight)
		u.directCalls.Done()
	}, nil
}

// untilClosed returns a context that also ends when the Upstream closes.
func (u *Upstream) untilClosed(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(u.closing, cancel)
	return ctx, func() {
		stop()
		cancel()
	}
}

// explainCancel returns ErrClosed if closing caused err.
func (u *Upstream) explainCancel(err error) error {
	if errors.Is(err, context.Canceled) && u.closing.Err() != nil {
		return ErrClosed
	}
	return err
}

func (u *Upstream) callOnce(ctx context.Context, a attempt) (platform.Result, error) {
	if err := u.waitForToken(ctx, a.session); err != nil {
		return platform.Result{}, err
	}
	for {
		permit, err := u.limiter.Wait(ctx, limiter.Request{Method: u.canonicalMethod(a.call.Method), Session: a.session, Priority: a.priority})
		if err != nil {
			return platform.Result{}, err
		}
		if err := ctx.Err(); err != nil {
			permit.Cancel() // send nothing for a caller that has gone
			return platform.Result{}, err
		}
		res, err := u.send(ctx, permit, &a)
		if _, held := errors.AsType[*limiter.Delay](err); !held {
			return res, err
		}
	}
}

// waitForToken checks that the session has a token. If the platform has just
// refused the token, it waits for one refresh.
func (u *Upstream) waitForToken(ctx context.Context, session string) error {
	if session == "" {
		return nil
	}
	_, err := u.manager.AccessToken(ctx, session)
	if !errors.Is(err, tokens.ErrExpired) {
		return err
	}
	if err := u.manager.Revive(ctx, session); err != nil && !isRefreshRefused(err) {
		return err
	}
	_, err = u.manager.AccessToken(ctx, session)
	return err
}

// isRefreshRefused reports whether the platform or its rules prevented a refresh. After any
// other error, such as one of the store, the session may still be refreshed at once.
func isRefreshRefused(err error) bool {
	_, failed := errors.AsType[*tokens.RefreshError](err)
	_, inCooldown := errors.AsType[*tokens.CooldownError](err)
	return failed || inCooldown || errors.Is(err, tokens.ErrNotRefreshable)
}
