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

// gateWait takes the gates and the interval. The gate "*" stands for all.
var gateWait = `SELECT greatest(max($2 + extra - ` + microsSince("used_at") + `), 0) AS wait
	FROM signpace_gates WHERE name = ANY ($1::text[] || '*'::text)`

// GateWait implements tokens.Store.
func (s *Store) GateWait(ctx context.Context, gates []string, interval time.Duration) (time.Duration, error) {
	wait, err := one[int64](ctx, s, gateWait, gates, interval.Microseconds())
	return time.Duration(wait) * time.Microsecond, err
}

// TakeTurn implements tokens.Store. It is one conditional update, so the gate
// holds whoever believes that they own the app.
func (s *Store) TakeTurn(ctx context.Context, gates []string, interval, extra time.Duration) (time.Duration, error) {
	var (
		b     pgx.Batch
		waits []int64
	)
	b.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockGates)
	b.Queue(`WITH shut AS (`+gateWait+`), taken AS (
			INSERT INTO signpace_gates SELECT name, clock_timestamp(), $3, $4 FROM unnest($1) AS name, shut WHERE wait = 0
			ON CONFLICT (name) DO UPDATE SET used_at = excluded.used_at, extra = excluded.extra, used_by = excluded.used_by)
		SELECT wait FROM shut`, gates, interval.Microseconds(), extra.Microseconds(), s.name).Query(collect(&waits, pgx.RowTo[int64]))
	if err := s.send(ctx, &b); err != nil {
		return 0, err
	}
	return time.Duration(waits[0]) * time.Microsecond, nil
}

// EndTurn implements tokens.Store. A gate that another daemon has used since is
// never opened sooner by it.
func (s *Store) EndTurn(ctx context.Context, gates []string, extra time.Duration) error {
	var b pgx.Batch
	b.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockGates)
	b.Queue(`INSERT INTO signpace_gates AS g SELECT name, clock_timestamp(), $2, $3 FROM unnest($1::text[]) AS name
		ON CONFLICT (name) DO UPDATE SET used_at = excluded.used_at,
			extra = CASE WHEN g.used_by = $3 THEN $2 ELSE greatest(g.extra, $2) END`, gates, extra.Microseconds(), s.name)
	return s.send(ctx, &b)
}

// PruneGates implements tokens.Store.
func (s *Store) PruneGates(ctx context.Context, unused time.Duration) error {
	var b pgx.Batch
	b.Queue(`SELECT pg_advisory_xact_lock($1, 0)`, lockGates)
	b.Queue(`DELETE FROM signpace_gates WHERE `+microsSince("used_at")+` > $1 + greatest(extra, 0)`, unused.Microseconds())
	return s.send(ctx, &b)
}
