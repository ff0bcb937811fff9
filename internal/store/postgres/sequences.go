package postgres

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// inSequence selects the jobs that are in a sequence now.
const inSequence = `state IN ('queued', 'running') AND position IS NOT NULL`

// An edit changes jobs in memory, and then saves them with a few statements. Its
// transaction must hold the locks of their sequences.
type edit struct {
	codec
	tx      pgx.Tx
	added   []*scheduler.Job
	changed map[scheduler.ID]*scheduler.Job // these replace the stored rows
	saved   []*scheduler.Job
}

// transactEdit runs an edit in a transaction, and then wakes those who wait for its jobs.
func (s *Store) transactEdit(ctx context.Context, f func(context.Context, *edit) error) error {
	e := &edit{codec: s.codec, changed: map[scheduler.ID]*scheduler.Job{}}
	err := s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		e.tx = tx
		return f(ctx, e)
	})
	s.awaited.written(e.saved)
	return err
}

func (e *edit) send(ctx context.Context, batch *pgx.Batch) error {
	return e.tx.SendBatch(ctx, batch).Close()
}

func (e *edit) update(j *scheduler.Job) { e.changed[j.ID] = j }

// current returns the edit's version of a stored job.
func (e *edit) current(stored *scheduler.Job) *scheduler.Job {
	return cmp.Or(e.changed[stored.ID], stored)
}

func (c codec) readJobPointer(row pgx.CollectableRow) (*scheduler.Job, error) {
	j, err := c.readJob(row)
	return &j, err
}

// distinct returns the different digests of the jobs, without nil.
func distinct(jobs []*scheduler.Job, digest func(*scheduler.Job) []byte) [][]byte {
	digests := map[string][]byte{}
	for _, j := range jobs {
		if d := digest(j); d != nil {
			digests[string(d)] = d
		}
	}
	return slices.Collect(maps.Values(digests))
}

func selectJobs(jobs []*scheduler.Job, keep func(*scheduler.Job) bool) []*scheduler.Job {
	return slices.DeleteFunc(slices.Clone(jobs), func(j *scheduler.Job) bool { return !keep(j) })
}

func hasOrderingKey(j *scheduler.Job) bool { return j.OrderingKey != "" }

func replaces(j *scheduler.Job) bool { return j.Replace && hasOrderingKey(j) }

// queueFirstJobs reads the first job of each of the jobs' sequences.
func (c codec) queueFirstJobs(batch *pgx.Batch, jobs []*scheduler.Job, firsts *[]*scheduler.Job) {
	batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[]) AS s (sequence), LATERAL (SELECT * FROM signpace_jobs
		WHERE sequence = s.sequence AND `+inSequence+` ORDER BY position LIMIT 1) AS j`,
		distinct(jobs, sequenceColumn)).Query(collect(firsts, c.readJobPointer))
}

// join puts jobs at the end of their sequences, in the given order. The caller must
// have added or updated them, and must hold the lane locks of those that replace.
func (e *edit) join(ctx context.Context, jobs []*scheduler.Job, now time.Time) error {
	if len(jobs) == 0 {
		return nil
	}
	var (
		batch          pgx.Batch
		positions      []uint64
		firsts, stored []*scheduler.Job
	)
	batch.Queue(`SELECT nextval('signpace_job_positions') FROM generate_series(1, $1) ORDER BY 1`, len(jobs)).Query(collect(&positions, pgx.RowTo[uint64]))
	e.queueFirstJobs(&batch, jobs, &firsts)
	if methods := distinct(selectJobs(jobs, replaces), sequenceMethodColumn); len(methods) > 0 {
		batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[]) AS m (digest), LATERAL (SELECT * FROM signpace_jobs
			WHERE sequence_method = m.digest AND state = 'queued' AND position IS NOT NULL ORDER BY replaces, position) AS j
			ORDER BY position`, methods).Query(collect(&stored, e.readJobPointer))
	}
	if err := e.send(ctx, &batch); err != nil {
		return err
	}
	candidates := map[sequenceMethod][]*scheduler.Job{}
	for _, j := range stored {
		method := sequenceMethodOf(j)
		candidates[method] = append(candidates[method], e.current(j))
	}
	for i, j := range jobs {
		j.Order = positions[i]
	}
	e.enterAmong(firsts, jobs) // save unblocks a job, if those before it end in this edit
	for _, j := range jobs {
		method := sequenceMethodOf(j)
		if j.Replace {
			for _, superseded := range j.Supersede(candidates[method], now) {
				e.update(superseded)
			}
			delete(candidates, method)
		}
		candidates[method] = append(candidates[method], j)
	}
	return nil
}

// enter puts jobs that were final back at their old positions. They are sorted by Order.
func (e *edit) enter(ctx context.Context, jobs []*scheduler.Job) error {
	if len(jobs) == 0 {
		return nil
	}
	firsts, err := sequenceReader{ctx, e}.FirstJobs(jobs)
	e.enterAmong(firsts, jobs)
	return err
}

// enterAmong lets jobs enter the sequences that start with firsts.
func (e *edit) enterAmong(firsts, jobs []*scheduler.Job) {
	bySequence := map[scheduler.Sequence]*scheduler.Job{}
	for _, first := range firsts {
		bySequence[first.Sequence()] = e.current(first)
	}
	for _, j := range jobs {
		if first := bySequence[j.Sequence()]; j.Enter(first) {
			e.update(first)
		}
		if !j.Blocked {
			bySequence[j.Sequence()] = j
		}
	}
}

// requeue supersedes each job that was running, if a later job replaces it.
func (e *edit) requeue(ctx context.Context, jobs []*scheduler.Job, now time.Time) error {
	var (
		batch pgx.Batch
		later []*scheduler.Job
	)
	// A running job is first in its sequence, so every queued job is later.
	batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[]) AS m (digest), LATERAL (SELECT * FROM signpace_jobs
		WHERE sequence_method = m.digest AND replaces AND state = 'queued' AND position IS NOT NULL ORDER BY position LIMIT 1) AS j`,
		distinct(jobs, sequenceMethodColumn)).Query(collect(&later, e.readJobPointer))
	if err := e.send(ctx, &batch); err != nil {
		return err
	}
	replacements := map[sequenceMethod]*scheduler.Job{}
	for _, j := range later {
		replacements[sequenceMethodOf(j)] = j
	}
	for _, j := range jobs {
		if newer := replacements[sequenceMethodOf(j)]; newer != nil && newer.Supersede([]*scheduler.Job{j}, now) != nil {
			e.update(newer)
		}
	}
	return nil
}

// errKeyTaken means that a concurrent transaction stored the key of an added job.
var errKeyTaken = errors.New("another request stored a job with the same key; try again")

// save stores the edit, and unblocks the jobs that have become first in their
// sequences. It returns all of the jobs that it wrote.
func (e *edit) save(ctx context.Context) ([]*scheduler.Job, error) {
	var (
		batch     pgx.Batch
		inserted  []int
		unblocked []*scheduler.Job
	)
	written := maps.Clone(e.changed)
	inserts := slices.Clone(e.added)
	for i, j := range e.added {
		written[j.ID] = j
		if j.State.IsFinal() && j.Callback != "" {
			// Only an update adds an event.
			inserts[i] = new(*j)
			inserts[i].State = scheduler.Queued
		} else {
			delete(e.changed, j.ID)
		}
	}
	if len(inserts) > 0 {
		batch.Queue(`WITH inserted AS (`+insertJobs+` RETURNING 1) SELECT count(*) FROM inserted`, e.insertArgs(inserts)...).
			Query(collect(&inserted, pgx.RowTo[int]))
	}
	if len(e.changed) > 0 {
		batch.Queue(setProgressAndPosition, e.progressAndPositionArgs(slices.Collect(maps.Values(e.changed)))...)
	}
	e.queueUnblock(&batch, slices.Collect(maps.Values(written)), &unblocked)
	if err := e.send(ctx, &batch); err != nil {
		return nil, err
	}
	if len(inserts) > 0 && inserted[0] < len(inserts) {
		return nil, errKeyTaken
	}
	for _, j := range unblocked {
		written[j.ID] = cmp.Or(written[j.ID], j)
		written[j.ID].Blocked = false
	}
	saved := slices.Collect(maps.Values(written))
	e.saved = append(e.saved, saved...)
	return saved, nil
}

// saveAndNotify saves the edit, and notifies the apps' owners when the transaction commits.
func (e *edit) saveAndNotify(ctx context.Context) error {
	written, err := e.save(ctx)
	if err != nil {
		return err
	}
	var batch pgx.Batch
	queueJobNotifications(&batch, written)
	return e.send(ctx, &batch)
}

// queueUnblock unblocks the first job of each sequence in which one of jobs has ended.
func (c codec) queueUnblock(batch *pgx.Batch, jobs []*scheduler.Job, unblocked *[]*scheduler.Job) {
	ended := distinct(selectJobs(jobs, func(j *scheduler.Job) bool { return j.State.IsFinal() }), sequenceColumn)
	if len(ended) == 0 {
		return
	}
	batch.Queue(`UPDATE signpace_jobs AS j SET blocked = false WHERE id = ANY (ARRAY(
			SELECT head.id FROM unnest($1::bytea[]) AS s (sequence), LATERAL (SELECT id, blocked FROM signpace_jobs
				WHERE sequence = s.sequence AND `+inSequence+` ORDER BY position LIMIT 1) AS head WHERE head.blocked))
		RETURNING `+jobSummaryColumns, ended).Query(collect(unblocked, c.readJobPointer))
}
