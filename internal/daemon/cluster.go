package daemon

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/signpace/signpace/internal/cluster"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/tokens"
)

// peers are the other daemons on a shared store. What is said between them may
// hold tokens, so it is encrypted with the master key.
type peers struct {
	*cluster.Member
	store   *postgres.Store
	keys    *tokens.Keyring
	asking  *semaphore.Weighted // shared by the questions under way
	timeout func(app string) time.Duration
}

func (d *Daemon) newPeers(store *postgres.Store) *peers {
	timeout := func(app string) time.Duration { return d.cfg.Load().Apps[app].Client.Timeout }
	return &peers{store: store, keys: d.dir.Keys, asking: semaphore.NewWeighted(whole), timeout: timeout, Member: cluster.NewMember(cluster.Options{
		Store: store, Log: d.log, Run: d.work,
		Apps:   func() []string { return slices.Sorted(maps.Keys(d.cfg.Load().Apps)) },
		Status: func(app string) []byte { return d.service.Note(app, store.Name()) },
	})}
}

func (p *peers) Ask(ctx context.Context, app string, question []byte) ([]byte, error) {
	// Time for a takeover, then for the call's turn, the call, and one more try.
	ctx, cancel := context.WithTimeout(ctx, 2*postgres.LeaseTime+3*p.timeout(app))
	defer cancel()
	if err := p.asking.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer p.asking.Release(1)
	sealed, err := p.store.Forward(ctx, app, p.keys.Seal("question "+app, question))
	if err != nil && !errors.Is(err, postgres.ErrUnanswered) {
		return nil, err
	}
	answer, err := p.keys.Open("answer "+app, sealed)
	if err != nil {
		return nil, service.ErrUnanswered
	}
	return answer, nil
}

// join takes a share of the apps, and answers for them, until the daemon stops.
func (d *Daemon) join() {
	p, joined := d.peers, make(chan struct{})
	p.store.OnTokenChangedByPeer(func(app, session string) {
		switch r := d.apps.road(app); {
		case r == nil:
		case session == "":
			r.Keeper.RereadAll()
		default:
			r.Keeper.Reread(session)
		}
	})
	d.working.Go(func() { p.Run(d.background, func() { close(joined) }) })
	d.working.Go(func() {
		mine := func(app string) bool {
			a := d.apps.get(app)
			return a != nil && a.ctx.Err() == nil
		}
		p.store.ServeForwarded(d.background, mine, func(ctx context.Context, app string, sealed []byte) []byte {
			question, _ := p.keys.Open("question "+app, sealed) // what cannot be opened is answered as unreadable
			return p.keys.Seal("answer "+app, d.service.Answer(ctx, app, question))
		})
		// A request that has been passed on is a call in flight too.
		_ = p.asking.Acquire(context.Background(), whole) // fails only when its context ends
		p.asking.Release(whole)
	})
	<-joined
}

// work works an app for as long as its lease allows.
func (d *Daemon) work(ctx context.Context, name string, lease *cluster.Lease) {
	if name == cluster.AlertsLease {
		d.sendAlerts(ctx)
		return
	}
	// Apps start and stop side by side, but not during a reload.
	outsideReload := func(f func() error) error {
		_ = d.lifecycle.Acquire(context.Background(), 1) // fails only when its context ends
		defer d.lifecycle.Release(1)
		return f()
	}
	err := d.persist(ctx, func() error {
		return outsideReload(func() error {
			if cfg := d.cfg.Load(); cfg.Apps[name].Name == name && ctx.Err() == nil {
				return d.startApp(ctx, cfg, name, lease)
			}
			return nil
		})
	})
	if a := d.apps.get(name); err == nil && a != nil {
		<-a.ctx.Done() // with ctx, or when a reload removes the app
		// Its last calls may take long, so they are awaited where they hold up nothing.
		_ = outsideReload(func() error { a = d.apps.remove(name); return nil })
		if a != nil {
			err = a.stop()
		}
	}
	if err != nil && lease.Check() == nil {
		d.log.Warn("app did not stop cleanly", "app", name, "error", err)
	}
}
