package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/upstream/lastvalue"
)

func (d *Daemon) keeperConfig(settings *config.App, log *slog.Logger) lastvalue.Config {
	return lastvalue.Config{
		App: settings.Name, Scope: settings.AliasScope, Store: d.dir.Store, Log: log, Now: d.opts.Now,
		RestoredAt: func(ctx context.Context) (time.Time, error) { return restore.Last(ctx, d.dir.Store) },
	}
}

// runJobs runs the app's jobs, and keeps the values that they set. The keeper is loaded first,
// because it must find the jobs that a crash has left running.
func (a *app) runJobs() {
	if a.keeper.Load(a.ctx) == nil {
		a.loops.Go(func() { a.keeper.Run(a.ctx) })
		a.worker.Run(a.ctx)
	}
}
