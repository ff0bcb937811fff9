package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// enqueueOrdered is Enqueue for a batch in which a job has an ordering key.
func (s *Store) enqueueOrdered(ctx context.Context, jobs []scheduler.Job) (receipts []scheduler.Receipt, err error) {
	for {
		err = s.transactEdit(ctx, func(ctx context.Context, e *edit) error {
			receipts, err = e.enqueue(ctx, jobs)
			return err
		})
		// The next try finds the job that took the key.
		if !errors.Is(err, errKeyTaken) {
			return receipts, err
		}
	}
}

// enqueue locks the jobs' sequences, adds the jobs that are no duplicates, and saves the edit.
func (e *edit) enqueue(ctx context.Context, submitted []scheduler.Job) ([]scheduler.Receipt, error) {
	jobs := column(submitted, func(j scheduler.Job) *scheduler.Job { return &j })
	var (
		batch           pgx.Batch
		ids             []int64
		holders, newest []*scheduler.Job
	)
	queueSequenceLocks(&batch, jobs)
	queueLaneLocks(&batch, selectJobs(jobs, replaces))
	// IDs are taken under the locks, so that the newest job of a key has the highest ID.
	batch.Queue(selectNewIDs, len(jobs)).Query(collect(&ids, pgx.RowTo[int64]))
	if keyed := selectJobs(jobs, hasKey); len(keyed) > 0 {
		queueKeyHolders(&batch, keyed).Query(collect(&holders, e.readJobPointer))
	}
	if skipping := distinct(selectJobs(jobs, func(j *scheduler.Job) bool { return j.SkipRepeat }), sequenceColumn); len(skipping) > 0 {
		batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[]) AS s (sequence), LATERAL (SELECT * FROM signpace_jobs
			WHERE sequence = s.sequence ORDER BY -id LIMIT 1) AS j`, skipping).Query(collect(&newest, e.readJobPointer))
	}
	if err := e.send(ctx, &batch); err != nil {
		return nil, err
	}
	for i, j := range jobs {
		j.ID = scheduler.ID(ids[i])
	}
	originals, conflicts := scheduler.FindOriginals(jobs, holders, newest)
	if len(conflicts) > 0 {
		return nil, conflicts[0]
	}
	for i, j := range jobs {
		if originals[i] == j {
			j.SkipRepeat = false
			e.added = append(e.added, j)
		}
	}
	if err := e.join(ctx, selectJobs(e.added, (*scheduler.Job).MustJoin), jobs[len(jobs)-1].CreatedAt); err != nil {
		return nil, err
	}
	if err := e.saveAndNotify(ctx); err != nil {
		return nil, err
	}
	receipts := make([]scheduler.Receipt, len(jobs))
	for i, j := range originals {
		receipts[i] = scheduler.Receipt{Job: *e.current(j), Duplicate: j != jobs[i]}
	}
	return receipts, nil
}

// editAsOwner sends read, which must start with the app's fence. It then calls change,
// saves the edit, and notifies the app's watcher.
func (s *Store) editAsOwner(ctx context.Context, app string, read *pgx.Batch, change func(context.Context, *edit) error) error {
	var written []*scheduler.Job
	err := s.transactEdit(ctx, func(ctx context.Context, e *edit) (err error) {
		if err := e.send(ctx, read); err != nil {
			return err
		}
		if err := change(ctx, e); err != nil {
			return err
		}
		written, err = e.save(ctx)
		return err
	})
	s.notifyOfWrite(app, written, err)
	return err
}

// expireAndJoin is the part of Promote for jobs that have expired or have an ordering key.
// The candidates were read without locks, so it reads them again.
func (s *Store) expireAndJoin(ctx context.Context, app string, candidates []*scheduler.Job, now time.Time) error {
	var jobs []*scheduler.Job
	read := s.fencedBatch(app)
	queueSequenceLocks(read, candidates)
	queueLaneLocks(read, candidates[:1])
	read.Queue(`SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j WHERE id = ANY ($1) ORDER BY due_at, id FOR UPDATE SKIP LOCKED`,
		column(candidates, idColumn)).Query(collect(&jobs, s.readJobPointer))
	return s.editAsOwner(ctx, app, read, func(ctx context.Context, e *edit) error {
		for _, j := range jobs {
			if j.Promote(now) {
				e.update(j)
			}
		}
		return e.join(ctx, selectJobs(jobs, (*scheduler.Job).MustJoin), now)
	})
}

// releaseRequeued is Release for jobs that have an ordering key and are queued again.
func (s *Store) releaseRequeued(ctx context.Context, app string, jobs []*scheduler.Job) error {
	var stored []*scheduler.Job
	read := s.fencedBatch(app)
	queueSequenceLocks(read, jobs)
	read.Queue(`SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j WHERE id = ANY ($1)`, column(jobs, idColumn)).Query(collect(&stored, s.readJobPointer))
	return s.editAsOwner(ctx, app, read, func(ctx context.Context, e *edit) error {
		byID := map[scheduler.ID]*scheduler.Job{}
		for _, j := range stored {
			byID[j.ID] = j
		}
		var requeued []*scheduler.Job
		for _, j := range jobs {
			old := byID[j.ID]
			if old == nil || !j.Releases(old) {
				continue // a repeated release
			}
			delete(byID, j.ID)
			e.update(j)
			requeued = append(requeued, j)
		}
		return e.requeue(ctx, requeued, time.Now())
	})
}
