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
}

func (c codec) newEdit(tx pgx.Tx) *edit {
	return &edit{codec: c, tx: tx, changed: map[scheduler.ID]*scheduler.Job{}}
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

// mustJoin reports whether the job has fallen due, but is not in its sequence yet.
func mustJoin(j *scheduler.Job) bool {
	return hasOrderingKey(j) && j.State == scheduler.Queued && !j.Delayed && j.Order == 0
}

// join puts jobs at the end of their sequences, in the given order. The caller must
// have added or updated them, and must hold the lane locks of those that replace.
func (e *edit) join(ctx context.Context, jobs []*scheduler.Job, now time.Time) error {
	if len(jobs) == 0 {
		return nil
	}
	var (
		batch     pgx.Batch
		positions []uint64
		heads     [][]byte
		stored    []*scheduler.Job
	)
	batch.Queue(`SELECT nextval('signpace_job_positions') FROM generate_series(1, $1) ORDER BY 1`, len(jobs)).Query(collect(&positions, pgx.RowTo[uint64]))
	batch.Queue(`SELECT s.sequence FROM unnest($1::bytea[]) AS s (sequence), LATERAL (SELECT FROM signpace_jobs
		WHERE sequence = s.sequence AND `+inSequence+` ORDER BY position LIMIT 1) AS head`,
		distinct(jobs, sequenceColumn)).Query(collect(&heads, pgx.RowTo[[]byte]))
	if methods := distinct(selectJobs(jobs, replaces), sequenceMethodColumn); len(methods) > 0 {
		batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[]) AS m (digest), LATERAL (SELECT * FROM signpace_jobs
			WHERE sequence_method = m.digest AND state = 'queued' AND position IS NOT NULL ORDER BY replaces, position) AS j
			ORDER BY position`, methods).Query(collect(&stored, e.readJobPointer))
	}
	if err := e.send(ctx, &batch); err != nil {
		return err
	}
	occupied := map[sequence]bool{}
	for _, seq := range heads {
		occupied[sequence(seq)] = true
	}
	replaceable := map[sequenceMethod][]*scheduler.Job{}
	for _, j := range stored {
		j = e.current(j)
		if j.State == scheduler.Queued {
			method := sequenceMethodOf(j)
			replaceable[method] = append(replaceable[method], j)
		}
	}
	for i, j := range jobs {
		seq := sequenceOf(j)
		method := sequenceMethodOf(j)
		j.Order = positions[i]
		j.Blocked = occupied[seq] // save unblocks it, if the jobs before it end in this edit
		occupied[seq] = true
		if j.Replace {
			e.supersede(replaceable[method], j, now)
			delete(replaceable, method)
		}
		replaceable[method] = append(replaceable[method], j)
	}
	return nil
}

// supersede replaces the older jobs, which are sorted by Order.
func (e *edit) supersede(older []*scheduler.Job, newer *scheduler.Job, now time.Time) {
	if len(older) > 0 {
		newer.Place = cmp.Or(older[0].Place, older[0].ID)
	}
	for _, j := range older {
		j.Supersede(newer.ID, now)
		e.update(j)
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
		if newer := replacements[sequenceMethodOf(j)]; newer != nil {
			e.supersede([]*scheduler.Job{j}, newer, now)
			e.update(newer)
		}
	}
	return nil
}

// rejoin puts a job that was final back at its old position.
func (e *edit) rejoin(ctx context.Context, j *scheduler.Job) error {
	var (
		batch     pgx.Batch
		overtaken []bool
		heads     []*scheduler.Job
	)
	batch.Queue(`SELECT EXISTS (SELECT FROM signpace_jobs WHERE sequence = $1 AND position > $2 AND (state = 'running' OR history IS NOT NULL))`,
		sequenceColumn(j), int64(j.Order)).Query(collect(&overtaken, pgx.RowTo[bool]))
	batch.Queue(`SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j WHERE sequence = $1 AND `+inSequence+` ORDER BY position LIMIT 1`,
		sequenceColumn(j)).Query(collect(&heads, e.readJobPointer))
	if err := e.send(ctx, &batch); err != nil {
		return err
	}
	if overtaken[0] {
		return scheduler.ErrOvertaken
	}
	j.Blocked = len(heads) > 0 && heads[0].Order < j.Order
	if len(heads) > 0 && !j.Blocked {
		heads[0].Blocked = true
		e.update(heads[0])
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
	return slices.Collect(maps.Values(written)), nil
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
