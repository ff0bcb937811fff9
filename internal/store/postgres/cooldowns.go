package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// microsSince is the SQL for the time since a column, on the database's clock.
func microsSince(column string) string {
	return `(extract(epoch FROM clock_timestamp() - ` + column + `) * 1000000)::bigint`
}

// selectCooldownLeft takes the cooldown names and the interval. The stored name "*"
// matches every cooldown.
var selectCooldownLeft = `SELECT greatest(max($2 + extra - ` + microsSince("used_at") + `), 0) AS wait
	FROM signpace_gates WHERE name = ANY ($1::text[] || '*'::text)`

// CooldownLeft returns the time until all the refresh cooldowns end. It implements tokens.Store.
func (s *Store) CooldownLeft(ctx context.Context, names []string, interval time.Duration) (time.Duration, error) {
	wait, err := queryValue[int64](ctx, s, selectCooldownLeft, names, interval.Microseconds())
	return time.Duration(wait) * time.Microsecond, err
}

// StartCooldown starts the refresh cooldowns if none is active. It implements tokens.Store.
// It is one conditional update, so it is safe even if two daemons believe that
// they own the app.
func (s *Store) StartCooldown(ctx context.Context, names []string, interval, extra time.Duration) (time.Duration, error) {
	var (
		batch pgx.Batch
		waits []int64
	)
	batch.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockCooldowns)
	batch.Queue(`WITH shut AS (`+selectCooldownLeft+`), taken AS (
			INSERT INTO signpace_gates SELECT name, clock_timestamp(), $3, $4 FROM unnest($1) AS name, shut WHERE wait = 0
			ON CONFLICT (name) DO UPDATE SET used_at = excluded.used_at, extra = excluded.extra, used_by = excluded.used_by)
		SELECT wait FROM shut`, names, interval.Microseconds(), extra.Microseconds(), s.name).Query(collect(&waits, pgx.RowTo[int64]))
	if err := s.send(ctx, &batch); err != nil {
		return 0, err
	}
	return time.Duration(waits[0]) * time.Microsecond, nil
}

// RestartCooldown restarts the refresh cooldowns from now. It implements tokens.Store.
// It never shortens a cooldown that another daemon has started since.
func (s *Store) RestartCooldown(ctx context.Context, names []string, extra time.Duration) error {
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockCooldowns)
	batch.Queue(`INSERT INTO signpace_gates AS g SELECT name, clock_timestamp(), $2, $3 FROM unnest($1::text[]) AS name
		ON CONFLICT (name) DO UPDATE SET used_at = excluded.used_at,
			extra = CASE WHEN g.used_by = $3 THEN $2 ELSE greatest(g.extra, $2) END`, names, extra.Microseconds(), s.name)
	return s.send(ctx, &batch)
}

// PruneCooldowns deletes old refresh cooldowns. It implements tokens.Store.
func (s *Store) PruneCooldowns(ctx context.Context, unused time.Duration) error {
	var batch pgx.Batch
	batch.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockCooldowns)
	batch.Queue(`DELETE FROM signpace_gates WHERE `+microsSince("used_at")+` > $1 + greatest(extra, 0)`, unused.Microseconds())
	return s.send(ctx, &batch)
}
