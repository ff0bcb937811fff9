package daemon

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/callback"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/sales"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/scheduler"
)

// recurringWork is an app's schedules, syncs, stock and callbacks under one configuration. All
// resume from the store, so a reload simply stops them and starts new ones.
type recurringWork struct {
	syncs   map[string]*syncs.Runner
	senders []*callback.Sender
	cancel  context.CancelFunc
	loops   sync.WaitGroup
}

func (d *Daemon) startRecurring(ctx context.Context, cfg *config.Config, name string, a *app) error {
	log := d.log.With("app", name)
	senders, err := d.newSenders(ctx, cfg, name)
	if err != nil {
		return err
	}
	work := &recurringWork{syncs: map[string]*syncs.Runner{}, senders: senders}
	common := syncs.Options{
		Store: d.dir.Store, Caller: a.upstream, Log: log, Now: d.opts.Now,
		Limits: cfg.Apps[name].Limits.Limits, Account: cfg.Apps[name].AliasScope,
	}
	parts, err := d.openStock(ctx, cfg, name, common, work.syncs)
	if err != nil {
		return err
	}
	for _, s := range cfg.Syncs {
		if s.Request.App != name {
			continue
		}
		opts := common
		if s.Stock != nil {
			opts.Observer = parts.observer(*s.Stock)
		}
		if s.Sales != nil {
			opts.Sink = sales.Open(s, d.dir.Store)
		}
		runner, err := syncs.NewRunner(ctx, s, opts)
		if err != nil {
			return fmt.Errorf("sync %s: %w", s.Name, err)
		}
		work.syncs[s.Name] = runner
	}

	ctx, work.cancel = context.WithCancel(a.ctx)
	if a.lease != nil {
		ctx = sink.WithWriteCheck(ctx, a.lease.Expired)
	}
	for _, runner := range work.syncs {
		work.loops.Go(func() { runner.Run(ctx) })
	}
	for _, part := range parts {
		work.loops.Go(func() { part.Run(ctx) })
	}
	for _, sender := range work.senders {
		work.loops.Go(func() { sender.Run(ctx) })
	}
	for _, s := range cfg.Schedules {
		if s.Job.App != name {
			continue
		}
		recurring := scheduler.Recurring{
			Name: s.Name, App: name, Cron: s.Cron, Store: d.dir.Store, Log: log, Now: d.opts.Now,
			Spec: func(ctx context.Context) (scheduler.Spec, error) { return d.scheduledSpec(ctx, s.Job) },
		}
		work.loops.Go(func() { recurring.Run(ctx) })
	}
	a.recurring.Store(work)
	a.wakeSenders() // for an event that came before the line above
	return nil
}

// scheduledSpec retries while the store fails, so that a run is skipped only if
// its job is invalid.
func (d *Daemon) scheduledSpec(ctx context.Context, job apitypes.JobRequest) (spec scheduler.Spec, err error) {
	_ = d.retryStore(ctx, func() error { // its result is in err
		spec, err = d.service.Spec(ctx, job)
		if _, wrong := errors.AsType[*service.Error](err); wrong {
			return nil
		}
		return err
	})
	return spec, err
}

func (a *app) cancelRecurring() {
	if work := a.recurring.Load(); work != nil {
		work.cancel()
	}
}

func (a *app) stopRecurring() {
	if work := a.recurring.Swap(nil); work != nil {
		work.cancel()
		work.loops.Wait()
	}
}

func (a *app) syncs() map[string]*syncs.Runner {
	if work := a.recurring.Load(); work != nil {
		return work.syncs
	}
	return nil
}
