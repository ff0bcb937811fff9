// Package datadir manages data_dir: the store, the generated secrets, and their
// maintenance. The daemon uses it, and so do the commands while the daemon is stopped.
package datadir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/callback"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/service"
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
	callback.Store
	limiter.Store
	restore.Store
	appstate.Store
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

// Backup returns a consistent copy of the store, and its size. The copy is made
// on the local disk first, so reading it slowly blocks nothing. It refuses a store
// with a damaged reply, because Restore would refuse the copy.
func (d *Dir) Backup(ctx context.Context) (io.ReadCloser, int64, error) {
	if d.File == nil {
		return nil, 0, notForPostgres("back it up with pg_dump, or with the server's own backups")
	}
	d.maintenance.Lock()
	defer d.maintenance.Unlock()
	if err := d.File.Scrub(ctx); err != nil {
		return nil, 0, err
	}
	if damaged := d.File.DamagedReplies(); len(damaged) > 0 {
		return nil, 0, service.Errorf(service.Conflict, "the stored reply of job %s is damaged, so a backup could not be restored; "+
			"check the disk, and run `signpace compact` to discard the reply", damaged[0])
	}
	file, err := os.CreateTemp(d.path, ".backup*")
	if err != nil {
		return nil, 0, err
	}
	// Without a name, the copy is deleted when it is closed, even after a crash.
	var size int64
	err = os.Remove(file.Name())
	if err == nil {
		size, err = d.File.WriteTo(file)
	}
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, 0, errors.Join(fmt.Errorf("copy the store within %s: %w", d.path, err), file.Close())
	}
	return file, size, nil
}

// Compact gives the store's unused space back to the disk, and discards damaged replies.
func (d *Dir) Compact(ctx context.Context) (apitypes.Compaction, error) {
	if d.File == nil {
		return apitypes.Compaction{}, notForPostgres("autovacuum reuses its space, and VACUUM FULL signpace_jobs gives it back")
	}
	d.maintenance.Lock()
	defer d.maintenance.Unlock()
	result := apitypes.Compaction{BytesBefore: d.storeSize()}
	if err := d.File.Scrub(ctx); err != nil { // the last scrub may be a day old
		return result, fmt.Errorf("compact the store: %w", err)
	}
	for _, id := range d.File.DamagedReplies() {
		result.DiscardedReplies = append(result.DiscardedReplies, id.String())
	}
	err := d.File.Compact()
	result.BytesAfter = d.storeSize()
	return result, err
}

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
