package storage

import (
	"bytes"
	"context"
	"slices"

	"github.com/signpace/signpace/scheduler"
)

// Enqueue implements scheduler.Store.
func (db *DB) Enqueue(ctx context.Context, batch []scheduler.Job) ([]scheduler.Receipt, error) {
	for _, job := range batch {
		if err := checkNames(job.App, job.Session, job.Method, job.Key); err != nil {
			return nil, err
		}
	}
	return updateWith(ctx, db, func(tx *tx) ([]scheduler.Receipt, error) {
		if err := tx.checkKeys(batch); err != nil {
			return nil, err
		}
		receipts := make([]scheduler.Receipt, len(batch))
		for i, job := range batch {
			if first, known := tx.jobByKey(job.App, job.Key); known {
				receipts[i] = scheduler.Receipt{Job: first, Duplicate: true}
			} else {
				tx.addJob(&job)
				receipts[i].Job = job
			}
		}
		return receipts, nil
	})
}

func (tx *tx) checkKeys(batch []scheduler.Job) error {
	type appKey struct{ app, key string }
	digests := map[appKey][]byte{}
	for i, job := range batch {
		if job.Key == "" {
			continue
		}
		first, known := tx.jobByKey(job.App, job.Key)
		if !known {
			first.Digest, known = digests[appKey{job.App, job.Key}]
		}
		if known && !bytes.Equal(first.Digest, job.Digest) {
			return &scheduler.KeyError{Index: i, Key: job.Key, First: first.ID}
		}
		digests[appKey{job.App, job.Key}] = job.Digest
	}
	return nil
}

// Job implements scheduler.Store.
func (db *DB) Job(_ context.Context, id scheduler.ID) (scheduler.Job, error) {
	return view(db, func(tx *tx) (scheduler.Job, error) { return tx.fullJob(id) })
}

// Amend implements scheduler.Store.
func (db *DB) Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error) {
	return updateWith(ctx, db, func(tx *tx) (scheduler.Job, error) {
		old, err := tx.fullJob(id)
		if err != nil {
			return old, err
		}
		job := old
		if err := change(&job); err != nil {
			return old, err
		}
		tx.moveJob(&old, &job)
		return job, nil
	})
}

// job returns a job without its payload and reply. The ID must come from an index.
func (tx *tx) job(id scheduler.ID) scheduler.Job { return decodeJob(id, tx.get(jobs, idKey(id))) }

func (tx *tx) payload(id scheduler.ID) []byte {
	return bytes.Clone(verifyChecksum(tx.get(payloads, idKey(id))))
}

func (tx *tx) fullJob(id scheduler.ID) (scheduler.Job, error) {
	if tx.get(jobs, idKey(id)) == nil {
		return scheduler.Job{}, scheduler.ErrNoJob
	}
	job := tx.job(id)
	job.Payload = tx.payload(id)
	if reply := tx.get(replies, idKey(id)); reply != nil {
		job.Reply = bytes.Clone(verifyChecksum(reply))
	}
	return job, nil
}

func (tx *tx) jobByKey(app, key string) (scheduler.Job, bool) {
	if key == "" {
		return scheduler.Job{}, false
	}
	id := tx.get(jobKeys, appKey(app).last(key))
	if id == nil {
		return scheduler.Job{}, false
	}
	return tx.job(trailingID(id)), true
}

// addJob stores a new job, and gives it an ID unless it has one.
func (tx *tx) addJob(j *scheduler.Job) {
	if j.ID == 0 {
		id, err := tx.bucket(jobs).NextSequence()
		must(err)
		j.ID = scheduler.ID(id)
	}
	tx.put(payloads, idKey(j.ID), withChecksum(j.Payload))
	if j.Key != "" {
		tx.put(jobKeys, appKey(j.App).last(j.Key), idKey(j.ID))
	}
	tx.putJob(j)
}

func (tx *tx) moveJob(from, to *scheduler.Job) {
	tx.unindexJob(from)
	tx.putJob(to)
}

func (tx *tx) putJob(j *scheduler.Job) {
	tx.put(jobs, idKey(j.ID), encodeJob(j))
	tx.jobEntries(j, func(b bucket, k key) { tx.put(b, k, nil) })
	tx.count(j.App, stateSections[j.State], 1)
	if j.State == scheduler.Queued {
		tx.recordQueued(j)
	}
}

func (tx *tx) unindexJob(j *scheduler.Job) {
	tx.jobEntries(j, tx.delete)
	tx.count(j.App, stateSections[j.State], -1)
}

func (tx *tx) removeJob(j *scheduler.Job) {
	tx.unindexJob(j)
	for _, b := range []bucket{jobs, payloads, replies} {
		tx.delete(b, idKey(j.ID))
	}
	if j.Key != "" {
		tx.delete(jobKeys, appKey(j.App).last(j.Key))
	}
}

// jobEntries calls entry for each index entry that a job has in its current state.
// A key is valid only until entry returns; bbolt copies the keys that it stores.
func (tx *tx) jobEntries(j *scheduler.Job, entry func(bucket, key)) {
	tx.scratch = slices.Grow(tx.scratch[:0], 256).text(j.App)
	app := tx.scratch
	state := stateSections[j.State]
	entry(jobsByState, app.section(state).id(j.ID))
	switch {
	case j.State == scheduler.Running:
	case j.State != scheduler.Queued:
		entry(jobsByTime, app.section(state).time(j.FinishedAt).id(j.ID))
	case j.Delayed:
		entry(jobsByTime, app.section(delayed).time(j.DueAt).id(j.ID))
	default:
		entry(jobsByTime, app.section(state).time(j.DueAt).id(j.ID))
		entry(lanes, app.lane(j.Lane).id(j.ID))
	}
}
