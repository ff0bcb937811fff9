// Package daemon wires the store, the apps and the API together, and starts and
// stops them in order.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/server"
	"github.com/signpace/signpace/internal/server/dashboard"
	"github.com/signpace/signpace/internal/server/metrics"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/version"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/internal/webhook"
	"github.com/signpace/signpace/storage"
)

// Options adjust a daemon. All may be left out.
type Options struct {
	Log *slog.Logger
	// Listener is served instead of the configured address.
	Listener net.Listener
	// CallbackTransport replaces the network for callbacks.
	CallbackTransport http.RoundTripper
	// Reloader carries out a reload that the API asks for, by way of [Daemon.Reload].
	Reloader service.Reloader
	// IncidentPause, if set, samples health for the list of incidents no more often than this.
	IncidentPause time.Duration
	// Now and Uptime replace the host's clocks, as in storage.Options.
	Now    func() time.Time
	Uptime func() (boot string, uptime time.Duration)
}

// A Daemon is a running Signpace.
type Daemon struct {
	opts     Options
	log      *slog.Logger
	warned   wait.Signal // by a line in the log
	cfg      atomic.Pointer[config.Config]
	tokens   atomic.Pointer[access.Tokens]
	dir      *datadir.Dir
	service  *service.Service
	stock    *stock.Groups
	metrics  *metrics.Metrics
	apps     appRegistry
	peers    *peers          // nil outside a cluster
	webhooks *webhook.Client // for callbacks
	server   *http.Server
	url      string
	failed   chan error

	lifecycle    *semaphore.Weighted // held exclusively by a reload or the shutdown
	reloaded     wait.Signal
	background   context.Context // of the background tasks
	cancel       context.CancelFunc
	tasks        sync.WaitGroup
	alerting     sync.Once
	clusterTasks sync.WaitGroup // in a cluster, until the last app is handed over
	stop         func() error
}

// exclusive is the size of a semaphore that is used as a read-write lock with a
// context: a reader acquires 1, and a writer acquires all.
const exclusive = math.MaxInt32

// Start opens the store, starts every app and serves the API. ctx bounds only
// the start.
func Start(ctx context.Context, cfg *config.Config, opts Options) (*Daemon, error) {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	d, err := open(ctx, cfg, opts)
	if err != nil {
		return nil, err
	}
	if err := d.start(ctx, cfg); err != nil {
		return nil, errors.Join(err, d.Stop())
	}
	d.log.Info("signpace is ready", "version", version.String(), "url", d.url, "apps", len(cfg.Apps), "data_dir", cfg.DataDir)
	return d, nil
}

// open returns a daemon that has its store and does nothing yet.
func open(ctx context.Context, cfg *config.Config, opts Options) (*Daemon, error) {
	dir, err := datadir.Open(ctx, cfg, storage.Options{Now: opts.Now, Uptime: opts.Uptime})
	if err != nil {
		return nil, err
	}
	warned := wait.NewSignal()
	log := slog.New(warningSignal{dedupLogger(opts.Log).Handler(), warned})
	d := &Daemon{
		opts: opts, log: log, warned: warned, dir: dir, failed: make(chan error, 1),
		lifecycle: semaphore.NewWeighted(exclusive), reloaded: wait.NewSignal(),
	}
	d.webhooks = webhook.NewClient(opts.CallbackTransport)
	d.cfg.Store(cfg)
	d.background, d.cancel = context.WithCancel(context.Background())
	d.stop = sync.OnceValue(d.shutDown)
	// The configuration comes first, because it says which jobs are reads.
	err = d.register(ctx, cfg)
	if err == nil {
		err = d.checkRestore(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, d.Stop())
	}
	d.stock = d.newStockGroups()
	parts := service.Options{
		Store: dir.Store, Maintenance: dir, Keys: dir.Keys, Log: d.log, Upstream: d.apps.upstream, Runner: d.apps.runner,
		Disk: dir.Disk, DamagedReplies: dir.DamagedReplies, Now: opts.Now, Running: d.background, Stock: d.stock,
		Reloader: opts.Reloader,
	}
	if dir.Shared != nil {
		d.peers = d.newPeers(dir.Shared)
		parts.Peers = d.peers
	}
	d.service = service.New(cfg, parts)
	d.metrics = metrics.New(d.service.Status)
	return d, nil
}

func (d *Daemon) start(ctx context.Context, cfg *config.Config) error {
	accepted, err := acceptedTokens(cfg)
	if err != nil {
		return err
	}
	d.tokens.Store(&accepted)

	// Listening comes before the apps, so that a start that fails sends nothing.
	listener := d.opts.Listener
	if listener == nil {
		listener, err = net.Listen("tcp", cfg.Listen)
		if err != nil {
			return fmt.Errorf("%w; stop what is using that address, or change `listen` in %s", err, cfg.Path)
		}
	}
	if d.peers != nil {
		d.joinCluster()
	} else {
		for name := range cfg.Apps {
			if err := d.startApp(ctx, cfg, name, nil); err != nil {
				return errors.Join(err, listener.Close())
			}
		}
	}
	d.tasks.Go(func() { d.prune(d.background) })
	d.tasks.Go(func() { d.encryptOld(d.background) })
	if d.dir.File != nil {
		d.tasks.Go(func() { d.scrub(d.background) })
	}
	d.tasks.Go(func() { d.recordIncidents(d.background) })
	d.startAlerts()
	d.serve(listener)
	return nil
}

// retryStore calls f until the store lets it succeed, ctx is done or the daemon stops.
func (d *Daemon) retryStore(ctx context.Context, f func() error) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.background, cancel)()
	return retry.Forever(ctx, f, func(err error) { d.log.Error("waiting for the store", "error", err) })
}

func (d *Daemon) serve(listener net.Listener) {
	d.server, listener = server.NewHTTP(server.Options{
		Service: d.service, Metrics: d.metrics.Handler(), Tokens: d.currentTokens, Log: d.log,
		Dashboard: dashboard.New(dashboard.Options{Service: d.service, Tokens: d.currentTokens, Log: d.log}),
	}, listener)
	d.url = "http://" + listener.Addr().String()
	if d.cfg.Load().Certificate != nil {
		d.url = "https://" + listener.Addr().String()
		listener = tls.NewListener(listener, &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return d.cfg.Load().Certificate, nil },
		})
	}
	d.tasks.Go(func() {
		if err := d.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.failed <- fmt.Errorf("serve the API: %w", err)
		}
	})
}

// URL is where the API is served.
func (d *Daemon) URL() string { return d.url }

// acceptedTokens returns the named tokens and the daemon's own, which may be a generated one.
func acceptedTokens(cfg *config.Config) (access.Tokens, error) {
	own, err := datadir.Token(cfg)
	if err != nil {
		return nil, err
	}
	if named, isShared := cfg.Access.BySecret(own); isShared {
		return nil, fmt.Errorf("%s: access.%s: its token is the same as the daemon's own, so the two could not be told apart; give each its own", cfg.Path, named.Name)
	}
	return cfg.Access.WithDefault(own), nil
}

func (d *Daemon) currentTokens() access.Tokens { return *d.tokens.Load() }

// Token is the daemon's own bearer token.
func (d *Daemon) Token() string {
	token, _ := d.currentTokens().ByName(access.DefaultName)
	return token.Secret
}

// Failed receives an error after which the daemon should be stopped.
func (d *Daemon) Failed() <-chan error { return d.failed }

// Stop starts no more calls, waits for those in flight, stores their results
// and closes the store. It may be called twice.
func (d *Daemon) Stop() error { return d.stop() }

// replyGrace is how long, once the last call has ended, clients have to read
// their replies.
const replyGrace = 3 * time.Second

func (d *Daemon) shutDown() error {
	d.cancel()
	draining, drained := context.WithCancel(context.Background())
	defer drained()
	if d.server != nil {
		d.tasks.Go(func() {
			if d.server.Shutdown(draining) != nil {
				_ = d.server.Close() // Shutdown has closed the listener, which is all that can fail
			}
		})
	}
	d.clusterTasks.Wait()
	_ = d.lifecycle.Acquire(context.Background(), exclusive) // fails only when its context ends
	defer d.lifecycle.Release(exclusive)
	err := d.apps.stopAll()
	defer time.AfterFunc(replyGrace, drained).Stop()
	d.tasks.Wait()
	d.webhooks.Close()
	return errors.Join(err, d.dir.Close())
}
