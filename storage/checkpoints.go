package storage

import (
	"context"
	"fmt"
)

// Checkpoint returns what SaveCheckpoint stored under a sync and name, or nil.
func (db *DB) Checkpoint(_ context.Context, sync, name string) ([]byte, error) {
	return view(db, func(tx *tx) ([]byte, error) { return tx.checkpoint(sync, name) })
}

func (tx *tx) checkpoint(sync, name string) ([]byte, error) {
	data, err := tx.cipher.Decrypt(tx.get(checkpoints, key(nil).text(sync).last(name)))
	if err != nil {
		return nil, fmt.Errorf("a checkpoint of %s is damaged: %w; check the disk, and restore a backup", sync, err)
	}
	return data, nil
}

// SaveCheckpoint stores the progress of a sync. It ignores the sync's app, which
// only a store shared by several daemons needs.
func (db *DB) SaveCheckpoint(ctx context.Context, _, sync, name string, data []byte) error {
	data = db.cipher.Encrypt(data)
	return db.update(ctx, func(tx *tx) error {
		tx.put(checkpoints, key(nil).text(sync).last(name), data)
		return nil
	})
}

// ChangeCheckpoint stores what change makes of a checkpoint, or deletes it if that is nil.
func (db *DB) ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error {
	k := key(nil).text(sync).last(name)
	return db.update(ctx, func(tx *tx) error {
		data, err := tx.checkpoint(sync, name)
		if err == nil {
			data, err = change(data)
		}
		switch {
		case err != nil:
		case data == nil:
			tx.delete(checkpoints, k)
		default:
			tx.put(checkpoints, k, tx.cipher.Encrypt(data))
		}
		return err
	})
}
