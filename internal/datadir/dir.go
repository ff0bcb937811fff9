// Package datadir looks after data_dir: the store, the generated secrets, and
// the chores that keep them safe. The daemon uses it, and so do the commands
// while the daemon is stopped.
package datadir

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/fsutil"
	"github.com/signpace/signpace/internal/wire"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

const (
	storeFile     = "signpace.db"
	tokenFile     = "token"
	masterKeyFile = "master.key"
)

// A Dir is an open data directory.
type Dir struct {
	Store *storage.DB
	Keys  *tokens.Keyring

	path   string
	ownKey bool       // the master key is the directory's, not the operator's
	chore  sync.Mutex // one at a time
}

// Exists reports whether the directory holds a store.
func Exists(cfg *config.Config) bool { return exists(filepath.Join(cfg.DataDir, storeFile)) }

// Open opens the directory, creating what a first start needs.
func Open(cfg *config.Config, opts storage.Options) (*Dir, error) {
	if err := os.MkdirAll(cfg.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	keys, err := masterKeys(cfg, !Exists(cfg))
	if err != nil {
		return nil, err
	}
	opts.KeyIDs = keys.IDs()
	store, err := storage.Open(filepath.Join(cfg.DataDir, storeFile), opts)
	if err != nil {
		return nil, err
	}
	// A rotation that was cut short leaves a copy of the keys, which nobody would know to guard.
	fsutil.RemoveTemps(filepath.Join(cfg.DataDir, masterKeyFile))
	return &Dir{Store: store, Keys: keys, path: cfg.DataDir, ownKey: cfg.MasterKey == ""}, nil
}

// Close closes the store.
func (d *Dir) Close() error { return errors.Join(d.Store.Close(), handBack(d.path)) }

// Backup returns a consistent copy of the store, and its size. The copy is made
// on the local disk first, so reading it slowly holds nothing up.
func (d *Dir) Backup(context.Context) (io.ReadCloser, int64, error) {
	d.chore.Lock()
	defer d.chore.Unlock()
	file, err := os.CreateTemp(d.path, ".backup*")
	if err != nil {
		return nil, 0, err
	}
	// Without a name, the copy goes when it is closed, even by a crash.
	var size int64
	if err = os.Remove(file.Name()); err == nil {
		size, err = d.Store.WriteTo(file)
	}
	if err == nil {
		_, err = file.Seek(0, io.SeekStart)
	}
	if err != nil {
		return nil, 0, errors.Join(fmt.Errorf("copy the store within %s: %w", d.path, err), file.Close())
	}
	return file, size, nil
}

// Compact gives the store's unused space back to the disk.
func (d *Dir) Compact(context.Context) (wire.Compaction, error) {
	d.chore.Lock()
	defer d.chore.Unlock()
	result := wire.Compaction{BytesBefore: d.storeSize()}
	err := d.Store.Compact()
	result.BytesAfter = d.storeSize()
	return result, err
}

// Disk reports the store's size and the room that is left beside it.
func (d *Dir) Disk() *wire.Disk {
	free, ok := freeSpace(d.path)
	if !ok {
		return nil
	}
	return &wire.Disk{StoreBytes: d.storeSize(), FreeBytes: free}
}

func (d *Dir) storeSize() int64 {
	info, err := os.Stat(filepath.Join(d.path, storeFile))
	if err != nil {
		return 0
	}
	return info.Size()
}
