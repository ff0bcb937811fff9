package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// eventJobID is the ID of the job of an event e, as its index spells it.
const eventJobID = `(e.job ->> 'id')::bigint`

type deletion struct {
	id  scheduler.ID
	err error
}

// DeleteJob deletes a final job now, with its key, payload, reply and undelivered events.
// If retention has left only events of the job, it deletes those. The error is
// scheduler.ErrNoJob if there was nothing, and a scheduler.ErrState if the job is not final.
// Concurrent calls share a commit.
func (s *Store) DeleteJob(ctx context.Context, id scheduler.ID) error {
	d := &deletion{id: id, err: scheduler.ErrNoJob}
	if err := s.deletions.Do(ctx, d); err != nil {
		return err
	}
	return d.err
}

func (s *Store) deleteAll(deletions []*deletion) {
	ids := column(deletions, func(d *deletion) int64 { return int64(d.id) })
	results := map[scheduler.ID]error{}
	record := func(rows pgx.Rows) error {
		var (
			id   scheduler.ID
			kept scheduler.State
		)
		_, err := pgx.ForEachRow(rows, []any{&id, &kept}, func() error {
			results[id] = nil
			if kept != "" {
				results[id] = scheduler.NotDeletable(id, kept)
			}
			return nil
		})
		return err
	}
	var batch pgx.Batch
	// A later statement overrules the result of an earlier one.
	batch.Queue(`SELECT id, state FROM signpace_jobs WHERE id = ANY ($1)`, ids).Query(record)
	batch.Queue(`DELETE FROM signpace_jobs WHERE id = ANY (ARRAY(SELECT id FROM signpace_jobs
		WHERE id = ANY ($1) AND (state IN ('queued', 'running')) IS FALSE ORDER BY id FOR UPDATE)) RETURNING id, ''`, ids).Query(record)
	batch.Queue(`DELETE FROM signpace_events AS e WHERE `+eventJobID+` = ANY ($1)
		AND NOT EXISTS (SELECT FROM signpace_jobs WHERE id = `+eventJobID+`) RETURNING `+eventJobID+`, ''`, ids).Query(record)
	err := s.send(context.Background(), &batch)
	for _, d := range deletions {
		if err != nil {
			d.err = err
		} else if result, found := results[d.id]; found {
			d.err = result
		}
	}
}

// dismissBatch keeps each statement of DismissEvents well within queryTimeout.
const dismissBatch = 1000

// DismissEvents deletes the undelivered events that f selects, and returns their number.
func (s *Store) DismissEvents(ctx context.Context, f scheduler.EventFilter) (int, error) {
	if !storable(f.App, f.Session, f.Callback) {
		return 0, nil
	}
	total := 0
	for after := int64(0); ; {
		ids, err := queryAll(ctx, s, pgx.RowTo[int64], `WITH dismissed AS (DELETE FROM signpace_events WHERE id = ANY (ARRAY(
				SELECT id FROM signpace_events AS e WHERE id > $1 AND $2 IN ('', app) AND $3 IN ('', job ->> 'session')
					AND $4 IN ('', callback) AND ($5::bigint = 0 OR `+eventJobID+` = $5) ORDER BY id LIMIT $6 FOR UPDATE))
			RETURNING id) SELECT id FROM dismissed ORDER BY id`, after, f.App, f.Session, f.Callback, int64(f.Job), dismissBatch)
		total += len(ids)
		if err != nil || len(ids) < dismissBatch {
			return total, err
		}
		after = ids[len(ids)-1]
	}
}
