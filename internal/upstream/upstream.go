// Package upstream is the one way to a platform. Jobs, direct calls and refreshes
// all take it, so it alone has to see that each is admitted by the limiter,
// leaves with the current token, and teaches the limiter and the session keeper
// what the gateway said.
package upstream

import (
	"context"
	"errors"
	"log/slog"
	"reflect"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/server/metrics"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// A Store keeps what a road must remember.
type Store interface {
	limiter.Store
	tokens.Store
}

// Options are what a road needs beside its app's configuration.
type Options struct {
	Store   Store
	Keys    *tokens.Keyring
	Log     *slog.Logger
	Metrics *metrics.App
	// Allowed, if set, returns an error while no call may start.
	Allowed func() error
	// Usable is called when a session has been given a new token.
	Usable func(session string)
}

// A Upstream leads to one app's gateway.
type Upstream struct {
	Limiter *limiter.Limiter
	Keeper  *tokens.Keeper

	log           *slog.Logger
	allowed       func() error
	metrics       *metrics.App
	route         atomic.Pointer[route]
	badSignatures atomic.Int32 // in a row

	nonces  nonces
	outage  outage
	history history

	closing  context.Context // done once Run is ending
	close    context.CancelFunc
	entrance sync.Mutex // orders joining direct against Close's wait for it
	entered  atomic.Int32
	direct   sync.WaitGroup // calls that are not jobs
}

// A route is the part of a road that a new configuration replaces.
type route struct {
	config.App
	client *client.Client
}

// Open returns the road of an app, with its limits as they were last stored.
func Open(ctx context.Context, app config.App, opts Options) (*Upstream, error) {
	c, err := client.New(app.Client)
	if err != nil {
		return nil, err
	}
	r := &Upstream{log: opts.Log, allowed: opts.Allowed, metrics: opts.Metrics, outage: outage{changed: wait.NewSignal()}}
	r.route.Store(&route{app, c})
	if r.Limiter, err = limiter.Open(ctx, opts.Store, app.Name, r.limits(app)); err != nil {
		return nil, err
	}
	r.Keeper = tokens.NewKeeper(tokens.Config{
		App: app.Name, Store: opts.Store, Keys: opts.Keys, Gateway: refresher{r},
		Policy: app.Refresh, Usable: opts.Usable, Log: opts.Log,
	})
	r.closing, r.close = context.WithCancel(context.Background())
	return r, nil
}

func (r *Upstream) limits(app config.App) limiter.Config {
	cfg := app.Limits
	cfg.Now, cfg.Waited = r.Now, r.metrics.Waited
	return cfg
}

// Configure applies a new configuration. Calls in flight finish under the old.
func (r *Upstream) Configure(app config.App) error {
	old := r.route.Load()
	c := old.client // which has the connections, and knows the gateway's clock
	if !sameClient(old.Client, app.Client) {
		var err error
		if c, err = client.New(app.Client); err != nil {
			return err
		}
		c.AdoptClock(old.client) // the host's may be wrong, and would start a new day of the quota
		old.client.Close()
	}
	r.route.Store(&route{app, c})
	r.Limiter.Configure(r.limits(app))
	r.Keeper.SetPolicy(app.Refresh)
	return nil
}

func sameClient(a, b client.Config) bool {
	if a.Transport != b.Transport {
		return false // it is in use, so DeepEqual must not look inside
	}
	a.Now, b.Now, a.Veto, b.Veto = nil, nil, nil, nil // functions never compare equal
	return reflect.DeepEqual(a, b)
}

// Run keeps the app's sessions alive until ctx is done. From then on, direct
// calls that have not left fail with ErrClosed.
func (r *Upstream) Run(ctx context.Context) {
	context.AfterFunc(ctx, r.close)
	var probing sync.WaitGroup
	probing.Go(func() { r.probe(ctx) })
	r.Keeper.Run(ctx)
	probing.Wait()
}

// ErrClosed is the error of a call on a road that is closing.
var ErrClosed = errors.New("the app is stopping on this daemon; nothing was sent")

// Close waits for direct calls and stores the limiter's state. Run must have
// returned, and so must the app's worker.
func (r *Upstream) Close(ctx context.Context) error {
	r.entrance.Lock()
	r.close()
	r.entrance.Unlock()
	r.direct.Wait()
	r.Client().Close()
	return r.Limiter.Close(ctx)
}

// Client returns the app's client. It is for questions; calls go by the road.
func (r *Upstream) Client() *client.Client { return r.route.Load().client }

// Now is the gateway's clock.
func (r *Upstream) Now() time.Time { return r.Client().Now() }

// Repeatable reports whether calling the method twice is harmless.
func (r *Upstream) Repeatable(method string) bool {
	route := r.route.Load()
	return route.Repeatable(route.client, method)
}

// Pause stops the app's jobs and calls, but not its refreshes.
func (r *Upstream) Pause(ctx context.Context, reason string) error {
	r.log.Info("app paused", "reason", reason)
	return r.Limiter.SetPause(ctx, &limiter.Pause{Reason: reason})
}

// Resume ends a pause, whether the operator or the platform caused it.
func (r *Upstream) Resume(ctx context.Context) error {
	r.log.Info("app resumed")
	r.badSignatures.Store(0)
	return r.Limiter.SetPause(ctx, nil)
}
