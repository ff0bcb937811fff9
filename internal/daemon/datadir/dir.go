// Package datadir manages data_dir: the store, the generated secrets, and their
// maintenance. The daemon uses it, and so do the commands while the daemon is stopped.
package datadir

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/callback"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/syncs"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

const (
	storeFile     = "signpace.db"
	tokenFile     = "token"
	masterKeyFile = "master.key"
	markFile      = "postgres.mark"
)

// A Store is the daemon's state, of either kind.
type Store interface {
	service.Store
	scheduler.Store
	tokens.Store
	syncs.Store
	stock.Store
	callback.Store
	limiter.Store
	restore.Store
	appstate.Store
	InClear(ctx context.Context) (bool, error)
	UseKey(ctx context.Context, id string, only bool) error
	Close() error
}

// A Dir is an open data directory, and the store that goes with it.
type Dir struct {
	Store Store
	Keys  *tokens.Keyring
	// Exactly one of these is Store.
	File   *storage.DB
	Shared *postgres.Store

	path         string
	generatedKey bool       // the daemon generated the master key
	maintenance  sync.Mutex // allows one maintenance task at a time
}

// Exists reports whether the configuration has a store already.
func Exists(cfg *config.Config) bool { return cfg.Store != "" || exists(File(cfg)) }

// Open opens the directory, creating what a first start needs.
func Open(ctx context.Context, cfg *config.Config, opts storage.Options) (*Dir, error) {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	keys, err := masterKeys(cfg, !exists(File(cfg)))
	if err != nil {
		return nil, err
	}
	d := &Dir{Keys: keys, path: cfg.DataDir, generatedKey: cfg.MasterKey == ""}
	opts.Keys = keys
	if cfg.Store != "" {
		d.Shared, err = postgres.Open(ctx, cfg.Store, keys)
		d.Store = d.Shared
	} else {
		d.File, err = storage.Open(File(cfg), opts)
		d.Store = d.File
	}
	if err != nil {
		return nil, err
	}
	if d.Shared != nil {
		d.Shared.KeepMarkIn(filepath.Join(cfg.DataDir, markFile))
	}
	// A rotation that was interrupted leaves a copy of the keys that nobody knows about.
	fsutil.RemoveTemps(filepath.Join(cfg.DataDir, masterKeyFile))
	return d, nil
}

func notForPostgres(advice string) error {
	return service.Errorf(service.Conflict, "the store is PostgreSQL; %s", advice)
}

// Close closes the store.
func (d *Dir) Close() error { return errors.Join(d.Store.Close(), restoreOwner(d.path)) }

// Disk reports the store's size and the room that is left beside it.
func (d *Dir) Disk() *apitypes.Disk {
	free, ok := freeSpace(d.path)
	if !ok || d.File == nil {
		return nil
	}
	return &apitypes.Disk{StoreBytes: d.storeSize(), FreeBytes: free}
}

// DamagedReplies lists the first few jobs whose stored reply is known to be damaged.
func (d *Dir) DamagedReplies() []scheduler.ID {
	if d.File == nil {
		return nil
	}
	return d.File.DamagedReplies()
}

func (d *Dir) storeSize() int64 {
	info, err := os.Stat(filepath.Join(d.path, storeFile))
	if err != nil {
		return 0
	}
	return info.Size()
}
