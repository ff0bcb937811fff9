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
	hangups, stopHangups := notifySIGHUP()
	defer stopHangups()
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
	requests := make(reloadRequests)
	serving, endRequests := context.WithCancel(running)
	defer endRequests()
	d, err := daemon.Start(ctx, cfg, daemon.Options{Log: log, Reloader: requests.reloader(serving)})
	if err != nil {
		return err
	}
	reload := func() reloadResult {
		notifier.Reloading(transitionTimeout(cfg))
		// It may wait for the store, so a stop must end it.
		next, err := d.Reload(running, func() (*config.Config, error) { return daemon.LoadConfig(cfg.Path) })
		if err == nil {
			cfg = next
			level.Set(cfg.LogLevel)
		}
		return reloadResult{next, err}
	}
	for err == nil && running.Err() == nil {
		notifier.Ready(d)
		select {
		case <-hangups:
			d.AuditSIGHUP(ctx, reload().err)
		case result := <-requests:
			result <- reload()
		case <-running.Done():
		case err = <-d.Failed():
		}
	}
	endRequests()
	notifier.Stopping(transitionTimeout(cfg))
	log.Info("stopping once the calls in flight have finished; a second signal exits at once")
	return errors.Join(err, d.Stop())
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
