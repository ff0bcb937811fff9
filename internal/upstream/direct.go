package upstream

import (
	"context"
	"errors"
	"fmt"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// Call makes a call that is not queued. It is sent again only when that is
// certain to be safe and likely to help at once: after the clock has been
// corrected, or the token replaced.
//
// ctx bounds the waiting. An error means that the call was not carried out: it
// is a *limiter.Hold, an error of tokens.Keeper.Grant, ErrClosed, ErrCrowded or ctx's.
func (r *Upstream) Call(ctx context.Context, session string, call client.Call) (res client.Result, err error) {
	err = r.enter(ctx, func(ctx context.Context) error {
		if res, err = r.callOnce(ctx, session, call); err != nil {
			return err
		}
		seen := map[client.Outcome]bool{}
		for (res.Outcome == client.Clock || res.Outcome == client.Session) && !seen[res.Outcome] {
			seen[res.Outcome] = true
			again, err := r.callOnce(ctx, session, call)
			if err != nil {
				break // the platform's refusal says more
			}
			res = again
		}
		return nil
	})
	return res, err
}

// maxDirect is how many direct calls of an app may be waiting or under way.
const maxDirect = 2000

// ErrTooManyCalls is the error of a direct call beyond that.
var ErrTooManyCalls = fmt.Errorf("%d direct calls are waiting already, which is the limit", maxDirect)

// enter runs a direct call, with a context that also ends when the road closes.
func (r *Upstream) enter(ctx context.Context, call func(context.Context) error) error {
	r.entrance.Lock()
	if r.closing.Err() != nil {
		r.entrance.Unlock()
		return ErrClosed
	}
	r.direct.Add(1)
	r.entrance.Unlock()
	defer r.direct.Done()
	defer r.entered.Add(-1)
	if r.entered.Add(1) > maxDirect {
		return ErrTooManyCalls
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(r.closing, cancel)()
	err := call(ctx)
	if errors.Is(err, context.Canceled) && r.closing.Err() != nil {
		return ErrClosed
	}
	return err
}

func (r *Upstream) callOnce(ctx context.Context, session string, call client.Call) (client.Result, error) {
	if err := r.awaitToken(ctx, session); err != nil {
		return client.Result{}, err
	}
	for {
		permit, err := r.Limiter.Wait(ctx, limiter.Request{Method: call.Method, Session: session})
		if err != nil {
			return client.Result{}, err
		}
		if err := ctx.Err(); err != nil {
			permit.Cancel() // a caller who has left costs no call
			return client.Result{}, err
		}
		res, err := r.send(ctx, permit, session, call)
		if _, held := errors.AsType[*limiter.Hold](err); !held {
			return res, err
		}
	}
}

// awaitToken gives a session that has just been refused the chance of its refresh.
func (r *Upstream) awaitToken(ctx context.Context, session string) error {
	if session == "" {
		return nil
	}
	_, err := r.Keeper.Grant(ctx, session)
	if errors.Is(err, tokens.ErrExpired) && r.Keeper.Revive(ctx, session) == nil {
		_, err = r.Keeper.Grant(ctx, session)
	}
	return err
}
