package storage

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	bolt "go.etcd.io/bbolt"
	berrors "go.etcd.io/bbolt/errors"

	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/scheduler"
)

// Backup writes a consistent copy of the store into an empty file, and closes the file.
// The copy holds nothing that was deleted, and nothing in clear. It lacks the replies that
// are damaged, and Backup returns their jobs. Other writes continue, but they cannot
// reuse free space until the copy ends, so the file should be on a fast disk.
func (db *DB) Backup(ctx context.Context, file *os.File) (lost []scheduler.ID, err error) {
	if err := db.scrubOnce(ctx); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return db.rewrite(ctx, file, true)
}

// Compact replaces the store's file by a copy such as Backup makes, and returns the jobs
// that lost a damaged reply. Writes wait until it is done; reads continue. A crash leaves
// either the old file or the new file.
func (db *DB) Compact(ctx context.Context) (lost []scheduler.ID, err error) {
	if err := db.scrubOnce(ctx); err != nil {
		return nil, fmt.Errorf("compact the store: %w", err)
	}
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	db.compacting.Store(true)
	defer db.compacting.Store(false)

	var (
		compact *bolt.DB
		newFile os.FileInfo
	)
	err = fsutil.Replace(db.path, func(temp string) error {
		file, err := os.OpenFile(temp, os.O_RDWR, 0)
		if err != nil {
			return err
		}
		lost, err = db.rewrite(ctx, file, false)
		if err != nil {
			return err
		}
		newFile, err = os.Stat(temp)
		if err != nil {
			return err
		}
		// Open the file before the rename, so that it is never unlocked at the store's path.
		compact, _, err = openBolt(temp, false)
		return err
	})
	if err != nil {
		err = fmt.Errorf("compact the store: %w", err)
		if compact == nil {
			return nil, err
		}
		// The rename may have succeeded. Use the file that is now at the store's path.
		if current, _ := os.Stat(db.path); !os.SameFile(current, newFile) {
			return nil, errors.Join(err, compact.Close())
		}
	}
	db.fileMu.Lock()
	defer db.fileMu.Unlock()
	old := db.bolt
	db.bolt = compact
	return lost, errors.Join(err, old.Close())
}

// Compacting reports whether writes are waiting for Compact.
func (db *DB) Compacting() bool { return db.compacting.Load() }

// Unlocked returns an error if a process has the store open.
func Unlocked(path string) error {
	err := catchDamage(func() error {
		file, _, err := openBolt(path, true)
		if err == nil {
			err = file.Close()
		}
		return err
	})
	if errors.Is(err, berrors.ErrTimeout) {
		return openError(path, err)
	}
	return nil
}

// Restore installs a copy of backup as the store at path. An existing store is
// kept at the path previous. If previous is empty, an existing store is an error.
//
// The next [DB.Recover] takes the precautions of a restore.
// prepare may change the copy before it is installed.
func Restore(backup, path, previous string, opts Options, prepare func(*DB) error) error {
	fill := func(temp string) error {
		if err := Verify(backup, opts.Keys.IDs()); err != nil {
			return err
		}
		if err := copyFile(backup, temp); err != nil {
			return err
		}
		db, err := Open(temp, opts)
		if err != nil {
			return err
		}
		err = db.update(context.Background(), (*tx).markAsCopy)
		if err == nil {
			err = prepare(db)
		}
		err = errors.Join(err, db.Close())
		if err != nil || previous == "" {
			return err
		}
		if err := Unlocked(path); err != nil {
			return err
		}
		return os.Link(path, previous)
	}
	if previous == "" {
		return fsutil.Create(path, fill)
	}
	return fsutil.Replace(path, fill)
}

func copyFile(from, to string) error {
	src, err := os.Open(from)
	if err != nil {
		return err
	}
	defer src.Close()
	dst, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(dst, src)
	return errors.Join(err, dst.Close())
}
