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

func (inv *invocation) run() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run the daemon, logging to standard error. SIGHUP reloads the configuration, and
keeps the old one if the new one is bad. SIGTERM or Ctrl-C lets the calls in
flight finish and exits 0. A second signal exits at once.`,
		Args: argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error { return inv.runDaemon(cmd.Context()) },
	}
}

func (inv *invocation) runDaemon(ctx context.Context) error {
	// A signal during the start is handled afterwards.
	reloads, stopReloads := notifySIGHUP()
	defer stopReloads()
	running, release := inv.signalContext(ctx)
	defer release()

	cfg, err := inv.loadConfig()
	if err != nil {
		return err
	}
	tuneRuntime()
	var level slog.LevelVar
	level.Set(cfg.LogLevel)
	log := newLogger(inv.stderr, cfg.LogFormat, &level)
	for _, warning := range cfg.Warnings {
		log.Warn(warning)
	}
	notifier := systemd.NewNotifier(log)
	defer notifier.Close()
	notifier.Starting()
	d, err := daemon.Start(ctx, cfg, daemon.Options{Log: log})
	if err != nil {
		return err
	}
	for err == nil && running.Err() == nil {
		notifier.Ready(d)
		select {
		case <-reloads:
			notifier.Reloading(transitionTimeout(cfg))
			cfg = reload(running, d, cfg) // it may wait for the store, so a stop must end it
			level.Set(cfg.LogLevel)
		case <-running.Done():
		case err = <-d.Failed():
		}
	}
	notifier.Stopping(transitionTimeout(cfg))
	log.Info("stopping once the calls in flight have finished; a second signal exits at once")
	return errors.Join(err, d.Stop())
}

// reload makes the daemon read its file again, and returns the configuration that
// is then in use. The daemon itself reports the result.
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

// transitionTimeout is how long a reload or a stop may take before it counts as
// stuck: time for one call and one refresh of each app, plus a large margin.
func transitionTimeout(cfg *config.Config) time.Duration {
	total := 10 * time.Minute
	for _, app := range cfg.Apps {
		total += 2 * app.Engine.Timeout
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
