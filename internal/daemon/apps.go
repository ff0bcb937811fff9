package daemon

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/signpace/signpace/internal/cluster"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/upstream/lastvalue"
	"github.com/signpace/signpace/scheduler"
)

// An app is everything that runs for one app.
type app struct {
	upstream  *upstream.Upstream
	worker    *scheduler.Worker
	keeper    *lastvalue.Keeper
	recurring atomic.Pointer[recurringWork]
	lease     *cluster.Lease // nil outside a cluster

	ctx    context.Context // ends all of its loops
	cancel context.CancelFunc
	loops  sync.WaitGroup
}

func (d *Daemon) appConfig(cfg *config.Config, name string, lease *cluster.Lease) config.App {
	settings := cfg.Apps[name]
	settings.Connection.Now = d.opts.Now
	if lease != nil {
		settings.Connection.Veto = lease.Expired
	}
	return settings
}

// openApp returns an app that can make direct calls, and does nothing by itself.
// With a lease it lasts until ctx ends, and without one until the daemon does.
func (d *Daemon) openApp(ctx context.Context, cfg *config.Config, name string, lease *cluster.Lease) (*app, error) {
	a := &app{lease: lease}
	lifetime := d.background
	log := d.log.With("app", name)
	settings := d.appConfig(cfg, name, lease)
	opts := upstream.Options{Store: d.dir.Store, Keys: d.dir.Keys, Log: log, Metrics: d.metrics.App(name), Usable: a.wake}
	if lease != nil {
		opts.Allowed = lease.Check
		lifetime = ctx
	}
	var err error
	a.upstream, err = upstream.Open(ctx, settings, opts)
	if err != nil {
		return nil, err
	}
	a.worker = a.upstream.NewWorker(scheduler.WorkerConfig{
		App: name, Store: d.dir.Store, Retry: settings.Retry, Log: log, Now: d.opts.Now,
		OnEvents: a.wakeSenders,
	})
	a.keeper = a.upstream.NewKeeper(d.keeperConfig(&settings, log))
	a.ctx, a.cancel = context.WithCancel(lifetime)
	return a, nil
}

func (d *Daemon) startApp(ctx context.Context, cfg *config.Config, name string, lease *cluster.Lease) error {
	a, err := d.openApp(ctx, cfg, name, lease)
	if err != nil {
		return err
	}
	a.loops.Go(func() { a.upstream.Run(a.ctx) })
	a.loops.Go(a.runJobs)
	if err := d.startRecurring(ctx, cfg, name, a); err != nil {
		return errors.Join(err, a.stop())
	}
	d.apps.add(name, a)
	return nil
}

// wake restarts what was waiting for a session's token.
func (a *app) wake(session string) {
	a.worker.Wake(session)
	for _, runner := range a.syncs() {
		runner.Wake(session)
	}
}

func (a *app) stop() error {
	a.cancel()
	a.stopRecurring()
	a.loops.Wait()
	return a.upstream.Close(context.Background())
}
