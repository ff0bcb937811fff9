// Package daemon wires the store, the apps and the API together, and starts and
// stops them in order.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/api"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/version"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// Options adjust a daemon. All may be left out.
type Options struct {
	Log *slog.Logger
	// Listener is served instead of the configured address.
	Listener net.Listener
	// Now and Uptime stand in for the host's clocks, as in storage.Options.
	Now    func() time.Time
	Uptime func() (boot string, uptime time.Duration)
}

// A Daemon is a running Signpace.
type Daemon struct {
	opts    Options
	log     *slog.Logger
	cfg     atomic.Pointer[config.Config]
	token   atomic.Pointer[string]
	keys    *tokens.Keyring
	store   *storage.DB
	service *service.Service
	apps    apps
	server  *http.Server
	url     string
	failed  chan error

	cancel context.CancelFunc // ends chores
	chores sync.WaitGroup
	stop   func() error
}

// Start opens the store, starts every app and serves the API. ctx bounds only
// the start.
func Start(ctx context.Context, cfg *config.Config, opts Options) (*Daemon, error) {
	if opts.Log == nil {
		opts.Log = slog.New(slog.DiscardHandler)
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	d := &Daemon{opts: opts, log: opts.Log, failed: make(chan error, 1)}
	d.cfg.Store(cfg)
	if err := d.openStore(cfg); err != nil {
		return nil, err
	}
	background, cancel := context.WithCancel(context.Background())
	d.cancel, d.stop = cancel, sync.OnceValue(d.shutDown)
	if err := d.start(ctx, background, cfg); err != nil {
		return nil, errors.Join(err, d.Stop())
	}
	d.log.Info("signpace is ready", "version", version.String(), "url", d.url, "apps", len(cfg.Apps), "data_dir", cfg.DataDir)
	return d, nil
}

func (d *Daemon) start(ctx, background context.Context, cfg *config.Config) error {
	token, err := apiToken(cfg)
	if err != nil {
		return err
	}
	d.token.Store(&token)
	d.service, err = service.New(cfg, service.Options{Store: d.store, Road: d.apps.road, Runner: d.apps.runner, Now: d.opts.Now})
	if err != nil {
		return err
	}

	// Listening comes before the apps, so that a start that fails sends nothing.
	listener := d.opts.Listener
	if listener == nil {
		if listener, err = net.Listen("tcp", cfg.Listen); err != nil {
			return fmt.Errorf("%w; stop what is using that address, or change `listen` in %s", err, cfg.Path)
		}
	}
	for name := range cfg.Apps {
		if err := d.startApp(ctx, cfg, name); err != nil {
			return errors.Join(err, listener.Close())
		}
	}
	d.chores.Go(func() { d.tidy(background) })
	d.serve(listener)
	return nil
}

func (d *Daemon) serve(listener net.Listener) {
	d.url = "http://" + listener.Addr().String()
	d.server = &http.Server{
		Handler:           api.New(api.Options{Service: d.service, Token: d.Token, Log: d.log}),
		ReadHeaderTimeout: 10 * time.Second,
		IdleTimeout:       time.Minute,
		ErrorLog:          slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}
	d.chores.Go(func() {
		if err := d.server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			d.failed <- fmt.Errorf("serve the API: %w", err)
		}
	})
}

// URL is where the API is served.
func (d *Daemon) URL() string { return d.url }

// Token is the API's bearer token.
func (d *Daemon) Token() string { return *d.token.Load() }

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
		d.chores.Go(func() {
			if d.server.Shutdown(draining) != nil {
				_ = d.server.Close() // Shutdown has closed the listener, which is all that can fail
			}
		})
	}
	err := d.apps.stopAll()
	defer time.AfterFunc(replyGrace, drained).Stop()
	d.chores.Wait()
	return errors.Join(err, d.store.Close())
}
