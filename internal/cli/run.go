package cli

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/systemd"
)

func (sh *shell) run() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run the daemon, logging to standard error. SIGHUP reloads the configuration, and
keeps the old one if the new one is bad. SIGTERM or Ctrl-C lets the calls in
flight finish and exits 0. A second signal exits at once.`,
		Args: arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return sh.runDaemon(cmd.Context()) },
	}
}

func (sh *shell) runDaemon(ctx context.Context) error {
	// A signal during the start or a reload is answered after it.
	reloads, stopReloads := hangups()
	defer stopReloads()
	running, release := sh.untilSignal(ctx)
	defer release()

	cfg, err := sh.load()
	if err != nil {
		return err
	}
	tuneRuntime()
	var level slog.LevelVar
	level.Set(cfg.LogLevel)
	log := newLogger(sh.stderr, cfg.LogFormat, &level)
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	manager := systemd.NewNotifier(log)
	defer manager.Close()
	manager.Starting()
	d, err := daemon.Start(ctx, cfg, daemon.Options{Log: log})
	if err != nil {
		return err
	}
	for err == nil && running.Err() == nil {
		manager.Ready(d)
		select {
		case <-reloads:
			manager.Reloading(patience(cfg))
			cfg = reload(ctx, d, cfg)
			level.Set(cfg.LogLevel)
		case <-running.Done():
		case err = <-d.Failed():
		}
	}
	manager.Stopping(patience(cfg))
	log.Info("stopping once the calls in flight have finished; a second signal exits at once")
	return errors.Join(err, d.Stop())
}

// reload has the daemon read its file again, and returns the configuration that
// is then in force. The daemon itself reports how it went.
func reload(ctx context.Context, d *daemon.Daemon, old *config.Config) *config.Config {
	var next *config.Config
	err := d.Reload(ctx, func() (_ *config.Config, err error) {
		next, err = daemon.LoadConfig(old.Path)
		return next, err
	})
	if err != nil {
		return old
	}
	return next
}

// patience is how long a reload or a stop may take before it counts as stuck:
// time for every app in turn to finish a call and a refresh, and plenty to spare.
func patience(cfg *config.Config) time.Duration {
	total := 10 * time.Minute
	for _, app := range cfg.Apps {
		total += 2 * app.Client.Timeout
	}
	return total
}

func newLogger(w io.Writer, format string, level slog.Leveler) *slog.Logger {
	opts := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, opts))
	}
	return slog.New(slog.NewTextHandler(w, opts))
}
