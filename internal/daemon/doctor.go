package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
)

// Doctor runs the doctor's checks while no daemon is running. Its calls keep to
// the stored limits, and it runs no job.
func Doctor(ctx context.Context, cfg *config.Config) (apitypes.Diagnosis, error) {
	if cfg.Store != "" {
		return apitypes.Diagnosis{}, errors.New("on a shared store only the daemon that owns an app may call it; start this one, or ask another with SIGNPACE_URL")
	}
	d, err := open(ctx, cfg, Options{Log: slog.New(slog.DiscardHandler), Now: time.Now})
	if err != nil {
		return apitypes.Diagnosis{}, err
	}
	for name := range cfg.Apps {
		a, err := d.openApp(ctx, cfg, name, nil)
		if err != nil {
			return apitypes.Diagnosis{}, errors.Join(err, d.Stop())
		}
		d.apps.add(name, a)
	}
	diagnosis, err := d.service.Doctor(ctx)
	// A refused session has started a refresh, and the new token must not be lost.
	// With a canceled context, Run only waits for such refreshes.
	for _, a := range d.apps.all() {
		a.cancel()
		a.upstream.Run(a.ctx)
	}
	return diagnosis, errors.Join(err, d.Stop())
}
