package daemon

import (
	"context"
	"errors"
	"fmt"

	"github.com/signpace/signpace/internal/config"
)

// Reload applies the configuration that load gives, and returns it. No job is dropped
// and no limit is reset. After an error, which health reports, the old one stays.
//
// If ctx ends, the reload may be left half done, and the daemon must be stopped.
func (d *Daemon) Reload(ctx context.Context, load func() (*config.Config, error)) (*config.Config, error) {
	if err := d.lifecycle.Acquire(ctx, exclusive); err != nil {
		return nil, err
	}
	defer d.lifecycle.Release(exclusive)
	if d.background.Err() != nil {
		return nil, errors.New("the daemon is stopping")
	}

	cfg, err := load()
	if err == nil {
		err = needsRestart(d.cfg.Load(), cfg)
	}
	if err == nil {
		err = d.apply(ctx, cfg)
	}
	if err != nil && ctx.Err() != nil {
		return nil, err
	}
	d.service.RecordReload(err)
	if err != nil {
		d.log.Error("configuration not reloaded; the old one stays", "error", err)
		return nil, err
	}
	for _, warning := range cfg.Warnings {
		d.log.Warn(warning)
	}
	d.log.Info("configuration reloaded", "apps", len(cfg.Apps))
	return cfg, nil
}

// AuditSIGHUP writes the audit line of a reload that the signal asked for.
func (d *Daemon) AuditSIGHUP(ctx context.Context, err error) { d.service.AuditSIGHUP(ctx, err) }

func needsRestart(old, cfg *config.Config) error {
	for what, changed := range map[string]bool{
		"listen":               old.Listen != cfg.Listen,
		"store":                old.Store != cfg.Store,
		"data_dir":             old.DataDir != cfg.DataDir,
		"the master key":       old.MasterKey != cfg.MasterKey,
		"whether there is TLS": (old.Certificate == nil) != (cfg.Certificate == nil),
	} {
		if changed {
			return fmt.Errorf("%s: changing %s takes a restart", cfg.Path, what)
		}
	}
	return nil
}

func (d *Daemon) apply(ctx context.Context, cfg *config.Config) error {
	accepted, err := acceptedTokens(cfg)
	if err == nil {
		err = d.registerWhenPossible(ctx, cfg)
	}
	if err != nil {
		return err
	}
	d.service.Configure(cfg)
	d.tokens.Store(&accepted)
	d.cfg.Store(cfg)
	d.reloaded.Notify()
	d.startAlerts()

	// A sync may move from one app to another, so all stop before any starts.
	running := d.apps.all()
	for _, a := range running {
		a.cancelRecurring()
	}
	for name, a := range running {
		a.stopRecurring()
		if _, kept := cfg.Apps[name]; !kept {
			d.log.Warn("app removed; its jobs and sessions are kept, but nothing runs for them", "app", name)
			if err := d.apps.stop(name); err != nil {
				d.log.Warn("app did not stop cleanly", "app", name, "error", err)
			}
		}
	}
	// Only the store can fail from here on, so the work is finished when it recovers.
	for name := range cfg.Apps {
		if err := d.retryStore(ctx, func() error { return d.configureApp(ctx, cfg, name) }); err != nil {
			return err
		}
	}
	return nil
}

func (d *Daemon) configureApp(ctx context.Context, cfg *config.Config, name string) error {
	a := d.apps.get(name)
	switch {
	case a == nil && d.peers != nil:
		return nil // whoever gets its lease starts it
	case a == nil:
		return d.startApp(ctx, cfg, name, nil)
	}
	settings := d.appConfig(cfg, name, a.lease)
	a.upstream.Configure(settings)
	a.worker.SetRetry(settings.Retry)
	return d.startRecurring(ctx, cfg, name, a)
}
