package daemon

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
)

// Examine runs the doctor's checks while no daemon is running. Its calls keep to
// the stored limits, and it runs no job.
func Examine(ctx context.Context, cfg *config.Config) (apitypes.Diagnosis, error) {
	if cfg.Store != "" {
		return apitypes.Diagnosis{}, errors.New("on a shared store only the daemon that works an app may call it; start this one, or ask another with SIGNPACE_URL")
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
	diagnosis := d.service.Doctor(ctx)
	// A refused session gets its refresh, whose new token must not be lost. A road
	// that is run after its end only waits for that.
	for _, a := range d.apps.all() {
		a.cancel()
		a.road.Run(a.ctx)
	}
	return diagnosis, d.Stop()
}
