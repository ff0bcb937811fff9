package cli

import (
	"errors"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon"
)

func (sh *shell) run() *cobra.Command {
	return &cobra.Command{
		Use:   "run",
		Short: "Run the daemon",
		Long: `Run the daemon, logging to standard error. SIGTERM or Ctrl-C lets the calls in
flight finish and exits 0. A second signal exits at once.`,
		Args: arity(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, release := sh.untilSignal(cmd.Context())
			defer release()
			cfg, err := sh.load()
			if err != nil {
				return err
			}
			log := newLogger(sh.stderr, cfg)
			for _, warning := range cfg.Warnings {
				log.Warn(warning)
			}
			// A signal during the start is answered after it, by an orderly stop.
			d, err := daemon.Start(cmd.Context(), cfg, daemon.Options{Log: log})
			if err != nil {
				return err
			}
			select {
			case <-ctx.Done():
			case err = <-d.Failed():
			}
			log.Info("stopping once the calls in flight have finished; a second signal exits at once")
			return errors.Join(err, d.Stop())
		},
	}
}

func newLogger(w io.Writer, cfg *config.Config) *slog.Logger {
	opts := &slog.HandlerOptions{Level: cfg.LogLevel}
	if cfg.LogFormat == "json" {
		return slog.New(slog.NewJSONHandler(w, opts))
	}
	return slog.New(slog.NewTextHandler(w, opts))
}
