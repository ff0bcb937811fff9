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

// update runs apply in a transaction that it shares with other callers, and
// returns once that is on disk. apply may refuse by returning an error, but only
// before it has changed anything: nothing is rolled back for it.
func (db *DB) update(ctx context.Context, apply func(*tx) error) error {
	w := &write{apply: apply}
	if err := db.writes.Do(ctx, w); err != nil {
		return err
	}
	return w.err
}

// updateWith is update for a write that has a result.
func updateWith[T any](ctx context.Context, db *DB, apply func(*tx) (T, error)) (T, error) {
	var result, none T
	if err := db.update(ctx, func(tx *tx) (err error) { result, err = apply(tx); return err }); err != nil {
		return none, err
	}
	return result, nil
}

func (db *DB) commit(writes []*write) {
	tx := new(tx)
	err := db.lastFailure()
	if !isDamage(err) { // writing on would spread it
		err = guard(func() error { return db.transact(tx, writes) })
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
	for app, news := range tx.news {
		if watcher := db.watchers[app]; watcher != nil {
			watcher(*news)
		}
	}
}

func (db *DB) transact(tx *tx, writes []*write) (err error) {
	db.writer.Lock()
	defer db.writer.Unlock()
	db.file.RLock()
	defer db.file.RUnlock()
	if tx.bolt, err = db.bolt.Begin(true); err != nil {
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
	return tx.bolt.Commit()
}

// view runs read on a snapshot of the store.
func view[T any](db *DB, read func(*tx) (T, error)) (result T, err error) {
	db.file.RLock()
	defer db.file.RUnlock()
	err = guard(func() error {
		return db.bolt.View(func(btx *bolt.Tx) (err error) {
			result, err = read(&tx{bolt: btx})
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
