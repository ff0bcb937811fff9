package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const (
	// eventColumns are the columns that readEvent reads, from an event e and its eventJob.
	eventColumns = jobSummaryColumns + `, e.id, e.due_at, e.failures, e.last_error`
	eventJob     = `jsonb_populate_record(NULL::signpace_jobs, e.job) AS j`
)

func readEvent(row pgx.CollectableRow) (scheduler.Event, error) { return scanEvent(row) }

// scanEvent reads an event, and the columns after it into more.
func scanEvent(row pgx.CollectableRow, more ...any) (event scheduler.Event, err error) {
	var (
		dueAt     *time.Time
		lastError []byte
	)
	event.Job, err = scanJob(row, append([]any{&event.ID, &dueAt, &event.Failures, &lastError}, more...)...)
	event.DueAt = orZero(dueAt)
	event.LastError = string(lastError)
	return event, err
}

// DueEvents returns up to limit of a callback's events that are due at now, earliest
// first. It also returns when the next event after those is due, or the zero time.
func (s *Store) DueEvents(ctx context.Context, app, callback string, now time.Time, limit int) ([]scheduler.Event, time.Time, error) {
	events, err := queryAll(ctx, s, readEvent, `SELECT `+eventColumns+` FROM (SELECT * FROM signpace_events
		WHERE app = $1 AND callback = $2 ORDER BY due_at, id LIMIT $3::bigint + 1) AS e, `+eventJob+` ORDER BY e.due_at, e.id`, app, callback, limit)
	for i, event := range events {
		if i == limit || event.DueAt.After(now) {
			return events[:i], event.DueAt, err
		}
	}
	return events, time.Time{}, err
}

// SettleEvents deletes the delivered events, and stores DueAt, Failures and LastError
// of the failed ones. Only the app's owner may call it. It may be repeated.
func (s *Store) SettleEvents(ctx context.Context, app string, delivered, failed []scheduler.Event) error {
	type event = scheduler.Event
	id := func(e event) int64 { return int64(e.ID) }
	batch := s.fencedBatch(app)
	batch.Queue(`UPDATE signpace_events AS e SET due_at = f.due_at, failures = f.failures, last_error = f.last_error
		FROM unnest($1::bigint[], $2::timestamptz[], $3::integer[], $4::bytea[]) AS f (id, due_at, failures, last_error) WHERE e.id = f.id`,
		column(failed, id),
		column(failed, func(e event) *time.Time { return orNull(e.DueAt) }),
		column(failed, func(e event) int32 { return int32(e.Failures) }),
		column(failed, func(e event) []byte { return bytesOrNull(e.LastError) }))
	batch.Queue(`DELETE FROM signpace_events WHERE id = ANY ($1)`, column(delivered, id))
	return s.send(ctx, batch)
}

// EventQueues lists the callbacks that have events, by app and callback.
func (s *Store) EventQueues(ctx context.Context) ([]scheduler.EventQueue, error) {
	return queryAll(ctx, s, func(row pgx.CollectableRow) (queue scheduler.EventQueue, err error) {
		queue.First, err = scanEvent(row, &queue.Events)
		queue.App = queue.First.Job.App
		queue.Callback = queue.First.Job.Callback
		return queue, err
	}, `SELECT `+eventColumns+`, c.events FROM (SELECT app, callback, sum(events)::bigint AS events FROM signpace_event_counts GROUP BY 1, 2) AS c,
		LATERAL (SELECT * FROM signpace_events WHERE app = c.app AND callback = c.callback ORDER BY due_at, id LIMIT 1) AS e, `+eventJob+`
		ORDER BY c.app COLLATE "C", c.callback COLLATE "C"`)
}

// RecentFailures lists up to limit of the app's failed jobs that finished at or after
// since, newest first, without their payloads and replies.
func (s *Store) RecentFailures(ctx context.Context, app string, since time.Time, limit int) ([]scheduler.Job, error) {
	return queryAll(ctx, s, readJob, `SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j
		WHERE app = $1 AND state = 'failed' AND finished_at >= $2 ORDER BY finished_at DESC, id DESC LIMIT $3`, app, since, limit)
}
