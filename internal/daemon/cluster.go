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

// peers are the other daemons on a shared store. Requests between daemons may
// hold tokens, so they are encrypted with the master key.
type peers struct {
	*cluster.Member
	store      *postgres.Store
	keys       *tokens.Keyring
	forwarding *semaphore.Weighted // shared by the forwarded requests in flight
	timeout    func(app string) time.Duration
}

func (d *Daemon) newPeers(store *postgres.Store) *peers {
	timeout := func(app string) time.Duration { return d.cfg.Load().Apps[app].Engine.Timeout }
	member := cluster.NewMember(cluster.Options{
		Store: store, Log: d.log, Run: d.runLease, Check: d.checkRestore,
		Apps:   func() []string { return slices.Sorted(maps.Keys(d.cfg.Load().Apps)) },
		Status: func(app string) []byte { return d.service.StatusForPeers(app) },
	})
	return &peers{
		Member:     member,
		store:      store,
		keys:       d.dir.Keys,
		forwarding: semaphore.NewWeighted(exclusive),
		timeout:    timeout,
	}
}

// The purposes under which forwarded requests and their responses are encrypted.
// Daemons of different releases must agree on these texts.
const (
	requestPurpose  = "question "
	responsePurpose = "answer "
)

func (p *peers) Name() string { return p.store.Name() }

func (p *peers) Forward(ctx context.Context, app string, request []byte) ([]byte, error) {
	// Time for a takeover, then for the limiter, the call, and one more try.
	ctx, cancel := context.WithTimeout(ctx, 2*postgres.LeaseTime+3*p.timeout(app))
	defer cancel()
	if err := p.forwarding.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer p.forwarding.Release(1)
	encrypted, err := p.store.Forward(ctx, app, p.keys.Encrypt(requestPurpose+app, request))
	if err != nil && !errors.Is(err, postgres.ErrUnanswered) {
		return nil, err
	}
	response, err := p.keys.Decrypt(responsePurpose+app, encrypted)
	if err != nil {
		return nil, service.ErrUnanswered
	}
	return response, nil
}

// joinCluster takes a share of the apps, and serves the requests forwarded for them, until the daemon stops.
func (d *Daemon) joinCluster() {
	p := d.peers
	joined := make(chan struct{})
	p.store.OnTokenChangedByPeer(func(app, session string) {
		if up := d.apps.upstream(app); up != nil {
			up.ReloadSession(session)
		}
	})
	d.clusterTasks.Go(func() { p.Run(d.background, func() { close(joined) }) })
	d.clusterTasks.Go(func() {
		owns := func(app string) bool {
			a := d.apps.get(app)
			return a != nil && a.ctx.Err() == nil
		}
		p.store.ServeForwarded(d.background, owns, func(ctx context.Context, app string, encrypted []byte) []byte {
			request, _ := p.keys.Decrypt(requestPurpose+app, encrypted) // a request that cannot be decrypted gets an error response
			return p.keys.Encrypt(responsePurpose+app, d.service.ServeForwarded(ctx, app, request))
		})
		// A forwarded request is a call in flight too.
		_ = p.forwarding.Acquire(context.Background(), exclusive) // fails only when its context ends
		p.forwarding.Release(exclusive)
	})
	<-joined
}

// runLease runs an app, or sends the alerts, for as long as the lease is held.
func (d *Daemon) runLease(ctx context.Context, name string, lease *cluster.Lease) {
	if name == cluster.AlertsLease {
		d.sendAlerts(ctx)
		return
	}
	// Apps start and stop concurrently, but not during a reload.
	outsideReload := func(f func() error) error {
		_ = d.lifecycle.Acquire(context.Background(), 1) // fails only when its context ends
		defer d.lifecycle.Release(1)
		return f()
	}
	err := d.retryStore(ctx, func() error {
		return outsideReload(func() error {
			if cfg := d.cfg.Load(); cfg.Apps[name].Name == name && ctx.Err() == nil {
				// A peer, or a restore, may have changed what the name stands for.
				if _, err := d.dir.Register(ctx, cfg); err != nil {
					return err
				}
				return d.startApp(ctx, cfg, name, lease)
			}
			return nil
		})
	})
	if a := d.apps.get(name); err == nil && a != nil {
		<-a.ctx.Done() // with ctx, or when a reload removes the app
		// The last calls may take long, so they are awaited outside the lock.
		_ = outsideReload(func() error {
			a = d.apps.remove(name)
			return nil
		})
		if a != nil {
			err = a.stop()
		}
	}
	if err != nil && lease.Check() == nil {
		d.log.Warn("app did not stop cleanly", "app", name, "error", err)
	}
}
