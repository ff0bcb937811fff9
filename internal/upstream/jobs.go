package upstream

import (
	"context"
	"slices"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// NewWorker returns the worker that sends the app's jobs through this Upstream.
// It sets the Limiter, Caller and CanonicalMethod of cfg.
func (u *Upstream) NewWorker(cfg scheduler.WorkerConfig) *scheduler.Worker {
	cfg.Limiter = u.limiter
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	cfg.Caller = jobCaller{u, cfg.Now}
	cfg.CanonicalMethod = u.CanonicalMethod
	return scheduler.NewWorker(cfg)
}

// A jobCaller implements scheduler.Caller.
type jobCaller struct {
	*Upstream
	workerNow func() time.Time // the clock by which jobs expire
}

func (c jobCaller) Ready(ctx context.Context, session string) (bool, error) {
	return c.SessionUsable(ctx, session)
}

func (c jobCaller) Repeatable(method string) bool { return c.IsIdempotent(method) }

func (c jobCaller) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (scheduler.Result, error) {
	call, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	if err != nil {
		permit.Cancel()
		return scheduler.Result{Result: client.Result{Outcome: client.Rejected, Message: err.Error()}}, nil
	}
	call.Idempotent = job.IsIdempotent(c.IsIdempotent)
	if !call.Idempotent && !c.breaker.allowWrite(c.CanonicalMethod(call.Method)) {
		permit.Cancel()
		return scheduler.Result{}, &limiter.Hold{Reason: limiter.Rationed}
	}
	a := attempt{session: job.Session, call: call, job: job.ID}
	if expiresAt := job.ExpiresAt; !expiresAt.IsZero() {
		a.isExpired = func() bool { return !c.workerNow().Before(expiresAt) }
	}
	for _, earlier := range job.History {
		a = a.next(earlier.Outcome)
	}
	res, err := c.send(ctx, permit, a)
	if res.Outcome == client.Throttled && isLongThrottled(job) {
		// On a quiet app, only a probe can show whether other calls are throttled too.
		c.breaker.requestProbe(job.Session)
	}
	result := scheduler.Result{Result: res, Outage: res.Unavailable && c.breaker.state().isOutage()}
	if res.Outcome == client.Retry && c.refusals.isInDoubt(job.Session, c.CanonicalMethod(call.Method)) {
		result.Outage = true // the token may be at fault, so the job uses no attempt
	}
	if at := c.lastAccepted.Load(); at != nil {
		result.SinceAccepted = time.Since(*at)
	}
	if at := c.breaker.outageAt.Load(); at != nil {
		result.SinceOutage = time.Since(*at)
	}
	return result, err
}

// IsIdempotent reports whether calling the method twice is harmless.
func (u *Upstream) IsIdempotent(method string) bool {
	current := u.settings.Load()
	return current.IsIdempotent(current.client, method)
}

// Hold returns the limit that delays the jobs of a lane now, or nil.
func (u *Upstream) Hold(lane scheduler.Lane) *limiter.Hold {
	return u.limiter.Hold(limiter.Request{Method: u.CanonicalMethod(lane.Method), Session: lane.Session})
}

// CanonicalMethod returns the name under which a method is queued and limited.
func (u *Upstream) CanonicalMethod(method string) string {
	return u.settings.Load().CanonicalMethod(method)
}

// isLongThrottled reports whether all of the job's latest attempts were throttled.
func isLongThrottled(job scheduler.Job) bool {
	const attempts = 5
	isOther := func(a scheduler.Attempt) bool { return a.Outcome != client.Throttled }
	return len(job.History) >= attempts && !slices.ContainsFunc(job.History[len(job.History)-attempts:], isOther)
}
