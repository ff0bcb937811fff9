package postgres

import (
	"bytes"
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

// selectNewIDs fails in a restored database, whose next IDs may have been issued before.
const selectNewIDs = `SELECT nextval('signpace_job_ids') FROM generate_series(1, $1) WHERE signpace_require_current('', 0) ORDER BY 1`

// Enqueue implements scheduler.Store.
func (s *Store) Enqueue(ctx context.Context, jobs []scheduler.Job) ([]scheduler.Receipt, error) {
	if slices.ContainsFunc(jobs, func(j scheduler.Job) bool { return j.OrderingKey != "" }) {
		return s.enqueueOrdered(ctx, jobs)
	}
	ids, err := queryAll(ctx, s, pgx.RowTo[int64], selectNewIDs, len(jobs))
	if err != nil {
		return nil, err
	}
	receipts := make([]scheduler.Receipt, len(jobs))
	submitted := make([]*scheduler.Job, len(jobs))
	for i, job := range jobs {
		job.ID = scheduler.ID(ids[i])
		receipts[i].Job = job
		submitted[i] = &receipts[i].Job
	}

	var batch pgx.Batch
	batch.Queue(insertJobs, s.insertArgs(submitted)...)
	keyed := selectJobs(submitted, hasKey)
	if len(keyed) == 0 {
		queueJobNotifications(&batch, submitted)
		return receipts, s.send(ctx, &batch)
	}
	return receipts, s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// The insert is the lock on the keys. It skips each job whose key is taken.
		var holders []*scheduler.Job
		queueKeyHolders(&batch, keyed).Query(collect(&holders, s.readJobPointer))
		if err := tx.SendBatch(ctx, &batch).Close(); err != nil {
			return err
		}
		if len(holders) != len(keyed) {
			return errors.New("a job with the same key was deleted during the request, because its retention ended; try again")
		}
		holders = slices.DeleteFunc(holders, func(j *scheduler.Job) bool {
			_, isOwn := slices.BinarySearch(ids, int64(j.ID))
			return isOwn
		})
		originals, conflicts := scheduler.FindOriginals(submitted, holders, nil)
		if len(conflicts) > 0 {
			return conflicts[0]
		}
		var added []*scheduler.Job
		for i, original := range originals {
			if original == submitted[i] {
				added = append(added, original)
			} else {
				receipts[i] = scheduler.Receipt{Job: *original, Duplicate: true}
			}
		}
		var note pgx.Batch
		queueJobNotifications(&note, added)
		return tx.SendBatch(ctx, &note).Close()
	})
}

func hasKey(j *scheduler.Job) bool { return j.Key != "" }

// queueKeyHolders reads the stored jobs that have the same keys as jobs.
func queueKeyHolders(batch *pgx.Batch, jobs []*scheduler.Job) *pgx.QueuedQuery {
	return batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::text[], $2::text[]) AS k (app, key)
		JOIN signpace_jobs AS j ON j.key = k.key AND j.app = k.app AND j.key <> ''`,
		column(jobs, func(j *scheduler.Job) string { return j.App }), column(jobs, func(j *scheduler.Job) string { return j.Key }))
}

// collect reads the rows of a batch's query into a list.
func collect[T any](list *[]T, read pgx.RowToFunc[T]) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*list, err = pgx.CollectRows(rows, read)
		return err
	}
}

const selectJob = `SELECT ` + fullJobColumns + ` FROM signpace_jobs AS j WHERE id = $1`

// Job implements scheduler.Store.
func (s *Store) Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
	return onlyJob(queryAll(ctx, s, s.readJob, selectJob, int64(id)))
}

func onlyJob(jobs []scheduler.Job, err error) (scheduler.Job, error) {
	if err == nil && len(jobs) == 0 {
		err = scheduler.ErrNoJob
	}
	if err != nil {
		return scheduler.Job{}, err
	}
	return jobs[0], nil
}

const defaultPage = 1000

// Jobs implements scheduler.Store.
func (s *Store) Jobs(ctx context.Context, f scheduler.Filter) (scheduler.Page, error) {
	if !storable(f.App, f.Session, f.Method, f.Key) {
		return scheduler.Page{}, nil
	}
	before := int64(math.MaxInt64)
	limit := defaultPage
	if f.Before != 0 {
		before = int64(f.Before)
	}
	if f.Limit > 0 {
		limit = f.Limit
	}
	states := scheduler.States()
	if f.State != "" {
		states = []scheduler.State{f.State}
	}
	query, more := listQuery(f)
	args := []any{f.App, states, before, limit + 1, f.Session, f.Method, []byte(f.Label), f.PayloadBytes > 0}
	jobs, err := queryAll(ctx, s, func(row pgx.CollectableRow) (scheduler.Job, error) {
		job, err := s.readJob(row)
		job.Payload = bytes.Clone(job.Payload[:min(len(job.Payload), max(f.PayloadBytes, 0))])
		return job, err
	}, query, append(args, more...)...)
	if len(jobs) > limit {
		return scheduler.Page{Jobs: jobs[:limit], Next: jobs[limit-1].ID}, err
	}
	return scheduler.Page{Jobs: jobs}, err
}

// listQuery chooses the query of Jobs by the index that suits f. It also returns the
// arguments that only this query takes.
func listQuery(f scheduler.Filter) (query string, more []any) {
	const (
		columns = `SELECT ` + jobColumns + `, CASE WHEN $8::boolean THEN j.payload END, NULL::bytea`
		narrow  = `-id > -$3::bigint AND $5 IN ('', session) AND $6 IN ('', method, raw_method)
			AND position($7::bytea IN coalesce(label, '')) > 0`
		// No index can serve these conditions, so the planner uses the index of the key.
		from = columns + ` FROM signpace_jobs AS j WHERE ($1 IN ('', app)) IS TRUE AND array_position($2::text[], state) > 0 AND ` + narrow
		page = ` ORDER BY -id LIMIT $4`
	)
	orderingKey := []byte(f.OrderingKey)
	switch {
	case f.Key != "":
		return from + ` AND key = $9 AND key <> '' AND $10::bytea IN ('', ordering_key)` + page, []any{f.Key, orderingKey}
	case f.OrderingKey != "" && f.App != "" && f.Session != "":
		j := scheduler.Job{Spec: scheduler.Spec{App: f.App, Lane: scheduler.Lane{Session: f.Session}, OrderingKey: f.OrderingKey}}
		return from + ` AND sequence = $9` + page, []any{sequenceColumn(&j)}
	case f.OrderingKey != "":
		first := keyDigest(f.OrderingKey)
		last := slices.Concat(first, bytes.Repeat([]byte{0xff}, len(sequence{})))
		return from + ` AND sequence BETWEEN $9 AND $10 AND ordering_key = $11` + page, []any{first, last, orderingKey}
	}
	// The index finds the newest jobs of each app and state. The query then merges them.
	return columns + ` FROM (SELECT DISTINCT app FROM signpace_counts WHERE $1 IN ('', app)) AS a,
		unnest($2::text[]) AS s (state), LATERAL (SELECT * FROM signpace_jobs
			WHERE app = a.app AND state = s.state AND ` + narrow + page + `) AS j
		ORDER BY j.id DESC LIMIT $4`, nil
}

// CountJobs counts the jobs of each app by state. It implements scheduler.Store.
func (s *Store) CountJobs(ctx context.Context) (map[string]scheduler.JobCounts, error) {
	jobCounts := map[string]scheduler.JobCounts{}
	_, err := queryAll(ctx, s, func(row pgx.CollectableRow) (app string, err error) {
		var (
			counts []int
			oldest *time.Time
		)
		err = row.Scan(&app, &counts, &oldest)
		byState := scheduler.JobCounts{Jobs: map[scheduler.State]int{}, OldestDue: orZero(oldest)}
		for i, n := range counts {
			if n != 0 {
				byState.Jobs[scheduler.States()[i]] = n
				jobCounts[app] = byState
			}
		}
		return app, err
	}, `SELECT app, ARRAY[sum(queued), sum(running), sum(succeeded), sum(failed), sum(uncertain), sum(canceled)]::bigint[],
		(SELECT min(due_at) FROM signpace_jobs WHERE app = c.app AND state = 'queued' AND NOT delayed AND NOT blocked)
		FROM signpace_counts AS c GROUP BY app`)
	return jobCounts, err
}

// Prune implements scheduler.Store.
func (s *Store) Prune(ctx context.Context, state scheduler.State, before time.Time, limit int) (int, error) {
	return queryValue[int](ctx, s, `WITH source AS (DELETE FROM signpace_jobs WHERE id = ANY (ARRAY(
			SELECT id FROM signpace_jobs WHERE state = $1 AND finished_at <= $2 ORDER BY finished_at LIMIT $3 FOR UPDATE SKIP LOCKED))
		RETURNING id, callback, claims, payload, reply), detached AS (`+detachEvents+`) SELECT count(*) FROM source`, string(state), before, limit)
}
