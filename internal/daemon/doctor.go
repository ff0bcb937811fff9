package daemon

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/util/fsutil"
)

// Doctor runs the doctor's checks while no daemon is running. Its calls keep to
// the stored limits, and it runs no job. Before the first start it creates nothing.
func Doctor(ctx context.Context, cfg *config.Config) (apitypes.Diagnosis, error) {
	if cfg.Store != "" {
		return apitypes.Diagnosis{}, errors.New("on a shared store only the daemon that owns an app may call it; start this one, or ask another with SIGNPACE_URL")
	}
	if !datadir.Exists(cfg) {
		return diagnoseBeforeFirstStart(ctx, cfg)
	}
	return diagnose(ctx, cfg)
}

// diagnoseBeforeFirstStart works on a throwaway store, and only asks whether the
// real one could be created.
func diagnoseBeforeFirstStart(ctx context.Context, cfg *config.Config) (apitypes.Diagnosis, error) {
	dir, err := os.MkdirTemp("", "signpace-doctor")
	if err != nil {
		return apitypes.Diagnosis{}, err
	}
	defer os.RemoveAll(dir)
	trial := *cfg
	trial.DataDir = dir
	diagnosis, err := diagnose(ctx, &trial)
	for i := range diagnosis.Checks {
		check := &diagnosis.Checks[i]
		if check.Subject != "store" {
			continue
		}
		check.Status = apitypes.OK
		check.Message = "there is none yet; the first start can create it in " + cfg.DataDir
		if err := checkDataDir(cfg); err != nil {
			check.Status = apitypes.Critical
			check.Message = err.Error() + "; give data_dir to the service's user"
			diagnosis.Status = apitypes.Critical
		}
	}
	return diagnosis, err
}

func checkDataDir(cfg *config.Config) error {
	if cfg.Unit != nil && cfg.Unit.Creates(cfg.DataDir) {
		return nil
	}
	return fsutil.CheckWritableDir(cfg.DataDir)
}

func diagnose(ctx context.Context, cfg *config.Config) (apitypes.Diagnosis, error) {
	d, err := open(ctx, cfg, Options{Log: slog.New(slog.DiscardHandler), Now: time.Now})
	if err != nil {
		return apitypes.Diagnosis{}, err
	}
	// A running daemon does this in the background.
	if err := d.dir.File.Scrub(ctx); err != nil {
		return apitypes.Diagnosis{}, errors.Join(err, d.Stop())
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
