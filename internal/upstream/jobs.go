package upstream

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// NewWorker returns the worker that sends the app's jobs through this Upstream.
// It sets the Limiter, Caller, Verifier and CanonicalMethod of cfg.
func (u *Upstream) NewWorker(cfg scheduler.WorkerConfig) *scheduler.Worker {
	cfg.Limiter = u.limiter
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	caller := jobCaller{u, cfg.Now}
	cfg.Caller = caller
	cfg.Verifier = caller
	cfg.CanonicalMethod = u.canonicalMethod
	worker := scheduler.NewWorker(cfg)
	u.worker.Store(worker)
	return worker
}

// A jobCaller implements scheduler.Caller and scheduler.Verifier.
type jobCaller struct {
	*Upstream
	workerNow func() time.Time // the clock by which jobs expire
}

func (c jobCaller) Ready(ctx context.Context, session string) (bool, error) {
	return c.SessionUsable(ctx, session)
}

func (c jobCaller) Admit() bool { return c.breaker.Admit() }

func (c jobCaller) Send(ctx context.Context, permit *limiter.Permit, job scheduler.Job) (result scheduler.Result, err error) {
	var a attempt
	if err := c.prepare(&a, &job); err != nil {
		permit.Cancel()
		result.Outcome = platform.Rejected
		result.Message = err.Error()
		return result, nil
	}
	if !a.call.Idempotent && !c.breaker.AdmitWrite(c.canonicalMethod(a.call.Method)) {
		permit.Cancel()
		return result, scheduler.ErrDeferred
	}
	result.Result, err = c.sendJob(ctx, permit, &a, &job)
	if err == nil && result.Outcome != platform.OK {
		c.judge(&result, &a, &job, c.settings.Load().Retry)
	}
	return result, err
}

// prepare fills in the next attempt of a job.
func (c jobCaller) prepare(a *attempt, job *scheduler.Job) error {
	call, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	call.Idempotent = job.IsIdempotent(c.IsIdempotent) || mayResend(c.settings.Load(), job, call)
	*a = attempt{session: job.Session, call: call, job: job.ID}
	if expiresAt := job.ExpiresAt; !expiresAt.IsZero() {
		a.isExpired = func() bool { return !c.workerNow().Before(expiresAt) }
	}
	c.recall(a, job.History)
	return err
}

// recall tells an attempt of those before it.
func (c jobCaller) recall(a *attempt, history []scheduler.Attempt) {
	for _, earlier := range history {
		*a = a.next(earlier.Outcome)
		ago := c.workerNow().Sub(earlier.At.Add(earlier.Took))
		a.previousAt = a.previousAt.Add(-max(ago, 0))
	}
}

// judge adds whether a failure counts against the job.
func (c jobCaller) judge(result *scheduler.Result, a *attempt, job *scheduler.Job, retry scheduler.Retry) {
	attemptsLeft := retry.MaxAttempts - (job.Attempts - job.Forgiven)
	*result = c.breaker.Judge(c.describe(a), result.Result, attemptsLeft, job.Streak(platform.Throttled))
	result.Excused = result.Excused || a.tokenInDoubt
}

// IsIdempotent reports whether calling the method twice is harmless.
func (u *Upstream) IsIdempotent(method string) bool {
	return u.settings.Load().IsIdempotent(method)
}

// Delay returns the limit that delays the jobs of a lane now, or nil.
func (u *Upstream) Delay(lane scheduler.Lane) *limiter.Delay {
	return u.limiter.Delay(limiter.Request{Method: u.canonicalMethod(lane.Method), Session: lane.Session})
}

// canonicalMethod returns the name under which a method is queued and limited.
func (u *Upstream) canonicalMethod(method string) string {
	return u.settings.Load().CanonicalMethod(method)
}
