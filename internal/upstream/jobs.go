package upstream

import (
	"context"
	"errors"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/util/payload"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// Ready implements scheduler.Caller.
func (r *Upstream) Ready(ctx context.Context, session string) (bool, error) {
	if session == "" {
		return true, nil
	}
	_, err := r.Keeper.Grant(ctx, session)
	if errors.Is(err, tokens.ErrExpired) || errors.Is(err, tokens.ErrNoSession) {
		return false, nil
	}
	return err == nil, err
}

// Send implements scheduler.Caller.
func (r *Upstream) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	call, err := payload.Stored(job.Method, job.Payload)
	if err != nil {
		permit.Cancel()
		return scheduler.Result{Result: client.Result{Outcome: client.Rejected, Message: err.Error()}}, nil
	}
	res, err := r.send(context.WithValue(ctx, jobKey{}, job.ID), permit, job.Session, call)
	return scheduler.Result{Result: res, Outage: unanswered(res) && !r.downSince().IsZero()}, err
}

// WaitingFor says why the due jobs of a lane are not running: pause, session,
// ban, quota, retry (while the gateway is down), or else rate.
func (r *Upstream) WaitingFor(ctx context.Context, lane scheduler.Lane) string {
	app := r.Limiter.Hold(limiter.Request{})
	if app != nil && app.Reason == limiter.Paused {
		return string(limiter.Paused)
	}
	if ready, _ := r.Ready(ctx, lane.Session); !ready {
		return "session"
	}
	own := r.Limiter.Hold(limiter.Request{Method: lane.Method, Session: lane.Session})
	for _, hold := range []*limiter.Hold{app, own} {
		if hold != nil && (hold.Reason == limiter.Ban || hold.Reason == limiter.Quota) {
			return string(hold.Reason)
		}
	}
	if !r.downSince().IsZero() {
		return "retry"
	}
	return string(limiter.Pace)
}
