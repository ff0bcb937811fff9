package upstream

import (
	"context"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// NewWorker returns the worker that sends the app's jobs through this Upstream.
// It sets the Limiter and the Caller of cfg.
func (u *Upstream) NewWorker(cfg scheduler.WorkerConfig) *scheduler.Worker {
	cfg.Limiter = u.limiter
	cfg.Caller = jobCaller{u}
	return scheduler.NewWorker(cfg)
}

// A jobCaller implements scheduler.Caller.
type jobCaller struct{ *Upstream }

func (c jobCaller) Ready(ctx context.Context, session string) (bool, error) {
	return c.SessionUsable(ctx, session)
}

func (c jobCaller) Repeatable(method string) bool { return c.IsIdempotent(method) }

func (c jobCaller) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	call, err := payload.Stored(job.Method, job.Payload)
	if err != nil {
		permit.Cancel()
		return scheduler.Result{Result: client.Result{Outcome: client.Rejected, Message: err.Error()}}, nil
	}
	res, err := c.send(context.WithValue(ctx, jobKey{}, job.ID), permit, job.Session, call)
	outage := unanswered(res) && !c.breaker.openSince().IsZero()
	return scheduler.Result{Result: res, Outage: outage}, err
}

// IsIdempotent reports whether calling the method twice is harmless.
func (u *Upstream) IsIdempotent(method string) bool {
	current := u.settings.Load()
	return current.IsIdempotent(current.client, method)
}

// Hold returns the limit that delays the jobs of a lane now, or nil.
func (u *Upstream) Hold(lane scheduler.Lane) *limiter.Hold {
	return u.limiter.Hold(limiter.Request{Method: lane.Method, Session: lane.Session})
}
