package daemon

import (
	"context"
	"os"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/cluster"
)

// startAlerts begins to poll health once an alert target is configured. Until then
// an idle daemon sleeps. In a cluster it does nothing: the daemon that holds the
// lease of the alerts sends them.
func (d *Daemon) startAlerts() {
	if len(d.cfg.Load().Alerts) > 0 && d.peers == nil {
		d.alerting.Do(func() { d.tasks.Go(func() { d.sendAlerts(d.background) }) })
	}
}

// sendAlerts announces changes of health until ctx is done.
func (d *Daemon) sendAlerts(ctx context.Context) {
	// The sent state is stored as a checkpoint, under a name that no sync can have.
	const noSync = ""
	const name = "alerts"
	host, _ := os.Hostname() // it only labels the messages
	alert.Run(ctx, alert.Options{
		Targets: func() []alert.Target { return d.cfg.Load().Alerts },
		Health:  d.service.Health,
		Load:    func(ctx context.Context) ([]byte, error) { return d.dir.Store.Checkpoint(ctx, noSync, name) },
		Save: func(ctx context.Context, data []byte) error {
			return d.dir.Store.SaveCheckpoint(ctx, cluster.AlertsLease, noSync, name, data)
		},
		PublicURL: func() string { return d.cfg.Load().PublicURL },
		Report:    d.service.RecordAlertFailures,
		Source:    host,
		Log:       d.log,
	})
}
