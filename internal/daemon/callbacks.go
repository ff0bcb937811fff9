package daemon

import (
	"context"
	"maps"

	"github.com/signpace/signpace/internal/callback"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/wait"
)

// newSenders returns a sender for each configured callback, and for each removed one
// that still has events of the app.
func (d *Daemon) newSenders(ctx context.Context, cfg *config.Config, app string) ([]*callback.Sender, error) {
	queues, err := d.dir.Store.EventQueues(ctx)
	if err != nil {
		return nil, err
	}
	targets := maps.Clone(cfg.Callbacks)
	for _, queue := range queues {
		if queue.App == app {
			targets[queue.Callback] = cfg.Callbacks[queue.Callback]
		}
	}
	var senders []*callback.Sender
	for name, target := range targets {
		senders = append(senders, &callback.Sender{
			App:    app,
			Name:   name,
			Target: target,
			Store:  d.dir.Store,
			Client: d.webhooks,
			Job:    d.service.EventJob,
			Wake:   wait.NewSignal(),
			Log:    d.log.With("app", app),
			Now:    d.opts.Now,
		})
	}
	return senders, nil
}

// wakeSenders tells the app's senders that there may be a new event.
func (a *app) wakeSenders() {
	if work := a.recurring.Load(); work != nil {
		for _, sender := range work.senders {
			sender.Wake.Notify()
		}
	}
}
