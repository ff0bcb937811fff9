package storage

import (
	"context"
	"slices"

	"github.com/signpace/signpace/scheduler"
)

// bbolt holds about 11 KB of memory for each page that a commit changes, and the end of
// each lane is on a page of its own. So a batch enters only maxLanesPerCommit lanes at
// once. Its jobs for other lanes are stored as delayed and already due, which changes few
// pages. They enter their lanes in the next commits, or by Promote after a crash.
const maxLanesPerCommit = 1000

type appLane struct {
	app  string
	lane scheduler.Lane
}

// A laneBudget holds the lanes that a batch has entered.
type laneBudget map[appLane]bool

// admits reports whether a new job is stored as it is. A job with an ordering key
// always is, because a delay would let later jobs join its sequence first.
func (entered laneBudget) admits(j *scheduler.Job) bool {
	if j.State != scheduler.Queued || j.Delayed || j.OrderingKey != "" {
		return true
	}
	lane := appLane{j.App, j.QueueLane()}
	if len(entered) < maxLanesPerCommit {
		entered[lane] = true
	}
	return entered[lane]
}

// enterLanes ends the delay of the jobs that a laneBudget did not admit. It returns no
// error, because the jobs are already stored, and Promote finds those that are left.
func (db *DB) enterLanes(ctx context.Context, deferred []*scheduler.Job) {
	for chunk := range slices.Chunk(deferred, maxLanesPerCommit) {
		err := db.update(context.WithoutCancel(ctx), func(tx *tx) error {
			for _, job := range chunk {
				tx.enterLane(job)
			}
			return nil
		})
		if err != nil {
			return
		}
	}
}

// enterLane does nothing if the job has been promoted or changed since it was added.
func (tx *tx) enterLane(added *scheduler.Job) {
	if tx.get(jobs, idKey(added.ID)) == nil {
		return
	}
	old := tx.job(added.ID)
	if old.Delayed && old.DueAt.Equal(added.DueAt) {
		job := old
		job.Delayed = false
		tx.moveJob(&old, &job)
	}
}
