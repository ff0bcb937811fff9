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
	for wait.For(ctx, nil, max(minIncidentPause, d.opts.IncidentPause)) {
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

// A warningSignal is a log handler that signals warnings and errors, whatever the log's level.
// Any other record passes straight through, as an audit line must.
type warningSignal struct {
	slog.Handler
	warned wait.Signal
}

func (h warningSignal) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn || h.Handler.Enabled(ctx, level)
}

func (h warningSignal) WithAttrs(attrs []slog.Attr) slog.Handler {
	return warningSignal{h.Handler.WithAttrs(attrs), h.warned}
}

func (h warningSignal) WithGroup(name string) slog.Handler {
	return warningSignal{h.Handler.WithGroup(name), h.warned}
}

func (h warningSignal) Handle(ctx context.Context, r slog.Record) error {
	if r.Level >= slog.LevelWarn {
		h.warned.Notify()
		if !h.Handler.Enabled(ctx, r.Level) {
			return nil
		}
	}
	return h.Handler.Handle(ctx, r)
}
