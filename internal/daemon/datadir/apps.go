package datadir

import (
	"context"
	"errors"
	"fmt"

	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/storage"
)

// Register records the platform and key of each app, or refuses the configuration; see
// appstate.Register.
func (d *Dir) Register(ctx context.Context, cfg *config.Config) (aliasScopes map[string]string, err error) {
	ofPeers, err := d.appsOfPeers(ctx)
	if err != nil {
		return nil, err
	}
	aliasScopes, err = appstate.Register(ctx, d.Store, cfg.Apps, ofPeers)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cfg.Path, err)
	}
	return aliasScopes, nil
}

func (d *Dir) appsOfPeers(ctx context.Context) ([]string, error) {
	if d.Shared == nil {
		return nil, nil
	}
	return d.Shared.AppsOfPeers(ctx)
}

// RenameApp moves all that is stored for an app to another name. No daemon may be running.
func RenameApp(ctx context.Context, cfg *config.Config, from, to string) (moved appstate.State, err error) {
	if !Exists(cfg) {
		return moved, fmt.Errorf("there is no store in %s, so there is nothing to move; change the name in %s", cfg.DataDir, cfg.Path)
	}
	d, err := Open(ctx, cfg, storage.Options{})
	if err != nil {
		return moved, err
	}
	defer func() { err = errors.Join(err, d.Close()) }()
	ofPeers, err := d.appsOfPeers(ctx)
	if err != nil {
		return moved, err
	}
	if len(ofPeers) > 0 {
		return moved, fmt.Errorf("a daemon is running on the database; stop them all first (a killed daemon counts for %s more)", postgres.LeaseTime)
	}
	return appstate.Rename(ctx, d.Store, d.Keys, from, to)
}
