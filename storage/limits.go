package storage

import (
	"context"
	"time"
)

type savedLimits struct {
	Saved timestamp `json:"saved"`
	State []byte    `json:"state"`
}

// Limits implements limiter.Store.
func (db *DB) Limits(_ context.Context, app string) ([]byte, time.Duration, error) {
	saved, err := view(db, func(tx *tx) (saved savedLimits, err error) {
		getJSON(tx, limits, appKey(app), &saved)
		saved.State, err = tx.cipher.Decrypt(saved.State)
		must(err)
		return saved, nil
	})
	return saved.State, db.clock.since(saved.Saved), err
}

// SaveLimits implements limiter.Store.
func (db *DB) SaveLimits(ctx context.Context, app string, state []byte) error {
	return db.update(ctx, func(tx *tx) error {
		putJSON(tx, limits, appKey(app), savedLimits{Saved: db.clock.now(), State: tx.cipher.Encrypt(state)})
		return nil
	})
}
