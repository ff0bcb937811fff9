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
)

// WriteTo writes a consistent copy of the store. Writes go on meanwhile, but
// reuse no space until it ends, so w should be quick.
func (db *DB) WriteTo(w io.Writer) (int64, error) {
	return view(db, func(tx *tx) (int64, error) { return tx.bolt.WriteTo(w) })
}

// Compact rewrites the store without its unused space. Writes wait until it is
// done, while reads go on. A crash leaves either the old file or the new.
func (db *DB) Compact() error {
	db.writer.Lock()
	defer db.writer.Unlock()
	db.compacting.Store(true)
	defer db.compacting.Store(false)

	var (
		compact *bolt.DB
		made    os.FileInfo
	)
	err := fsutil.Replace(db.path, func(temp string) (err error) {
		if err = guard(func() error { return db.compactInto(temp) }); err != nil {
			return err
		}
		if made, err = os.Stat(temp); err == nil {
			// Opened before it takes the store's name, it is never there unlocked.
			compact, err = openBolt(temp, false)
		}
		return err
	})
	if err != nil {
		err = fmt.Errorf("compact the store: %w", err)
		if compact == nil {
			return err
		}
		// Whichever file has the name now is the one to write to.
		if named, _ := os.Stat(db.path); !os.SameFile(named, made) {
			return errors.Join(err, compact.Close())
		}
	}
	db.file.Lock()
	defer db.file.Unlock()
	old := db.bolt
	db.bolt = compact
	return errors.Join(err, old.Close())
}

// Compacting reports whether writes are waiting for Compact.
func (db *DB) Compacting() bool { return db.compacting.Load() }

func (db *DB) compactInto(path string) error {
	db.file.RLock()
	defer db.file.RUnlock()
	to, err := bolt.Open(path, 0o600, &bolt.Options{NoSync: true}) // it is synced once, when whole
	if err != nil {
		return err
	}
	defer to.Close()
	to.AllocSize = 1 << 20
	return bolt.Compact(to, db.bolt, 4<<20)
}

// Unlocked returns an error if a process has the store open.
func Unlocked(path string) error {
	err := guard(func() error {
		file, err := openBolt(path, true)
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

// idGap separates the IDs of a restored store's new jobs from any that were
// given out after its backup.
const idGap = 1_000_000_000

// Restore makes a copy of backup the store at path. A store that is there is
// kept as previous; if previous is empty, it is an error.
//
// Much may have happened since the backup, so every refresh gate starts shut,
// schedules start afresh rather than catch up, and no job ID is reused. prepare
// may change the copy further before it takes its place.
func Restore(backup, path, previous string, opts Options, prepare func(*DB) error) error {
	fill := func(temp string) error {
		if err := inspect(backup, opts.KeyIDs, nil); err != nil {
			return err
		}
		if err := copyFile(backup, temp); err != nil {
			return err
		}
		db, err := Open(temp, opts)
		if err != nil {
			return err
		}
		err = db.update(context.Background(), func(tx *tx) error {
			db.useGates(tx, []string{everyGate}, 0)
			must(tx.bucket(jobs).SetSequence(tx.bucket(jobs).Sequence() + idGap))
			must(tx.bolt.DeleteBucket([]byte(bucketNames[ticks])))
			_, err := tx.bolt.CreateBucket([]byte(bucketNames[ticks]))
			must(err)
			return nil
		})
		if err == nil {
			err = prepare(db)
		}
		if err = errors.Join(err, db.Close()); err != nil || previous == "" {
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
