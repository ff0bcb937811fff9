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

// ChangeCheckpoint stores what change makes of a checkpoint, or deletes it if that is nil.
func (db *DB) ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error {
	k := key(nil).text(sync).last(name)
	return db.update(ctx, func(tx *tx) error {
		data, err := change(bytes.Clone(tx.get(checkpoints, k)))
		switch {
		case err != nil:
		case data == nil:
			tx.delete(checkpoints, k)
		default:
			tx.put(checkpoints, k, data)
		}
		return err
	})
}
