package postgres

import (
	"context"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// Amend implements scheduler.Store.
func (s *Store) Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (scheduler.Job, error) {
	edits, _, err := s.amend(ctx, scheduler.NewAmendment(change, id), []scheduler.ID{id}, fullJobColumns)
	if err != nil || len(edits) == 0 {
		return onlyJob(nil, err)
	}
	return *edits[0].To, edits[0].Err
}

// AmendBatch implements scheduler.Store.
func (s *Store) AmendBatch(ctx context.Context, a *scheduler.Amendment, ids []scheduler.ID) ([]scheduler.Edit, error) {
	edits, busy, err := s.amend(ctx, a, ids, jobSummaryColumns)
	for i := 0; i < len(busy) && err == nil; i++ {
		var more []scheduler.Edit
		more, _, err = s.amend(ctx, a, busy[i:i+1], jobSummaryColumns)
		edits = append(edits, more...)
	}
	return edits, err
}

// amend is one transaction. If there are several jobs, it leaves out those that are busy.
func (s *Store) amend(ctx context.Context, a *scheduler.Amendment, ids []scheduler.ID, columns string) (edits []scheduler.Edit, busy []scheduler.ID, err error) {
	err = s.transactEdit(ctx, func(ctx context.Context, e *edit) error {
		var stored []*scheduler.Job
		stored, busy, err = e.lockJobs(ctx, ids, columns)
		if err != nil {
			return err
		}
		edits, err = a.Decide(stored, sequenceReader{ctx, e})
		if err != nil {
			return err
		}
		return e.amend(ctx, slices.DeleteFunc(slices.Clone(edits), func(e scheduler.Edit) bool { return e.Err != nil }))
	})
	if err != nil {
		return nil, nil, err
	}
	return edits, busy, nil
}

// lockJobs reads jobs, and locks them with their sequences. A release locks its rows in any
// order, so to wait for a row while holding another could deadlock.
func (e *edit) lockJobs(ctx context.Context, ids []scheduler.ID, columns string) (locked []*scheduler.Job, busy []scheduler.ID, err error) {
	var (
		find, lock pgx.Batch
		found      []*scheduler.Job
	)
	const byID = ` FROM signpace_jobs AS j WHERE id = ANY ($1::bigint[])`
	find.Queue(`SELECT `+jobSummaryColumns+byID, ids).Query(collect(&found, e.readJobPointer))
	if err := e.send(ctx, &find); err != nil {
		return nil, nil, err
	}
	queueSequenceLocks(&lock, found)
	queueLaneLocks(&lock, selectJobs(found, hasOrderingKey))
	query := `SELECT ` + columns + byID + ` FOR UPDATE`
	if len(ids) > 1 {
		query += ` SKIP LOCKED`
	}
	lock.Queue(query, column(found, idColumn)).Query(collect(&locked, e.readJobPointer))
	if err := e.send(ctx, &lock); err != nil {
		return nil, nil, err
	}
	isLocked := map[scheduler.ID]bool{}
	for _, j := range locked {
		isLocked[j.ID] = true
	}
	for _, j := range found {
		if !isLocked[j.ID] {
			busy = append(busy, j.ID)
		}
	}
	return locked, busy, nil
}

// amend saves edits, and moves their jobs in their sequences.
func (e *edit) amend(ctx context.Context, edits []scheduler.Edit) error {
	var withEvents, reentering, joining []*scheduler.Job
	for _, edit := range edits {
		j := edit.To
		reply := j.Reply
		j.Reply = nil // nil keeps the stored reply
		defer func() { j.Reply = reply }()
		e.update(j)
		if edit.Revives() && j.Callback != "" {
			withEvents = append(withEvents, j)
		}
		if edit.Reenters() {
			reentering = append(reentering, j)
		} else if j.MustJoin() {
			joining = append(joining, j)
		}
	}
	if len(withEvents) > 0 {
		if _, err := e.tx.Exec(ctx, `WITH source AS (SELECT * FROM signpace_jobs WHERE id = ANY ($1)) `+detachEvents, column(withEvents, idColumn)); err != nil {
			return err
		}
	}
	if err := e.enter(ctx, reentering); err != nil {
		return err
	}
	if len(joining) > 0 {
		if err := e.joinAfterSaving(ctx, joining); err != nil {
			return err
		}
	}
	return e.saveAndNotify(ctx)
}

// joinAfterSaving saves the other jobs of the edit first, because join looks for them in the table.
func (e *edit) joinAfterSaving(ctx context.Context, jobs []*scheduler.Job) error {
	for _, j := range jobs {
		delete(e.changed, j.ID)
	}
	if err := e.saveAndNotify(ctx); err != nil {
		return err
	}
	clear(e.changed)
	for _, j := range jobs {
		e.update(j)
	}
	return e.join(ctx, jobs, jobs[len(jobs)-1].DueAt)
}

// A sequenceReader implements scheduler.SequenceReader for one transaction.
type sequenceReader struct {
	ctx context.Context
	*edit
}

func (r sequenceReader) FirstJobs(jobs []*scheduler.Job) (firsts []*scheduler.Job, err error) {
	var batch pgx.Batch
	r.queueFirstJobs(&batch, jobs, &firsts)
	err = r.send(r.ctx, &batch)
	return firsts, err
}

func (r sequenceReader) LaterJobs(jobs []*scheduler.Job, limit int, visit func(*scheduler.Job) bool) error {
	rows, _ := r.tx.Query(r.ctx, `SELECT `+jobSummaryColumns+` FROM unnest($1::bytea[], $2::bigint[]) AS s (sequence, position),
		LATERAL (SELECT * FROM signpace_jobs WHERE sequence = s.sequence AND position > s.position
			AND (state = 'running' OR history IS NOT NULL) ORDER BY position DESC LIMIT $3) AS j`,
		column(jobs, sequenceColumn), column(jobs, func(j *scheduler.Job) int64 { return int64(j.Order) }), limit)
	defer rows.Close()
	for rows.Next() {
		later, err := r.readJobPointer(rows)
		if err != nil {
			return err
		}
		visit(later)
	}
	return rows.Err() // also the error of the query
}
