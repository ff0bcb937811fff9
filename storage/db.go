// Package storage keeps Signpace's state in one bbolt file. It implements the
// Store interfaces of the limiter, scheduler and tokens packages, and holds no
// policy of its own.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/store/batch"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/scheduler"
)

// Options adjust Open.
type Options struct {
	// KeyIDs name the master keys at hand, the encrypting one first. A store
	// that has used any other is refused.
	KeyIDs []string

	// Now and Uptime stand in for the host's wall clock and for its time since
	// boot. boot names the boot that uptime counts from.
	Now    func() time.Time
	Uptime func() (boot string, uptime time.Duration)
}

// A DB is an open store. It is safe for concurrent use.
type DB struct {
	path   string
	clock  clock
	writes *batch.Queue[*write]

	writer     sync.Mutex // held for a commit or a compaction; taken before file
	compacting atomic.Bool

	// file guards bolt: transactions share it, and it is closed or replaced alone.
	file sync.RWMutex
	bolt *bolt.DB

	mu       sync.Mutex // guards the fields below
	watchers map[string]func(scheduler.News)
	failure  error // of a commit, until Ping has written; lasting once damage is found
}

// Open opens the store at path, creating it if there is none. A store that is
// locked, damaged, of a newer format or under another master key is refused and
// left as it is.
func Open(path string, opts Options) (*DB, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := create(path); err != nil {
			return nil, fmt.Errorf("create the store %s: %w", path, err)
		}
	}
	if err := inspect(path, opts.KeyIDs, nil); err != nil {
		return nil, err
	}
	file, err := openBolt(path, false)
	if err != nil {
		return nil, openError(path, err)
	}
	fsutil.RemoveTemps(path)
	db := &DB{path: path, clock: newClock(opts), bolt: file, watchers: map[string]func(scheduler.News){}}
	db.writes = batch.NewQueue(db.commit)
	if len(opts.KeyIDs) > 0 {
		if err := db.UseKey(context.Background(), opts.KeyIDs[0], false); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	return db, nil
}

func openBolt(path string, readOnly bool) (*bolt.DB, error) {
	opts := &bolt.Options{
		Timeout:  time.Second, // for the lock; the default is for ever
		ReadOnly: readOnly,
		// Writing the list of free pages would make every commit slow after a
		// large deletion. Close writes it, and after a crash Open rebuilds it.
		NoFreelistSync: true,
		FreelistType:   bolt.FreelistMapType,
		NoStatistics:   true,
	}
	if !readOnly && runtime.GOOS != "windows" {
		// Address space only: growing the map would wait for every reader.
		opts.InitialMmapSize = 1 << (strconv.IntSize/8 + 26)
	}
	file, err := bolt.Open(path, 0o600, opts)
	if err == nil {
		file.AllocSize = 4 << 20
	}
	return file, err
}

// create makes an empty store. It appears whole or not at all, so an existing
// file that is not a store is always damage, never a first start cut short.
func create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	err := fsutil.Create(path, func(temp string) error {
		file, err := bolt.Open(temp, 0o600, nil)
		if err != nil {
			return err
		}
		return errors.Join(file.Update(func(btx *bolt.Tx) error {
			for _, name := range bucketNames {
				if _, err := btx.CreateBucket([]byte(name)); err != nil {
					return err
				}
			}
			return btx.Bucket([]byte(bucketNames[meta])).Put(formatKey, []byte(strconv.Itoa(format)))
		}), file.Close())
	})
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

// Close waits for the writes under way and closes the file. It may be called twice.
func (db *DB) Close() error {
	db.writes.Close()
	db.file.Lock()
	defer db.file.Unlock()
	if db.lastFailure() == nil {
		// A last commit with the list of free pages spares the next start a third
		// of its time. Nothing else is lost if it fails.
		db.bolt.NoFreelistSync = false
		_ = guard(func() error { return db.bolt.Update(func(*bolt.Tx) error { return nil }) })
	}
	return db.bolt.Close()
}

// probeSize is the room that ends a failure. A full disk still takes small writes,
// into the store's own free pages, so those prove nothing.
const probeSize = 1 << 20

// Ping reports whether the store takes writes. It waits its turn behind those
// under way, and writes something itself only after one has failed.
func (db *DB) Ping(ctx context.Context) error {
	if db.Compacting() {
		return db.lastFailure()
	}
	err := db.update(ctx, func(tx *tx) error {
		if db.lastFailure() != nil {
			tx.put(meta, probeKey, make([]byte, probeSize))
			tx.probed = true
		} else if tx.get(meta, probeKey) != nil {
			tx.delete(meta, probeKey)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return db.lastFailure()
}

func (db *DB) lastFailure() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	return db.failure
}

// UseKey records that tokens may be encrypted with the master key of that ID.
// With only set, it records that they use no other any more.
func (db *DB) UseKey(ctx context.Context, id string, only bool) error {
	return db.update(ctx, func(tx *tx) error {
		ids := strings.Fields(string(tx.get(meta, keyIDsKey)))
		switch {
		case only:
			tx.put(meta, keyIDsKey, []byte(id))
		case !slices.Contains(ids, id):
			tx.put(meta, keyIDsKey, []byte(strings.Join(append(ids, id), " ")))
		}
		return nil
	})
}
