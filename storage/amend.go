package storage

import (
	"context"
	"errors"

	"github.com/signpace/signpace/scheduler"
)

// Amend implements scheduler.Store.
func (db *DB) Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error) {
	return updateWith(ctx, db, func(tx *tx) (scheduler.Job, error) {
		// A job whose reply is damaged can still be retried or settled.
		job, err := tx.fullJob(id)
		if errors.Is(err, scheduler.ErrNoJob) {
			return job, err
		}
		edits, err := tx.amend(scheduler.NewAmendment(change, id), []*scheduler.Job{&job})
		if err != nil {
			return job, err
		}
		return *edits[0].To, edits[0].Err
	})
}

// AmendBatch implements scheduler.Store.
func (db *DB) AmendBatch(ctx context.Context, a *scheduler.Amendment, ids []scheduler.ID) ([]scheduler.Edit, error) {
	return updateWith(ctx, db, func(tx *tx) ([]scheduler.Edit, error) {
		var stored []*scheduler.Job
		for _, id := range ids {
			if tx.get(jobs, idKey(id)) != nil {
				stored = append(stored, new(tx.job(id)))
			}
		}
		return tx.amend(a, stored)
	})
}

func (tx *tx) amend(a *scheduler.Amendment, stored []*scheduler.Job) ([]scheduler.Edit, error) {
	edits, err := a.Decide(stored, tx)
	for i, e := range edits {
		if e.Err != nil {
			continue
		}
		from := e.From
		if i > 0 && from.InSequence() { // an earlier edit may have blocked or unblocked it
			from = new(tx.job(from.ID))
		}
		tx.changeJob(from, e.To, e.To.DueAt)
	}
	return edits, err
}

// FirstJobs implements scheduler.SequenceReader.
func (tx *tx) FirstJobs(of []*scheduler.Job) (firsts []*scheduler.Job, _ error) {
	for _, j := range of {
		if first := tx.firstJob(j); first != nil {
			firsts = append(firsts, first)
		}
	}
	return firsts, nil
}

// LaterJobs implements scheduler.SequenceReader. No index has the Order of final jobs.
func (tx *tx) LaterJobs(of []*scheduler.Job, _ int, visit func(*scheduler.Job) bool) error {
	for _, j := range of {
		for k := range tx.scan(orderingKeys, sequenceKey(j).section(newestFirst)) {
			if !visit(new(tx.job(^trailingID(k)))) {
				break
			}
		}
	}
	return nil
}
