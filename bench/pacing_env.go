package main

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/sandbox"
)

const sandboxLatency = 50 * time.Millisecond

// The sessions of a pacingEnv.
const (
	mainSession = iota
	otherSession
	sessionCount
)

// A pacingEnv is a daemon with its own sandbox, which enforces a limit.
type pacingEnv struct {
	*daemon
	sandbox  *sandboxProcess
	platform client.Platform
}

// newPacingEnv returns an environment whose app is paused.
func (b *bench) newPacingEnv(ctx context.Context, app settings, limit int) (*pacingEnv, error) {
	sb, err := startSandbox()
	if err != nil {
		return nil, err
	}
	env := &pacingEnv{sandbox: sb, platform: app.platform}
	err = env.setLimit(limit)
	for n := 0; n < sessionCount && err == nil; n++ {
		err = rpcSet(sb, "AddSession", env.session(n))
	}
	if err == nil {
		app.endpoint = sb.url + "/" + string(app.platform)
		env.daemon, err = b.startDaemon(ctx, app, sessionCount)
	}
	if err != nil {
		sb.close()
		return nil, err
	}
	return env, nil
}

func (env *pacingEnv) close() {
	env.daemon.close()
	env.sandbox.close()
}

func (env *pacingEnv) session(n int) sandbox.Session {
	return sandbox.Session{
		Platform:     string(env.platform),
		Key:          appKey,
		Name:         sessionName(n),
		AccessToken:  accessToken(n),
		RefreshToken: refreshToken(n),
	}
}

// setLimit makes the sandbox answer excess calls with a bare 429. Taobao uses its own
// code instead, because only that code can say that a ban covers one method.
func (env *pacingEnv) setLimit(limit int) error {
	return rpcSet(env.sandbox, "SetApp", sandbox.App{
		Platform:  string(env.platform),
		Key:       appKey,
		Secret:    appSecret,
		Rate:      limit,
		BareLimit: env.platform != client.Taobao,
		Latency:   sandboxLatency,
	})
}

func (env *pacingEnv) calls() (callLog, error) { return rpcGet[[]arrival](env.sandbox, "Record") }

// begin resumes the app, and returns the arrival time of its first call.
func (env *pacingEnv) begin(ctx context.Context) (time.Time, error) {
	err := env.resume(ctx)
	for deadline := time.Now().Add(30 * time.Second); err == nil; err = sleep(ctx, 50*time.Millisecond) {
		calls, err := env.calls()
		switch {
		case err != nil:
			return time.Time{}, err
		case len(calls) > 0:
			return calls[0].At, nil
		case time.Now().After(deadline):
			return time.Time{}, env.withLog(errors.New("no call reached the sandbox within 30 s of resuming"))
		}
	}
	return time.Time{}, err
}

// watch waits for the end of a span, and returns its calls.
func (env *pacingEnv) watch(ctx context.Context, start time.Time, span time.Duration) (callLog, error) {
	if err := sleep(ctx, time.Until(start.Add(span+sandboxLatency))); err != nil {
		return nil, err
	}
	calls, err := env.calls()
	return calls.during(start, span), err
}

// timeRecovery adds a row for how long from now the full rate takes to return.
func (env *pacingEnv) timeRecovery(ctx context.Context, t *table, figure string, rate int, target, timeout time.Duration) error {
	since := time.Now()
	goal := "within " + duration(target)
	for time.Since(since) < timeout+fullSpan {
		if err := sleep(ctx, time.Second); err != nil {
			return err
		}
		calls, err := env.calls()
		if err != nil {
			return err
		}
		if at, ok := calls.fullRateAt(since, rate); ok {
			t.addWithTarget(figure, duration(at.Sub(since)), goal, at.Sub(since) <= target)
			return nil
		}
	}
	t.addWithTarget(figure, "not within "+duration(timeout), goal, false)
	_, err := env.app(ctx) // a dead daemon is an error, not a missed target
	return err
}

// enoughJobs returns a number of jobs that lasts longer than span at rate.
func enoughJobs(rate int, span time.Duration) int { return rate * (int(span.Seconds()) + 2) }
