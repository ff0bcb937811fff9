package daemon

import (
	"context"
	"errors"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/config"
)

// checkRestore takes the precautions if the store has been restored. In a cluster it runs
// before each heartbeat.
func (d *Daemon) checkRestore(ctx context.Context) error {
	notice, err := d.dir.CheckRestore(ctx, d.cfg.Load(), d.opts.Now())
	if notice != nil {
		d.log.Warn("the store has been restored; the writes that were queued in it are uncertain, and wait for the operator", "writes", notice.Held)
	}
	return err
}

// register refuses a configuration whose apps are not those of the stored state. It
// completes cfg, so nothing else may use cfg yet.
func (d *Daemon) register(ctx context.Context, cfg *config.Config) error {
	scopes, err := d.dir.Register(ctx, cfg)
	for name, scope := range scopes {
		cfg.SetAliasScope(name, scope)
	}
	return err
}

// registerWhenPossible is register, but waits while the store fails.
func (d *Daemon) registerWhenPossible(ctx context.Context, cfg *config.Config) error {
	var refusal error
	err := d.retryStore(ctx, func() error {
		err := d.register(ctx, cfg)
		if _, refused := errors.AsType[appstate.Refusal](err); refused {
			refusal = err
			return nil
		}
		return err
	})
	return errors.Join(refusal, err)
}
