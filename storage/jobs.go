package storage

import (
	"context"
	"slices"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/scheduler"
)

// Enqueue implements scheduler.Store.
func (db *DB) Enqueue(ctx context.Context, batch []scheduler.Job) ([]scheduler.Receipt, error) {
	payloads := make([]blob, len(batch))
	for i := range batch {
		if err := checkNames(&batch[i]); err != nil {
			return nil, err
		}
		payloads[i] = db.encode(batch[i].Payload)
	}
	receipts := make([]scheduler.Receipt, len(batch))
	var deferred []*scheduler.Job
	err := db.update(ctx, func(tx *tx) error {
		submitted := make([]*scheduler.Job, len(batch))
		for i := range batch {
			receipts[i].Job = batch[i]
			submitted[i] = &receipts[i].Job
		}
		holders, newest := tx.earlierJobs(submitted)
		originals, conflicts := scheduler.FindOriginals(submitted, holders, newest)
		if len(conflicts) > 0 {
			return conflicts[0]
		}
		deferred = tx.addBatch(receipts, originals, payloads)
		return nil
	})
	if err != nil {
		return nil, err
	}
	db.enterLanes(ctx, deferred)
	return receipts, nil
}

// earlierJobs loads what scheduler.FindOriginals needs.
func (tx *tx) earlierJobs(batch []*scheduler.Job) (holders, newest []*scheduler.Job) {
	for _, j := range batch {
		if holder, found := tx.jobByKey(j.App, j.Key); found {
			holders = append(holders, new(holder))
		}
		if !j.SkipRepeat {
			continue
		}
		if last, found := tx.newestJob(j); found {
			newest = append(newest, new(last))
		}
	}
	return holders, newest
}

// addBatch stores the job of each receipt that is its own original, and completes the
// receipts. It returns the jobs for enterLanes.
func (tx *tx) addBatch(receipts []scheduler.Receipt, originals []*scheduler.Job, payloads []blob) (deferred []*scheduler.Job) {
	budget := laneBudget{}
	replaces := false
	for i, job := range originals {
		if job != &receipts[i].Job {
			receipts[i] = scheduler.Receipt{Job: *job, Duplicate: true}
			continue
		}
		wasDelayed := job.Delayed
		if !budget.admits(job) {
			job.Delayed = true
			deferred = append(deferred, job)
		}
		tx.addJob(job, payloads[i])
		job.Delayed = wasDelayed
		replaces = replaces || job.Replace
	}
	if replaces {
		tx.refreshReceipts(receipts)
	}
	return deferred
}

// refreshReceipts shows what the later jobs of a batch did to the earlier jobs.
func (tx *tx) refreshReceipts(receipts []scheduler.Receipt) {
	for i, r := range receipts {
		if r.OrderingKey != "" {
			receipts[i].Job = tx.job(r.ID)
			receipts[i].Payload = r.Payload
		}
	}
}

// Job implements scheduler.Store.
func (db *DB) Job(_ context.Context, id scheduler.ID) (scheduler.Job, error) {
	return view(db, func(tx *tx) (scheduler.Job, error) { return tx.fullJob(id) })
}

// job returns a job without its payload and reply. The ID must come from an index.
func (tx *tx) job(id scheduler.ID) scheduler.Job {
	return envelope.Job(decodeJob(id, tx.get(jobs, idKey(id))), tx.cipher.DecryptText)
}

func (tx *tx) payload(id scheduler.ID) []byte {
	content, ok := tx.decode(tx.get(payloads, idKey(id)))
	if !ok {
		panic(errChecksum)
	}
	return content
}

// fullJob returns a job with its payload and reply. With a replyError, only the reply is missing.
func (tx *tx) fullJob(id scheduler.ID) (job scheduler.Job, err error) {
	if tx.get(jobs, idKey(id)) == nil {
		return scheduler.Job{}, scheduler.ErrNoJob
	}
	job = tx.job(id)
	job.Payload = tx.payload(id)
	job.Reply, err = tx.reply(id)
	return job, err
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

// addJob gives a new job its ID and its position, and stores it.
func (tx *tx) addJob(j *scheduler.Job, payload blob) {
	if j.ID == 0 {
		j.ID = scheduler.ID(tx.nextNumber(jobs))
	}
	j.SkipRepeat = false
	j.Order = 0
	j.Blocked = false
	j.Place = 0
	if j.MustJoin() {
		tx.join(j, j.CreatedAt)
	}
	tx.insertJob(j, payload)
}

// insertJob stores a job as it is.
func (tx *tx) insertJob(j *scheduler.Job, payload blob) {
	tx.put(payloads, idKey(j.ID), payload)
	identityEntries(j, tx.put)
	tx.stateEntries(j, tx.put)
	tx.count(j.App, stateSections[j.State], 1)
	tx.putJob(j)
}

// moveJob stores the progress of one job, and its event. It does not touch the job's sequence.
func (tx *tx) moveJob(from, to *scheduler.Job) {
	if from.State != to.State {
		tx.stateEntries(from, tx.deleteEntry)
		tx.count(from.App, stateSections[from.State], -1)
		tx.stateEntries(to, tx.put)
		tx.count(to.App, stateSections[to.State], 1)
		if to.State.IsFinal() {
			tx.ended = append(tx.ended, to.ID)
		}
		if to.State.IsFinal() && to.Callback != "" {
			tx.addEvent(to)
		}
		if from.State.IsFinal() && !to.State.IsFinal() {
			tx.detachEvents(from)
		}
	}
	tx.progressEntries(from, tx.deleteEntry)
	tx.putJob(to)
}

func (tx *tx) putJob(j *scheduler.Job) {
	tx.putJobRecord(j)
	tx.progressEntries(j, tx.put)
	if j.State == scheduler.Queued {
		tx.recordNotification(j)
	}
}

// putJobRecord stores a job without its index entries.
func (tx *tx) putJobRecord(j *scheduler.Job) {
	tx.put(jobs, idKey(j.ID), encodeJob(new(envelope.Job(*j, tx.cipher.EncryptText))))
}

func (tx *tx) removeJob(j *scheduler.Job) {
	tx.jobEntries(j, tx.deleteEntry)
	if j.Order != 0 {
		sequenceEntries(j, tx.deleteEntry)
	}
	tx.count(j.App, stateSections[j.State], -1)
	for _, b := range []bucket{jobs, payloads, replies} {
		tx.delete(b, idKey(j.ID))
	}
}

// An entryFunc receives an index entry. The key is valid only until the function
// returns; bbolt copies the keys that it stores.
type entryFunc func(b bucket, k key, value []byte)

func (tx *tx) deleteEntry(b bucket, k key, _ []byte) { tx.delete(b, k) }

// jobEntries lists a job's index entries, apart from its sequenceEntries. They are
// grouped by how often they change, because each write to an index costs a page.
func (tx *tx) jobEntries(j *scheduler.Job, entry entryFunc) {
	identityEntries(j, entry)
	tx.stateEntries(j, entry)
	tx.progressEntries(j, entry)
}

// identityEntries lists the entries that never change.
func identityEntries(j *scheduler.Job, entry entryFunc) {
	if j.Key != "" {
		entry(jobKeys, appKey(j.App).last(j.Key), idKey(j.ID))
	}
	if j.OrderingKey != "" {
		entry(orderingKeys, sequenceKey(j).section(newestFirst).id(^j.ID), nil)
	}
}

// stateEntries lists the entries that change only with the job's state.
func (tx *tx) stateEntries(j *scheduler.Job, entry entryFunc) {
	app := tx.scratchKey(j.App)
	entry(jobsByState, app.section(stateSections[j.State]).id(j.ID), nil)
	if j.State == scheduler.Queued && !j.Deadline().IsZero() {
		entry(jobsByTime, app.section(expiring).time(j.ExpiresAt).id(j.ID), nil)
	}
}

// progressEntries lists the entries that may change with any write of the job.
func (tx *tx) progressEntries(j *scheduler.Job, entry entryFunc) {
	app := tx.scratchKey(j.App)
	state := stateSections[j.State]
	switch {
	case j.State == scheduler.Running:
	case j.IsDismissed():
		entry(jobsByTime, app.section(dismissed).time(j.FinishedAt).id(j.ID), nil)
	case j.State != scheduler.Queued:
		entry(jobsByTime, app.section(state).time(j.FinishedAt).id(j.ID), nil)
	case j.Delayed:
		entry(jobsByTime, app.section(delayed).time(j.DueAt).id(j.ID), nil)
	case !j.Blocked:
		entry(jobsByTime, app.section(state).time(j.DueAt).id(j.ID), nil)
		if j.Place == 0 {
			entry(lanes, app.lane(j.QueueLane()).id(j.ID), nil)
		} else { // the key is unique: the place is from the job's own sequence, which has one job in a lane
			entry(lanes, app.lane(j.QueueLane()).id(j.Place), idKey(j.ID))
		}
	}
}

// scratchKey is appKey without an allocation. The key is valid until the next call.
func (tx *tx) scratchKey(app string) key {
	tx.scratch = slices.Grow(tx.scratch[:0], 256).text(app)
	return tx.scratch
}
