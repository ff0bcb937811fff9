package upstream

import (
	"context"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/limiter"
)

// What the limiter and the log call the token methods, whose real names differ
// by platform.
const (
	refreshMethod  = "(refresh)"
	exchangeMethod = "(exchange)"
)

// A refresher is a road as its session keeper sees it.
type refresher struct{ *Upstream }

func (r refresher) Timeout() time.Duration { return r.route.Load().Client.Timeout }

func (r refresher) Refresh(ctx context.Context, ready func() (client.Token, error)) (token client.Token, res client.Result, err error) {
	permit, err := r.urgentPermit(ctx, refreshMethod)
	if err != nil {
		return token, res, err
	}
	if token, err = ready(); err != nil {
		permit.Cancel()
		return token, res, err
	}
	res = r.roundTrip(ctx, permit, refreshMethod, func(ctx context.Context, c *client.Client) client.Result {
		token, res = c.Refresh(ctx, token)
		return res
	})
	r.metrics.Refreshed(res.Outcome)
	return token, res, nil
}

// Exchange trades an authorisation code for a token. Its errors are as Call's.
func (r *Upstream) Exchange(ctx context.Context, code string) (token client.Token, res client.Result, err error) {
	exchange := func(ctx context.Context) error {
		permit, err := r.urgentPermit(ctx, exchangeMethod)
		if err == nil {
			res = r.roundTrip(ctx, permit, exchangeMethod, func(ctx context.Context, c *client.Client) client.Result {
				token, res = c.Exchange(ctx, code)
				return res
			})
		}
		return err
	}
	if err = r.enter(ctx, exchange); err == nil && res.Outcome == client.Clock {
		err = r.enter(ctx, exchange)
	}
	return token, res, err
}

func (r *Upstream) urgentPermit(ctx context.Context, method string) (*limiter.Permit, error) {
	permit, err := r.Limiter.Wait(ctx, limiter.Request{Method: method, Urgent: true})
	if err != nil {
		return nil, err
	}
	if err := r.confirm(ctx, permit); err != nil {
		permit.Cancel()
		return nil, err
	}
	return permit, nil
}
