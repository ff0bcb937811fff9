package storage

import (
	"context"
	"fmt"

	bolt "go.etcd.io/bbolt"
)

// A write is one caller's part of a transaction.
type write struct {
	apply func(*tx) error
	err   error
}

// update runs apply in a transaction shared with other callers, and returns once
// the transaction is on disk. apply may return an error only before it has changed
// anything, because its changes are not rolled back.
func (db *DB) update(ctx context.Context, apply func(*tx) error) error {
	w := &write{apply: apply}
	if err := db.writes.Do(ctx, w); err != nil {
		return err
	}
	return w.err
}

// updateWith is update for a write that has a result.
func updateWith[T any](ctx context.Context, db *DB, apply func(*tx) (T, error)) (T, error) {
	var result, zero T
	err := db.update(ctx, func(tx *tx) (err error) {
		result, err = apply(tx)
		return err
	})
	if err != nil {
		return zero, err
	}
	return result, nil
}

func (db *DB) commit(writes []*write) {
	tx := &tx{db: db, cipher: db.cipher}
	err := db.lastFailure()
	if !isDamage(err) { // more writes would spread the damage
		err = catchDamage(func() error { return db.transact(tx, writes) })
	}
	if err != nil && !isDamage(err) {
		err = fmt.Errorf("the store cannot be written: %w", err)
	}

	db.mu.Lock()
	defer db.mu.Unlock()
	if err != nil {
		db.failure = err
		for _, w := range writes {
			w.err = err
		}
		return
	}
	if tx.probed && !isDamage(db.failure) {
		db.failure = nil
	}
	db.waiters.Wake(tx.ended)
	for app, note := range tx.note {
		if watcher := db.watchers[app]; watcher != nil {
			watcher(*note)
		}
	}
}

func (db *DB) transact(tx *tx, writes []*write) (err error) {
	db.writeMu.Lock()
	defer db.writeMu.Unlock()
	db.fileMu.RLock()
	defer db.fileMu.RUnlock()
	tx.bolt, err = db.bolt.Begin(true)
	if err != nil {
		return err
	}
	defer tx.bolt.Rollback() //nolint:errcheck // it fails only after a commit
	for _, w := range writes {
		w.err = w.apply(tx)
	}
	if !tx.changed {
		return nil
	}
	tx.flushCounts()
	db.bolt.NoFreelistSync = !db.hasShortFreelist()
	return db.commitAndMark(tx)
}

// A commit writes the list of free pages only if there are at most maxListedFreePages.
const maxListedFreePages = 4096

// hasShortFreelist reports whether the list of free pages is cheap to write. Without that
// list, a start after a crash must read the key of every reply to rebuild it. But after a
// large deletion, writing it would make every commit slow. Close always writes it.
func (db *DB) hasShortFreelist() bool {
	stats := db.bolt.Stats()
	return stats.FreePageN+stats.PendingPageN <= maxListedFreePages
}

// view runs read on a snapshot of the store.
func view[T any](db *DB, read func(*tx) (T, error)) (result T, err error) {
	db.fileMu.RLock()
	defer db.fileMu.RUnlock()
	err = catchDamage(func() error {
		return db.bolt.View(func(btx *bolt.Tx) (err error) {
			result, err = read(&tx{db: db, cipher: db.cipher, bolt: btx})
			return err
		})
	})
	if isDamage(err) {
		db.mu.Lock()
		db.failure = err
		db.mu.Unlock()
	}
	return result, err
}
