package upstream

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/signpace/signpace/internal/payload"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/readback"
	"github.com/signpace/signpace/internal/upstream/lastvalue"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
)

// NewKeeper returns the keeper of the last values that the app's jobs set. It sets the
// Platform of cfg. Call it before the app's worker runs.
func (u *Upstream) NewKeeper(cfg lastvalue.Config) *lastvalue.Keeper {
	cfg.Platform = keeperCaller{u}
	u.keeper = lastvalue.New(cfg)
	return u.keeper
}

// sendJob is send for an attempt of a job, of which the keeper must know.
func (u *Upstream) sendJob(ctx context.Context, permit *limiter.Permit, a *attempt, job *scheduler.Job) (platform.Result, error) {
	if err := u.keeper.Sending(ctx, job); err != nil {
		permit.Cancel()
		return platform.Result{}, err
	}
	res, err := u.send(ctx, permit, a)
	if TimedOut(res) {
		u.keeper.Abandoned(ctx, job)
	} else if res.Outcome == platform.OK || res.Outcome == platform.Rejected {
		u.keeper.Answered(job)
	}
	return res, err
}

// A keeperCaller implements lastvalue.Platform.
type keeperCaller struct{ *Upstream }

func (c keeperCaller) Reads(job *scheduler.Job) []readback.Read {
	app := c.settings.Load()
	write, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	if err != nil || !job.Replace && !app.SetsValue(write.Method, write.Arguments()) {
		return nil
	}
	reads, _ := readsOf(app, write) // none, if no rule fits
	return reads
}

func (c keeperCaller) Read(ctx context.Context, session string, read readback.Read) (json.RawMessage, error) {
	res, err := preferAnswer(c.call(ctx, &attempt{session: session, call: callOf(read), priority: limiter.Low}))
	if err != nil {
		return nil, err
	}
	if res.Outcome != platform.OK {
		return nil, fmt.Errorf("%s ended as %s, with code %q", c.canonicalMethod(read.Method), res.Outcome, res.Code)
	}
	reply, _ := res.JSON() // a reply that is not JSON shows nothing
	return reply, nil
}

func (c keeperCaller) MayRepeat(job *scheduler.Job) bool {
	write, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	return err == nil && mayResend(c.settings.Load(), job, write)
}

func (c keeperCaller) Repeat(ctx context.Context, job *scheduler.Job, mayGo func() bool) (platform.Result, error) {
	write, err := payload.Stored(job.SubmittedMethod(), job.Payload)
	if err != nil {
		return platform.Result{}, err
	}
	write.Idempotent = true
	return c.callOnce(ctx, attempt{session: job.Session, call: write, isExpired: func() bool { return !mayGo() }})
}
