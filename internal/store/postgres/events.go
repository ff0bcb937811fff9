package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const (
	// eventColumns are the columns that readEvent reads, from an event e and its eventJob.
	eventColumns    = jobSummaryColumns + `, ` + deliveryColumns
	deliveryColumns = `e.id, e.due_at, e.failures, e.last_error`
	eventJob        = `jsonb_populate_record(NULL::signpace_jobs, e.job) AS j`
)

func (c codec) readEvent(row pgx.CollectableRow) (scheduler.Event, error) { return c.scanEvent(row) }

// scanEvent reads an event, and the columns after it into more.
func (c codec) scanEvent(row pgx.CollectableRow, more ...any) (event scheduler.Event, err error) {
	var (
		dueAt     *time.Time
		lastError []byte
	)
	event.Job, err = c.scanJob(row, append([]any{&event.ID, &dueAt, &event.Failures, &lastError}, more...)...)
	event.DueAt = orZero(dueAt)
	event.LastError = c.cipher.DecryptText(string(lastError))
	return event, err
}

// DueEvents returns up to limit of a callback's events that are due at now, earliest
// first. It also returns when the next event after those is due, or the zero time.
func (s *Store) DueEvents(ctx context.Context, app, callback string, now time.Time, limit int) ([]scheduler.Event, time.Time, error) {
	events, err := queryAll(ctx, s, s.readEvent, `SELECT `+eventColumns+` FROM (SELECT * FROM signpace_events
		WHERE app = $1 AND callback = $2 ORDER BY due_at, id LIMIT $3::bigint + 1) AS e, `+eventJob+` ORDER BY e.due_at, e.id`, app, callback, limit)
	for i, event := range events {
		if i == limit || event.DueAt.After(now) {
			return events[:i], event.DueAt, err
		}
	}
	return events, time.Time{}, err
}

// An event e uses the payload and the reply of its job, so an event that is delivered soon
// costs no copy. It gets its own only when the job is about to lose them: when retention
// deletes the job, or when the job is retried.
const (
	eventPayload = `coalesce(e.payload, source.payload)`
	// After another claim, the job's reply is of a later attempt.
	eventReply = `coalesce(e.reply, CASE WHEN source.claims = (e.job ->> 'claims')::integer THEN source.reply END)`
	// detachEvents gives the events of the jobs in the table source their own copies.
	detachEvents = `UPDATE signpace_events AS e SET payload = ` + eventPayload + `, reply = ` + eventReply + ` FROM source
		WHERE ` + eventJobID + ` = ANY (ARRAY(SELECT id FROM source WHERE callback IS NOT NULL)) AND source.id = ` + eventJobID
)

// EventJob returns the job of an undelivered event as it was then, with its payload and
// reply. The error is scheduler.ErrNoEvent if the event is gone.
func (s *Store) EventJob(ctx context.Context, id uint64) (scheduler.Job, error) {
	jobs, err := queryAll(ctx, s, s.readJob, `SELECT `+jobColumns+`, `+eventPayload+`, `+eventReply+`
		FROM signpace_events AS e LEFT JOIN signpace_jobs AS source ON source.id = `+eventJobID+`, `+eventJob+` WHERE e.id = $1`, int64(id))
	if err == nil && len(jobs) == 0 {
		err = scheduler.ErrNoEvent
	}
	return onlyJob(jobs, err)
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
		column(failed, func(e event) []byte { return bytesOrNull(s.cipher.EncryptText(e.LastError)) }))
	batch.Queue(`DELETE FROM signpace_events WHERE id = ANY ($1)`, column(delivered, id))
	return s.send(ctx, batch)
}

// EventQueues lists the callbacks that have events, by app and callback.
func (s *Store) EventQueues(ctx context.Context) ([]scheduler.EventQueue, error) {
	return queryAll(ctx, s, func(row pgx.CollectableRow) (queue scheduler.EventQueue, err error) {
		queue.First, err = s.scanEvent(row, &queue.Events)
		queue.App = queue.First.Job.App
		queue.Callback = queue.First.Job.Callback
		return queue, err
	}, `SELECT `+eventColumns+`, c.events FROM (SELECT app, callback, sum(events)::bigint AS events FROM signpace_event_counts GROUP BY 1, 2) AS c,
		LATERAL (SELECT * FROM signpace_events WHERE app = c.app AND callback = c.callback ORDER BY due_at, id LIMIT 1) AS e, `+eventJob+`
		ORDER BY c.app COLLATE "C", c.callback COLLATE "C"`)
}

// RecentFailures implements scheduler.Store. Its condition is that of the index signpace_jobs_failed.
func (s *Store) RecentFailures(ctx context.Context, app string, since time.Time, limit int) ([]scheduler.Job, error) {
	return queryAll(ctx, s, s.readJob, `SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j
		WHERE app = $1 AND state = 'failed' AND finished_at >= $2
			AND coalesce(encode(actions, 'escape'), '') !~ '"Name":"(dismiss|supersede)","By":"[^"]*"}]$'
		ORDER BY finished_at DESC, id DESC LIMIT $3`, app, since, limit)
}
