// Package storage keeps Signpace's state in one bbolt file. It implements the
// Store interfaces of the limiter, scheduler and tokens packages, and holds no
// policy of its own.
//
// This package belongs to the daemon. Its names may change in any release.
package storage

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/zstd"
	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/store/batch"
	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/internal/store/waiters"
	"github.com/signpace/signpace/internal/util/fsutil"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// Options adjust Open.
type Options struct {
	// Keys are the master keys. Open refuses a store that has used any other key.
	// Without them, values are read and written as they are stored, which is
	// enough to copy a store.
	Keys *tokens.Keyring
	// Now replaces the host's wall clock, and Uptime replaces its time since
	// boot. boot identifies the boot that uptime counts from.
	Now    func() time.Time
	Uptime func() (boot string, uptime time.Duration)
}

// A DB is an open store. It is safe for concurrent use.
type DB struct {
	path   string
	clock  clock
	cipher *envelope.Cipher // nil without Options.Keys
	frames *zstd.Decoder    // for the blobs of format 2
	writes *batch.Queue[*write]

	waiters waiters.Set

	writeMu    sync.Mutex // held for a commit or a compaction; lock it before fileMu
	compacting atomic.Bool
	mark       string // the path of the mark, once Recover has found it; writeMu guards it

	// fileMu guards bolt. Transactions take the read lock. Closing or replacing
	// the file takes the write lock.
	fileMu sync.RWMutex
	bolt   *bolt.DB
	file   *os.File // bolt's own; it is not used once scrubbed is set

	scrubMu  sync.Mutex  // held for a scrub
	scrubbed atomic.Bool // the pages of all replies have been checked

	mu             sync.Mutex // guards the fields below
	watchers       map[string]func(scheduler.Notification)
	failure        error                 // the last commit error, until Ping writes successfully; damage is never cleared
	damagedReplies map[scheduler.ID]bool // some may have been deleted or replaced since
}

// Open opens the store at path, and creates it if it does not exist. Open refuses,
// and does not change, a store that is locked, is damaged, has a newer format or
// uses another master key. It migrates a store of an older format, which older
// releases then refuse. Open does not check the replies of jobs; see [DB.Scrub].
func Open(path string, opts Options) (*DB, error) {
	_, err := os.Stat(path)
	isNew := errors.Is(err, fs.ErrNotExist)
	if isNew {
		if err := create(path); err != nil {
			return nil, fmt.Errorf("create the store %s: %w", path, err)
		}
	}
	if err := checkFile(path, opts.Keys.IDs(), startCheck); err != nil {
		return nil, err
	}
	boltDB, file, err := openBolt(path, false)
	if err != nil {
		return nil, openError(path, err)
	}
	fsutil.RemoveTemps(path)
	frames, _ := zstd.NewReader(nil) // only an option can make it fail
	db := &DB{
		path:           path,
		clock:          newClock(opts),
		frames:         frames,
		bolt:           boltDB,
		file:           file,
		watchers:       map[string]func(scheduler.Notification){},
		damagedReplies: map[scheduler.ID]bool{},
	}
	db.writes = batch.NewQueue(db.commit)
	err = db.update(context.Background(), func(tx *tx) (err error) {
		if err := tx.noticeOldBackup(); err != nil {
			return err
		}
		tx.migrate()
		db.cipher, err = tx.loadDataKey(opts.Keys, isNew)
		return err
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	return db, nil
}

// openBolt also returns the file that bbolt has opened, and will close.
func openBolt(path string, readOnly bool) (db *bolt.DB, file *os.File, err error) {
	opts := &bolt.Options{
		OpenFile: func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
			file, err = os.OpenFile(name, flag, mode)
			return file, err
		},
		Timeout:        time.Second, // for the file lock; the default is to wait forever
		ReadOnly:       readOnly,
		NoFreelistSync: true, // each commit decides; see hasShortFreelist
		FreelistType:   bolt.FreelistMapType,
	}
	if !readOnly && runtime.GOOS != "windows" {
		// This reserves only address space. Growing the map later would wait for every reader.
		opts.InitialMmapSize = 1 << (strconv.IntSize/8 + 26)
	}
	db, err = bolt.Open(path, 0o600, opts)
	if err == nil {
		db.AllocSize = 4 << 20
	}
	return db, file, err
}

// create makes an empty store atomically. So an existing file that is not a store
// is always damage, and never the result of an interrupted first start.
func create(path string) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	if err := RemoveMarks(path); err != nil {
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

// Close waits for pending writes and closes the file. It may be called twice.
func (db *DB) Close() error {
	db.writes.Close()
	db.fileMu.Lock()
	defer db.fileMu.Unlock()
	if db.lastFailure() == nil {
		// A last commit that includes the list of free pages makes the next start
		// shorter. Nothing else is lost if this commit fails.
		db.bolt.NoFreelistSync = false
		_ = catchDamage(func() error { return db.bolt.Update(func(*bolt.Tx) error { return nil }) })
	}
	return db.bolt.Close()
}

// probeSize is how many bytes Ping must write to clear a failure. A small write proves
// nothing: it succeeds even on a full disk, because it fits in the store's free pages.
const probeSize = 1 << 20

// Ping reports whether the store accepts writes. It waits behind pending writes.
// It writes a probe only after a write has failed.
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
