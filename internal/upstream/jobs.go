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
	cfg.CanonicalMethod = u.canonicalMethod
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

func (c jobCaller) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (result scheduler.Result, err error) {
	var a attempt
	if err := c.prepare(&a, &job); err != nil {
		permit.Cancel()
		result.Outcome = client.Rejected
		result.Message = err.Error()
		return result, nil
	}
	if !a.call.Idempotent && !c.breaker.allowWrite(c.canonicalMethod(a.call.Method)) {
		permit.Cancel()
		return result, &limiter.Hold{Reason: limiter.Rationed}
	}
	result.Result, err = c.send(ctx, permit, &a)
	c.addEvidence(&result, &job, a.previousAt)
	return result, err
}

// prepare fills in the next attempt of a job.
func (c jobCaller) prepare(a *attempt, job *scheduler.Job) error {
	call, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	call.Idempotent = job.IsIdempotent(c.IsIdempotent)
	*a = attempt{session: job.Session, call: call, job: job.ID}
	if expiresAt := job.ExpiresAt; !expiresAt.IsZero() {
		a.isExpired = func() bool { return !c.workerNow().Before(expiresAt) }
	}
	for _, earlier := range job.History {
		*a = a.next(earlier.Outcome)
		ago := c.workerNow().Sub(earlier.At.Add(earlier.Took))
		a.previousAt = a.previousAt.Add(-max(ago, 0))
	}
	return err
}

// addEvidence adds what shows whether a failure is the job's own fault.
func (c jobCaller) addEvidence(result *scheduler.Result, job *scheduler.Job, previousAt time.Time) {
	if result.Outcome == client.Throttled && isLongThrottled(job) {
		// On a quiet app, only a probe can show whether other calls are throttled too.
		c.breaker.requestProbe(job.Session)
	}
	result.Outage = result.Unavailable && (c.breaker.state().isOutage() || c.mustWaitForBreaker(job, previousAt))
	if result.Outcome == client.Retry && c.refusals.isInDoubt(job.Session, c.canonicalMethod(job.SubmittedMethod())) {
		result.Outage = true // the token may be at fault, so the job uses no attempt
	}
	if at := c.lastAccepted.Load(); at != nil {
		result.SinceAccepted = time.Since(*at)
	}
	if at := c.breaker.outageAt.Load(); at != nil {
		result.SinceOutage = time.Since(*at)
	}
}

// mustWaitForBreaker reports whether a job keeps its last attempt until the breaker has
// decided. Any answer resets the breaker's count but not the job's, so a job could
// otherwise fail at the start of an outage.
func (c jobCaller) mustWaitForBreaker(job *scheduler.Job, previousAt time.Time) bool {
	used := job.Attempts - job.Forgiven + 1
	isLast := used >= max(c.settings.Load().Retry.MaxAttempts, failureThreshold)
	accepted := c.lastAccepted.Load()
	isSilent := accepted == nil || accepted.Before(previousAt)
	breaker := c.breaker.state()
	return isLast && isSilent && !breaker.isOpen() && !breaker.reopened
}

// IsIdempotent reports whether calling the method twice is harmless.
func (u *Upstream) IsIdempotent(method string) bool {
	current := u.settings.Load()
	return current.IsIdempotent(current.client, method)
}

// Hold returns the limit that delays the jobs of a lane now, or nil.
func (u *Upstream) Hold(lane scheduler.Lane) *limiter.Hold {
	return u.limiter.Hold(limiter.Request{Method: u.canonicalMethod(lane.Method), Session: lane.Session})
}

// canonicalMethod returns the name under which a method is queued and limited.
func (u *Upstream) canonicalMethod(method string) string {
	return u.settings.Load().CanonicalMethod(method)
}

// isLongThrottled reports whether all of the job's latest attempts were throttled.
func isLongThrottled(job *scheduler.Job) bool {
	const attempts = 5
	isOther := func(a scheduler.Attempt) bool { return a.Outcome != client.Throttled }
	return len(job.History) >= attempts && !slices.ContainsFunc(job.History[len(job.History)-attempts:], isOther)
}
