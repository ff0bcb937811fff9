package main

import (
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/sandbox"
)

const gatewayLatency = 50 * time.Millisecond

// The sessions of a stage.
const (
	mainSession = iota
	otherSession
	stageSessions
)

// A stage is a daemon in front of a gateway of its own that enforces a limit.
type stage struct {
	*daemon
	gateway  *gateway
	platform client.Platform
}

// newStage returns with the app paused.
func (b *bench) newStage(ctx context.Context, app settings, limit int) (*stage, error) {
	g, err := startGateway()
	if err != nil {
		return nil, err
	}
	s := &stage{gateway: g, platform: app.platform}
	err = s.setLimit(limit)
	for n := 0; n < stageSessions && err == nil; n++ {
		err = tell(g, "AddSession", s.session(n))
	}
	if err == nil {
		app.endpoint = g.url + "/" + string(app.platform)
		s.daemon, err = b.startDaemon(ctx, app, stageSessions)
	}
	if err != nil {
		g.close()
		return nil, err
	}
	return s, nil
}

func (s *stage) close() {
	s.daemon.close()
	s.gateway.close()
}

func (s *stage) session(n int) sandbox.Session {
	return sandbox.Session{
		Platform: string(s.platform), Key: appKey, Name: sessionName(n),
		AccessToken: accessToken(n), RefreshToken: refreshToken(n),
	}
}

// setLimit answers excess with a bare 429, except on Taobao, whose code for it
// is the only way to say that a ban concerns one method.
func (s *stage) setLimit(limit int) error {
	return tell(s.gateway, "SetApp", sandbox.App{
		Platform: string(s.platform), Key: appKey, Secret: appSecret,
		Rate: limit, BareLimit: s.platform != client.Taobao, Latency: gatewayLatency,
	})
}

func (s *stage) record() (record, error) { return ask[[]arrival](s.gateway, "Record") }

// begin resumes the app, and returns when its first call arrived.
func (s *stage) begin(ctx context.Context) (time.Time, error) {
	err := s.resume(ctx)
	for deadline := time.Now().Add(30 * time.Second); err == nil; err = sleep(ctx, 50*time.Millisecond) {
		calls, err := s.record()
		switch {
		case err != nil:
			return time.Time{}, err
		case len(calls) > 0:
			return calls[0].At, nil
		case time.Now().After(deadline):
			return time.Time{}, s.explain(errors.New("no call reached the gateway within 30 s of resuming"))
		}
	}
	return time.Time{}, err
}

// watch waits for the end of a span, and returns its calls.
func (s *stage) watch(ctx context.Context, start time.Time, span time.Duration) (record, error) {
	if err := sleep(ctx, time.Until(start.Add(span+gatewayLatency))); err != nil {
		return nil, err
	}
	calls, err := s.record()
	return calls.during(start, span), err
}

// timeRecovery adds a row for how long from now the full rate takes to return.
func (s *stage) timeRecovery(ctx context.Context, t *table, figure string, rate int, target, patience time.Duration) error {
	since, goal := time.Now(), "within "+duration(target)
	for time.Since(since) < patience+fullSpan {
		if err := sleep(ctx, time.Second); err != nil {
			return err
		}
		calls, err := s.record()
		if err != nil {
			return err
		}
		if at, ok := calls.fullRateAt(since, rate); ok {
			t.judge(figure, duration(at.Sub(since)), goal, at.Sub(since) <= target)
			return nil
		}
	}
	t.judge(figure, "not within "+duration(patience), goal, false)
	_, err := s.app(ctx) // a daemon that has died is no mere miss
	return err
}

// enough is a number of jobs that outlasts span at rate.
func enough(rate int, span time.Duration) int { return rate * (int(span.Seconds()) + 2) }
