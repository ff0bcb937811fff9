package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/wire"
)

// Examine runs the doctor's checks while no daemon is running. Its calls keep to
// the stored limits, and it runs no job.
func Examine(ctx context.Context, cfg *config.Config) (wire.Diagnosis, error) {
	if cfg.Store != "" {
		return wire.Diagnosis{}, errors.New("on a shared store only the daemon that works an app may call it; start this one, or ask another with SIGNPACE_URL")
	}
	d, err := open(ctx, cfg, Options{Log: slog.New(slog.DiscardHandler), Now: time.Now})
	if err != nil {
		return wire.Diagnosis{}, err
	}
	for name := range cfg.Apps {
		a, err := d.openApp(ctx, cfg, name, nil)
		if err != nil {
			return wire.Diagnosis{}, errors.Join(err, d.Stop())
		}
		d.apps.add(name, a)
	}
	return d.service.Doctor(ctx), d.Stop()
}
