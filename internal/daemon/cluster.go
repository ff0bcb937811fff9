package daemon

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/cluster"
	"github.com/signpace/signpace/internal/pgstore"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/tokens"
)

// peers are the other daemons on a shared store. What is said between them may
// hold tokens, so it is encrypted with the master key.
type peers struct {
	*cluster.Member
	store *pgstore.Store
	keys  *tokens.Keyring
}

func (d *Daemon) newPeers(store *pgstore.Store) *peers {
	return &peers{store: store, keys: d.dir.Keys, Member: cluster.NewMember(cluster.Options{
		Store: store, Log: d.log, Work: d.work,
		Apps: func() []string { return slices.Sorted(maps.Keys(d.cfg.Load().Apps)) },
		Note: func(app string) []byte { return d.service.Note(app, store.Name()) },
	})}
}

func (p *peers) Ask(ctx context.Context, app string, question []byte) ([]byte, error) {
	sealed, err := p.store.Ask(ctx, app, p.keys.Seal("question "+app, question))
	if err != nil && !errors.Is(err, pgstore.ErrUnanswered) {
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
	d.working.Go(func() { p.Run(d.background, func() { close(joined) }) })
	d.working.Go(func() {
		mine := func(app string) bool { return d.apps.get(app) != nil && d.apps.get(app).ctx.Err() == nil }
		p.store.Answer(d.background, mine, func(ctx context.Context, app string, sealed []byte) []byte {
			question, _ := p.keys.Open("question "+app, sealed) // what cannot be opened is answered as unreadable
			return p.keys.Seal("answer "+app, d.service.Answer(ctx, app, question))
		})
	})
	<-joined
}

// work works an app for as long as its lease allows.
func (d *Daemon) work(ctx context.Context, name string, lease *cluster.Lease) {
	if name == cluster.Alerts {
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
		err = outsideReload(func() error { return d.apps.stop(name) })
	}
	if err != nil && lease.Check() == nil {
		d.log.Warn("app did not stop cleanly", "app", name, "error", err)
	}
}
