// Package upstream is the one path to a platform. Jobs, direct calls, sync pages
// and refreshes all use it. It makes sure that the limiter admits each call and
// that the call carries the current token. It then reports the reply to the
// limiter, the token manager and the circuit breaker.
package upstream

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/gateway"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream/breaker"
	"github.com/signpace/signpace/internal/upstream/lastvalue"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// A Store keeps the limits and the sessions of an app.
type Store interface {
	limiter.Store
	tokens.Store
}

// Metrics counts the events of one app.
type Metrics interface {
	Called(outcome platform.Outcome, took time.Duration)
	Refreshed(outcome platform.Outcome)
	Waited(time.Duration)
}

// Options are what an Upstream needs in addition to the app's configuration.
type Options struct {
	Store   Store
	Keys    *tokens.Keyring
	Log     *slog.Logger
	Metrics Metrics
	// Allowed, if set, returns an error while no call may start.
	Allowed func() error
	// Usable is called when a session has been given a new token.
	Usable func(session string)
}

// An Upstream calls the platform of one app.
type Upstream struct {
	limiter  *limiter.Limiter
	manager  *tokens.Manager
	settings atomic.Pointer[settings]

	store   Store
	log     *slog.Logger
	usable  func(session string)
	allowed func() error
	metrics Metrics

	badSignatures atomic.Int32 // in a row
	breaker       *breaker.Breaker
	refusals      breaker.Sessions
	worker        atomic.Pointer[scheduler.Worker] // set by NewWorker
	keeper        *lastvalue.Keeper                // set by NewKeeper
	guard         gateway.Guard
	history       history
	recount       wait.Signal // the number of sessions may have changed

	closing     context.Context // done once Run is ending
	close       context.CancelFunc
	closeMu     sync.Mutex // keeps a direct call from starting after Close has begun to wait
	directCount atomic.Int32
	directCalls sync.WaitGroup
}

// settings are the part of an Upstream that a reload replaces.
type settings struct {
	config.App
	client *platform.Client
}

// Open returns the upstream of an app, with its limits as they were last stored.
func Open(ctx context.Context, app config.App, opts Options) (*Upstream, error) {
	c := platform.NewClient(app.Engine, app.Connection)
	u := &Upstream{
		log:     opts.Log,
		allowed: opts.Allowed,
		metrics: opts.Metrics,
		store:   opts.Store,
		usable:  opts.Usable,
		recount: wait.NewSignal(),
	}
	u.settings.Store(&settings{app, c})
	var err error
	u.limiter, err = limiter.Open(ctx, opts.Store, app.Name, u.limits(app))
	if err != nil {
		return nil, err
	}
	u.breaker = breaker.New(opts.Log, func() {
		if worker := u.worker.Load(); worker != nil {
			worker.Wake("")
		}
	})
	u.manager = tokens.NewManager(tokens.Config{
		App:        app.Name,
		AliasScope: app.AliasScope,
		Store:      opts.Store,
		Keys:       opts.Keys,
		Platform:   refresher{u},
		Policy:     app.Refresh,
		Log:        opts.Log,
		Usable: func(session string) {
			u.recount.Notify()
			if opts.Usable != nil {
				opts.Usable(session)
			}
		},
	})
	c.Clock().OnJump(time.Minute, u.manager.ClockCorrected)
	u.closing, u.close = context.WithCancel(context.Background())
	if err := errors.Join(u.manager.AddOwnSession(ctx), u.sizeReserve(ctx)); err != nil {
		return nil, errors.Join(err, u.Close(ctx))
	}
	return u, nil
}

func (u *Upstream) limits(app config.App) limiter.Config {
	cfg := app.Limits
	cfg.Now = u.Now
	cfg.Waited = u.metrics.Waited
	return cfg
}

// Configure applies a new configuration. Calls in flight finish with the old one.
func (u *Upstream) Configure(app config.App) {
	// The estimate of the clock is kept: the host's may be wrong, and would then start a new day of the quota.
	u.settings.Store(&settings{app, u.client().WithApp(app.Engine)})
	u.limiter.Configure(u.limits(app))
	u.manager.SetPolicy(app.Refresh)
	u.recount.Notify()
}

// Run keeps the app's sessions alive until ctx is done. After that, direct calls
// that have not been sent fail with ErrClosed.
func (u *Upstream) Run(ctx context.Context) {
	context.AfterFunc(ctx, u.close)
	var loops sync.WaitGroup
	loops.Go(func() { u.breaker.ProbeLoop(ctx, u.probe) })
	loops.Go(func() { u.followSessions(ctx) })
	u.manager.Run(ctx)
	loops.Wait()
}

// ErrClosed is the error of a call on an Upstream that is closing.
var ErrClosed = errors.New("the app is stopping on this daemon; nothing was sent")

// Close waits for direct calls and stores the limiter's state. Run must have
// returned, and the app's worker must have stopped.
func (u *Upstream) Close(ctx context.Context) error {
	u.closeMu.Lock()
	u.close()
	u.closeMu.Unlock()
	u.directCalls.Wait()
	u.client().Close()
	return u.limiter.Close(ctx)
}

func (u *Upstream) client() *platform.Client { return u.settings.Load().client }

// Now is the platform's clock.
func (u *Upstream) Now() time.Time { return u.client().Now() }

// Receive checks a request that came to the drop-in gateway.
func (u *Upstream) Receive(in gateway.Inbound, secret string) (gateway.Received, platform.Result) {
	return u.guard.Receive(u.client(), in, secret)
}

// Reach reports whether the platform accepts a connection. It sends no request.
func (u *Upstream) Reach(ctx context.Context) error { return u.client().Reach(ctx) }

// Pause stops the app's jobs and calls, but not its refreshes.
func (u *Upstream) Pause(ctx context.Context, reason string) error {
	u.log.Info("app paused", "reason", reason)
	return u.limiter.SetPause(ctx, &limiter.Pause{Reason: message.Literal(reason).Store()})
}

// Resume ends everything that stops the app's calls, except its configured limits:
// a pause, a block, a ban, a quota that the platform refused, and an open breaker.
func (u *Upstream) Resume(ctx context.Context) error {
	u.log.Info("app resumed")
	u.badSignatures.Store(0)
	u.breaker.Reset()
	sessions, liftErr := u.limiter.LiftLimits(ctx)
	for _, session := range sessions {
		u.usable(session)
	}
	return errors.Join(liftErr, u.limiter.SetPause(ctx, nil))
}
