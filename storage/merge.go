package storage

import (
	"context"

	"github.com/signpace/signpace/scheduler"
)

// MergeJob implements restore.Target.
func (db *DB) MergeJob(ctx context.Context, job scheduler.Job) error {
	payload := db.encode(job.Payload)
	var reply blob
	if job.Reply != nil {
		reply = db.encode(job.Reply)
	}
	return db.update(ctx, func(tx *tx) error {
		if tx.get(jobs, idKey(job.ID)) == nil {
			if _, taken := tx.jobByKey(job.App, job.Key); taken {
				return nil
			}
			if !job.State.IsFinal() { // it has no place in this store's sequence
				job.Order = 0
				job.Place = 0
				job.Blocked = false
			}
			tx.reserveNumbers(jobs, uint64(job.ID))
			tx.reserveNumbers(orderingKeys, job.Order)
			tx.insertJob(&job, payload)
		} else {
			old := tx.job(job.ID)
			job.Place = old.Place
			tx.changeJob(&old, &job, job.FinishedAt)
		}
		if reply != nil {
			tx.putReply(job.ID, reply)
		}
		return nil
	})
}
