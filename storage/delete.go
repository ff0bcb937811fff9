package storage

import (
	"context"
	"slices"

	"github.com/signpace/signpace/scheduler"
)

// DeleteJob deletes a final job now, with its key, payload, reply and undelivered events.
// If retention has left only events of the job, it deletes those. The error is
// scheduler.ErrNoJob if there was nothing, and a scheduler.ErrState if the job is not final.
func (db *DB) DeleteJob(ctx context.Context, id scheduler.ID) error {
	if err := db.scrubOnce(ctx); err != nil {
		return err
	}
	return db.update(ctx, func(tx *tx) error {
		undelivered := tx.eventsOf(id)
		if tx.get(jobs, idKey(id)) != nil {
			job := tx.job(id)
			if !job.State.IsFinal() {
				return scheduler.NotDeletable(id, job.State)
			}
			tx.removeJob(&job)
		} else if len(undelivered) == 0 {
			return scheduler.ErrNoJob
		}
		for _, event := range undelivered {
			tx.removeEvent(event.Job.App, event.ID)
		}
		return nil
	})
}

// dismissBatch keeps each commit of DismissEvents short, because other writes wait for it.
const dismissBatch = 1000

// DismissEvents deletes the undelivered events that f selects, and returns their number.
func (db *DB) DismissEvents(ctx context.Context, f scheduler.EventFilter) (int, error) {
	type selected struct {
		app string
		id  uint64
	}
	all, err := view(db, func(tx *tx) (all []selected, _ error) {
		var prefix key
		if f.Job != 0 {
			prefix = idKey(f.Job)
		}
		for k := range tx.scan(eventsByJob, prefix) {
			if event := tx.event(trailingNumber(k)); f.Matches(event) {
				all = append(all, selected{event.Job.App, event.ID})
			}
		}
		return all, nil
	})
	if err != nil {
		return 0, err
	}
	total := 0
	for chunk := range slices.Chunk(all, dismissBatch) {
		count, err := updateWith(ctx, db, func(tx *tx) (count int, _ error) {
			for _, event := range chunk {
				if tx.removeEvent(event.app, event.id) {
					count++
				}
			}
			return count, nil
		})
		total += count
		if err != nil {
			return total, err
		}
	}
	return total, nil
}
