package postgres

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/scheduler"
)

// withExclusiveAccess runs a transaction without a timeout. It fails if a daemon is
// running, and no daemon can start until it ends.
func (s *Store) withExclusiveAccess(ctx context.Context, f func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, s.pool, pgx.TxOptions{IsoLevel: pgx.RepeatableRead}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, `SET LOCAL idle_in_transaction_session_timeout = 0`); err != nil {
			return err
		}
		if err := excludeDaemons(ctx, tx); err != nil {
			return err
		}
		return f(tx)
	})
}

// excludeDaemons fails if a daemon is running. Otherwise, none can start until tx ends.
func excludeDaemons(ctx context.Context, tx pgx.Tx) error {
	if _, err := tx.Exec(ctx, `LOCK signpace_daemons IN SHARE MODE`); err != nil {
		return err
	}
	var running []string
	err := tx.QueryRow(ctx, `SELECT array_agg(name ORDER BY name) FROM signpace_daemons WHERE alive_until > clock_timestamp()`).Scan(&running)
	if err == nil && len(running) > 0 {
		return fmt.Errorf("a daemon is running on the database; stop them all first (%s; a killed daemon counts for %s more)",
			strings.Join(running, ", "), LeaseTime)
	}
	return err
}

// Export implements archive.Store.
func (s *Store) Export(ctx context.Context, add func(archive.Item) error) error {
	type row = pgx.CollectableRow
	var asStored codec
	tables := map[string]func(row, *archive.Item) error{
		`SELECT key_ids, data_key, in_clear, (SELECT last_value - (NOT is_called)::int FROM signpace_job_ids),
			(SELECT last_value - (NOT is_called)::int FROM signpace_event_ids), NOT signpace_is_current('', 0) FROM signpace_meta`: func(r row, item *archive.Item) error {
			item.Header = new(archive.Header)
			return r.Scan(&item.Header.KeyIDs, &item.Header.DataKey, &item.Header.InClear,
				&item.Header.LastJob, &item.Header.LastEvent, &item.Header.Restored)
		},
		`SELECT ` + fullJobColumns + ` FROM signpace_jobs AS j ORDER BY id`: func(r row, item *archive.Item) error {
			job, err := asStored.readJob(r)
			item.Job = &job
			return err
		},
		`SELECT ` + jobColumns + `, e.payload, e.reply, ` + deliveryColumns + ` FROM signpace_events AS e, ` + eventJob + ` ORDER BY e.id`: func(r row, item *archive.Item) error {
			event, err := asStored.readEvent(r)
			item.Event = &event
			return err
		},
		`SELECT record FROM signpace_sessions ORDER BY app, name`: func(r row, item *archive.Item) error {
			record, err := asStored.readSession(r)
			item.Session = &record
			return err
		},
		`SELECT record FROM signpace_ticks`: func(r row, item *archive.Item) error {
			schedule, err := readSchedule(r)
			item.ScheduleState = &schedule
			return err
		},
		`SELECT name, ` + microsSince("used_at") + ` * 1000, extra * 1000 FROM signpace_gates`: func(r row, item *archive.Item) error {
			item.Cooldown = new(archive.Cooldown)
			return r.Scan(&item.Cooldown.Name, (*int64)(&item.Cooldown.Age), (*int64)(&item.Cooldown.Extra))
		},
		`SELECT app, state, ` + microsSince("saved_at") + ` * 1000 FROM signpace_limits`: func(r row, item *archive.Item) error {
			item.Limits = new(archive.Limits)
			return r.Scan(&item.Limits.App, &item.Limits.State, (*int64)(&item.Limits.Age))
		},
		`SELECT sync, session, key, data FROM signpace_ledger ORDER BY sync, session, key`: func(r row, item *archive.Item) error {
			item.LedgerEntry = new(archive.LedgerEntry)
			return r.Scan(&item.LedgerEntry.Sync, &item.LedgerEntry.Session, &item.LedgerEntry.Key, &item.LedgerEntry.Data)
		},
		`SELECT sync, name, data FROM signpace_checkpoints`: func(r row, item *archive.Item) error {
			item.Checkpoint = new(archive.Checkpoint)
			return r.Scan(&item.Checkpoint.Sync, &item.Checkpoint.Name, &item.Checkpoint.Data)
		},
	}
	return s.withExclusiveAccess(ctx, func(tx pgx.Tx) error {
		for query, read := range tables {
			rows, _ := tx.Query(ctx, query) // CollectRows reports the error
			_, err := pgx.CollectRows(rows, func(r row) (struct{}, error) {
				var item archive.Item
				if err := read(r, &item); err != nil {
					return struct{}{}, err
				}
				return struct{}{}, add(item)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// Import implements archive.Store. It is one transaction.
func (s *Store) Import(ctx context.Context, from archive.Export) error {
	if s.cipher != nil {
		return archive.ErrHasKeys
	}
	return s.withExclusiveAccess(ctx, func(tx pgx.Tx) error {
		var used bool
		const isUsed = `SELECT EXISTS (SELECT FROM signpace_jobs) OR EXISTS (SELECT FROM signpace_events) OR EXISTS (SELECT FROM signpace_sessions)`
		if err := tx.QueryRow(ctx, isUsed).Scan(&used); err != nil {
			return err
		}
		if used {
			return archive.ErrNotEmpty
		}
		var (
			batch  = new(pgx.Batch)
			jobs   []*scheduler.Job
			events []*scheduler.Event
			size   int
		)
		batch.Queue(`TRUNCATE signpace_ticks, signpace_gates, signpace_limits, signpace_checkpoints, signpace_ledger`)
		flush := func() error {
			batch.Queue(insertJobs, s.insertArgs(jobs)...)
			s.queueEvents(batch, events)
			err := tx.SendBatch(ctx, batch).Close()
			batch = new(pgx.Batch)
			jobs = nil
			events = nil
			size = 0
			return err
		}
		err := from(ctx, func(item archive.Item) error {
			switch {
			case item.Job != nil:
				jobs = append(jobs, item.Job)
			case item.Event != nil:
				events = append(events, item.Event)
			default:
				if err := s.queueItem(batch, item); err != nil {
					return err
				}
			}
			size += item.Size()
			if batch.Len()+len(jobs)+len(events) >= 2000 || size > 16<<20 {
				return flush()
			}
			return nil
		})
		if err != nil {
			return err
		}
		if err := flush(); err != nil {
			return err
		}
		_, err = tx.Exec(ctx, `SELECT setval('signpace_job_positions', coalesce(max(position), 0) + 1, false) FROM signpace_jobs`)
		return err
	})
}

func (c codec) queueEvents(batch *pgx.Batch, events []*scheduler.Event) {
	type event = *scheduler.Event
	args := append(c.insertArgs(column(events, func(e event) *scheduler.Job { return &e.Job })),
		column(events, func(e event) int64 { return int64(e.ID) }),
		column(events, func(e event) *time.Time { return orNull(e.DueAt) }),
		column(events, func(e event) int32 { return int32(e.Failures) }),
		column(events, func(e event) []byte { return bytesOrNull(e.LastError) }))
	batch.Queue(`INSERT INTO signpace_events (id, app, callback, due_at, failures, last_error, payload, reply, job)
		SELECT event_id, app, callback, event_due_at, failures, last_error, payload, reply,
			to_jsonb(n) - '{event_id, event_due_at, failures, last_error, payload, reply}'::text[]
		FROM unnest(`+allArrays+`, $38::bigint[], $39::timestamptz[], $40::integer[], $41::bytea[])
		AS n (`+allNames+`, event_id, event_due_at, failures, last_error)`, args...)
}

func (s *Store) queueItem(batch *pgx.Batch, item archive.Item) error {
	switch {
	case item.Header != nil:
		batch.Queue(`UPDATE signpace_meta SET key_ids = coalesce($1::text[], '{}'), data_key = $2, in_clear = $3`,
			item.Header.KeyIDs, item.Header.DataKey, item.Header.InClear)
		batch.Queue(`SELECT setval('signpace_job_ids', $1::bigint + 1, false)`, int64(item.Header.LastJob))
		batch.Queue(`SELECT setval('signpace_event_ids', $1::bigint + 1, false)`, int64(item.Header.LastEvent))
		queueRestored(batch, item.Header.Restored)
	case item.Session != nil:
		return s.queueSession(batch, *item.Session)
	case item.ScheduleState != nil:
		return queueSchedule(batch, *item.ScheduleState)
	case item.Cooldown != nil:
		batch.Queue(`INSERT INTO signpace_gates VALUES ($1, clock_timestamp() - $2::interval, $3, $4)`,
			item.Cooldown.Name, item.Cooldown.Age, int64(item.Cooldown.Extra/time.Microsecond), s.name)
	case item.Limits != nil:
		s.queueLimits(batch, item.Limits.App, item.Limits.State, item.Limits.Age)
	case item.LedgerEntry != nil:
		e := item.LedgerEntry
		queueLedgerEntries(batch, e.Sync, e.Session, [][]byte{e.Key}, [][]byte{e.Data})
	case item.Checkpoint != nil:
		s.queueCheckpoint(batch, item.Checkpoint.Sync, item.Checkpoint.Name, item.Checkpoint.Data)
	}
	return nil
}
