package daemon

import (
	"context"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
)

// Health is sampled soon after each warning in the log, and then less and less often. So an
// idle daemon sleeps, and the end of an incident is known to a tenth of its length.
const (
	minIncidentPause = 30 * time.Second
	maxIncidentPause = 15 * time.Minute
)

// recordIncidents samples health until ctx is done.
func (d *Daemon) recordIncidents(ctx context.Context) {
	for wait.For(ctx, nil, minIncidentPause) {
		incidents, err := d.service.RecordIncidents(ctx)
		if err != nil && ctx.Err() == nil {
			d.log.Debug("incidents not recorded", "error", err) // whatever else uses the store reports it
		}
		pause := maxIncidentPause
		for _, in := range incidents {
			if in.Until.IsZero() {
				pause = min(pause, d.opts.Now().Sub(in.From)/10)
			}
		}
		wait.For(ctx, d.warned, max(pause-minIncidentPause, time.Second))
	}
}

// A warningSignal is a log handler that only signals warnings and errors.
type warningSignal struct{ warned wait.Signal }

func (warningSignal) Enabled(_ context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn
}
func (h warningSignal) WithAttrs([]slog.Attr) slog.Handler { return h }
func (h warningSignal) WithGroup(string) slog.Handler      { return h }

func (h warningSignal) Handle(context.Context, slog.Record) error {
	h.warned.Notify()
	return nil
}
