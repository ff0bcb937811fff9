package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
)

// Limits implements limiter.Store.
func (s *Store) Limits(ctx context.Context, app string) (state []byte, age time.Duration, err error) {
	var micros int64
	_, err = queryAll(ctx, s, func(row pgx.CollectableRow) (bool, error) { return true, row.Scan(&state, &micros) },
		`SELECT state, `+microsSince("saved_at")+` FROM signpace_limits WHERE app = $1`, app)
	if err == nil {
		state, err = s.decrypt("the saved limiter of app "+app, state)
	}
	return state, max(time.Duration(micros)*time.Microsecond, 0), err
}

// SaveLimits implements limiter.Store.
func (s *Store) SaveLimits(ctx context.Context, app string, state []byte) error {
	batch := s.fencedBatch(app)
	s.queueLimits(batch, app, state, 0)
	return s.send(ctx, batch)
}

func (c codec) queueLimits(batch *pgx.Batch, app string, state []byte, age time.Duration) {
	batch.Queue(`INSERT INTO signpace_limits VALUES ($1, $2, clock_timestamp() - $3::interval)
		ON CONFLICT (app) DO UPDATE SET state = excluded.state, saved_at = excluded.saved_at`, app, c.cipher.Encrypt(state), age)
}

// Checkpoint implements syncs.Store.
func (s *Store) Checkpoint(ctx context.Context, sync, name string) ([]byte, error) {
	data, err := queryValue[[]byte](ctx, s, `SELECT data FROM signpace_checkpoints WHERE sync = $1 AND name = $2`, sync, name)
	if err != nil {
		return nil, err
	}
	return s.decrypt("a checkpoint of "+sync, data)
}

func (c codec) decrypt(what string, value []byte) ([]byte, error) {
	content, err := c.cipher.Decrypt(value)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged: %w; check the database, and restore a backup", what, err)
	}
	return content, nil
}

// SaveCheckpoint implements syncs.Store.
func (s *Store) SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error {
	batch := s.fencedBatch(app)
	s.queueCheckpoint(batch, sync, name, data)
	return s.send(ctx, batch)
}

func (c codec) queueCheckpoint(batch *pgx.Batch, sync, name string, data []byte) {
	batch.Queue(`INSERT INTO signpace_checkpoints VALUES ($1, $2, $3) ON CONFLICT (sync, name) DO UPDATE SET data = excluded.data`,
		sync, name, c.cipher.Encrypt(data))
}

// ChangeCheckpoint stores what change makes of a checkpoint, or deletes it if that is nil.
// It needs no lease.
func (s *Store) ChangeCheckpoint(ctx context.Context, sync, name string, change func([]byte) ([]byte, error)) error {
	const lockCheckpoints = 0x535043 // see lockSchema
	return s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		var (
			read, write pgx.Batch
			stored      [][]byte
		)
		read.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockCheckpoints)
		read.Queue(`SELECT (SELECT data FROM signpace_checkpoints WHERE sync = $1 AND name = $2)`, sync, name).Query(collect(&stored, pgx.RowTo[[]byte]))
		if err := tx.SendBatch(ctx, &read).Close(); err != nil {
			return err
		}
		data, err := s.decrypt("a checkpoint of "+sync, stored[0])
		if err == nil {
			data, err = change(data)
		}
		switch {
		case err != nil:
			return err
		case data == nil:
			write.Queue(`DELETE FROM signpace_checkpoints WHERE sync = $1 AND name = $2`, sync, name)
		default:
			s.queueCheckpoint(&write, sync, name, data)
		}
		return tx.SendBatch(ctx, &write).Close()
	})
}
