package storage

import (
	"bytes"
	"context"
)

// Checkpoint returns what SaveCheckpoint stored under a sync and name, or nil.
func (db *DB) Checkpoint(_ context.Context, sync, name string) ([]byte, error) {
	return view(db, func(tx *tx) ([]byte, error) {
		return bytes.Clone(tx.get(checkpoints, key(nil).text(sync).last(name))), nil
	})
}

// SaveCheckpoint stores the progress of a sync. It ignores the sync's app, which
// only a store shared by several daemons needs.
func (db *DB) SaveCheckpoint(ctx context.Context, _, sync, name string, data []byte) error {
	return db.update(ctx, func(tx *tx) error {
		tx.put(checkpoints, key(nil).text(sync).last(name), data)
		return nil
	})
}
