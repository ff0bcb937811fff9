package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// Limits implements limiter.Store.
func (s *Store) Limits(ctx context.Context, app string) (state []byte, age time.Duration, err error) {
	var micros int64
	_, err = queryAll(ctx, s, func(row pgx.CollectableRow) (bool, error) { return true, row.Scan(&state, &micros) },
		`SELECT state, `+microsSince("saved_at")+` FROM signpace_limits WHERE app = $1`, app)
	return state, max(time.Duration(micros)*time.Microsecond, 0), err
}

// SaveLimits implements limiter.Store.
func (s *Store) SaveLimits(ctx context.Context, app string, state []byte) error {
	batch := s.fencedBatch(app)
	queueLimits(batch, app, state, 0)
	return s.send(ctx, batch)
}

func queueLimits(batch *pgx.Batch, app string, state []byte, age time.Duration) {
	batch.Queue(`INSERT INTO signpace_limits VALUES ($1, $2, clock_timestamp() - $3::interval)
		ON CONFLICT (app) DO UPDATE SET state = excluded.state, saved_at = excluded.saved_at`, app, state, age)
}

// Checkpoint implements syncs.Store.
func (s *Store) Checkpoint(ctx context.Context, sync, name string) ([]byte, error) {
	return queryValue[[]byte](ctx, s, `SELECT data FROM signpace_checkpoints WHERE sync = $1 AND name = $2`, sync, name)
}

// SaveCheckpoint implements syncs.Store.
func (s *Store) SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error {
	batch := s.fencedBatch(app)
	queueCheckpoint(batch, sync, name, data)
	return s.send(ctx, batch)
}

func queueCheckpoint(batch *pgx.Batch, sync, name string, data []byte) {
	batch.Queue(`INSERT INTO signpace_checkpoints VALUES ($1, $2, $3) ON CONFLICT (sync, name) DO UPDATE SET data = excluded.data`, sync, name, data)
}
