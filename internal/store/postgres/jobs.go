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

func (s *Store) newIDs(ctx context.Context, n int) ([]int64, error) {
	return queryAll(ctx, s, pgx.RowTo[int64], `SELECT nextval('signpace_job_ids') FROM generate_series(1, $1) ORDER BY 1`, n)
}

type jobKey struct{ app, key string }

// Enqueue implements scheduler.Store.
func (s *Store) Enqueue(ctx context.Context, jobs []scheduler.Job) ([]scheduler.Receipt, error) {
	ids, err := s.newIDs(ctx, len(jobs))
	if err != nil {
		return nil, err
	}
	receipts := make([]scheduler.Receipt, len(jobs))
	firstByKey := map[jobKey]scheduler.Job{}
	var fresh, keyed []*scheduler.Job
	for i, job := range jobs {
		job.ID = scheduler.ID(ids[i])
		receipts[i].Job = job
		if _, repeated := firstByKey[jobKey{job.App, job.Key}]; repeated {
			continue
		}
		fresh = append(fresh, &receipts[i].Job)
		if job.Key != "" {
			firstByKey[jobKey{job.App, job.Key}] = job
			keyed = append(keyed, &receipts[i].Job)
		}
	}

	var batch pgx.Batch
	batch.Queue(insertJobs, insertArgs(fresh)...)
	if len(keyed) == 0 {
		queueJobNotifications(&batch, fresh)
		return receipts, s.send(ctx, &batch)
	}
	return receipts, s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// Read which job holds each key now: a job of this batch, or an earlier job.
		var holders []scheduler.Job
		batch.Queue(`SELECT `+jobSummaryColumns+` FROM unnest($1::text[], $2::text[]) AS k (app, key)
			JOIN signpace_jobs AS j ON j.key = k.key AND j.app = k.app AND j.key <> ''`,
			column(keyed, func(j *scheduler.Job) string { return j.App }), column(keyed, func(j *scheduler.Job) string { return j.Key }),
		).Query(collect(&holders, readJob))
		if err := tx.SendBatch(ctx, &batch).Close(); err != nil {
			return err
		}
		if len(holders) != len(keyed) {
			return errors.New("a job with the same key was deleted during the request, because its retention ended; try again")
		}
		for _, j := range holders {
			firstByKey[jobKey{j.App, j.Key}] = j
		}
		var added []*scheduler.Job
		for i, job := range jobs {
			first, known := firstByKey[jobKey{job.App, job.Key}]
			switch {
			case !known || first.ID == receipts[i].ID:
				added = append(added, &receipts[i].Job)
			case bytes.Equal(first.Digest, job.Digest):
				receipts[i] = scheduler.Receipt{Job: first, Duplicate: true}
			case slices.Contains(ids, int64(first.ID)):
				return &scheduler.KeyError{Index: i, Key: job.Key}
			default:
				return &scheduler.KeyError{Index: i, Key: job.Key, First: first.ID}
			}
		}
		var news pgx.Batch
		queueJobNotifications(&news, added)
		return tx.SendBatch(ctx, &news).Close()
	})
}

// collect reads the rows of a batch's query into a list.
func collect[T any](list *[]T, read pgx.RowToFunc[T]) func(pgx.Rows) error {
	return func(rows pgx.Rows) (err error) {
		*list, err = pgx.CollectRows(rows, read)
		return err
	}
}

// Job implements scheduler.Store.
func (s *Store) Job(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
	return onlyJob(queryAll(ctx, s, readJob, `SELECT `+fullJobColumns+` FROM signpace_jobs AS j WHERE id = $1`, int64(id)))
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

// Amend implements scheduler.Store.
func (s *Store) Amend(ctx context.Context, id scheduler.ID, change func(*scheduler.Job) error) (job scheduler.Job, err error) {
	err = s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		rows, _ := tx.Query(ctx, `SELECT `+fullJobColumns+` FROM signpace_jobs AS j WHERE id = $1 FOR UPDATE`, int64(id)) // CollectRows reports the error
		job, err = onlyJob(pgx.CollectRows(rows, readJob))
		if err != nil {
			return err
		}
		if err := change(&job); err != nil {
			return err
		}
		changed := job
		changed.Reply = nil // nil keeps the stored reply
		var batch pgx.Batch
		batch.Queue(setProgress, progressArgs([]*scheduler.Job{&changed})...)
		queueJobNotifications(&batch, []*scheduler.Job{&changed})
		return tx.SendBatch(ctx, &batch).Close()
	})
	return job, err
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
	// The index finds the newest jobs of each app and state. The query then merges them.
	const narrow = `-id > -$3::bigint AND $5 IN ('', session) AND $6 IN ('', method, raw_method)`
	query := `SELECT ` + jobSummaryColumns + ` FROM (SELECT DISTINCT app FROM signpace_counts WHERE $1 IN ('', app)) AS a,
		unnest($2::text[]) AS s (state), LATERAL (SELECT * FROM signpace_jobs
			WHERE app = a.app AND state = s.state AND ` + narrow + ` ORDER BY -id LIMIT $4) AS j
		ORDER BY j.id DESC LIMIT $4`
	args := []any{f.App, states, before, limit + 1, f.Session, f.Method}
	if f.Key != "" {
		query = `SELECT ` + jobSummaryColumns + ` FROM signpace_jobs AS j
			WHERE key = $7 AND key <> '' AND $1 IN ('', app) AND state = ANY ($2::text[]) AND ` + narrow + ` ORDER BY -id LIMIT $4`
		args = append(args, f.Key)
	}
	jobs, err := queryAll(ctx, s, readJob, query, args...)
	if len(jobs) > limit {
		return scheduler.Page{Jobs: jobs[:limit], Next: jobs[limit-1].ID}, err
	}
	return scheduler.Page{Jobs: jobs}, err
}

// Tally counts the jobs of each app by state. It implements scheduler.Store.
func (s *Store) Tally(ctx context.Context) (map[string]scheduler.Tally, error) {
	tallies := map[string]scheduler.Tally{}
	_, err := queryAll(ctx, s, func(row pgx.CollectableRow) (app string, err error) {
		var (
			counts []int
			oldest *time.Time
		)
		err = row.Scan(&app, &counts, &oldest)
		tally := scheduler.Tally{Jobs: map[scheduler.State]int{}, OldestDue: orZero(oldest)}
		for i, n := range counts {
			if n != 0 {
				tally.Jobs[scheduler.States()[i]] = n
				tallies[app] = tally
			}
		}
		return app, err
	}, `SELECT app, ARRAY[sum(queued), sum(running), sum(succeeded), sum(failed), sum(uncertain), sum(canceled)]::bigint[],
		(SELECT min(due_at) FROM signpace_jobs WHERE app = c.app AND state = 'queued' AND NOT delayed AND NOT blocked)
		FROM signpace_counts AS c GROUP BY app`)
	return tallies, err
}

// Prune implements scheduler.Store.
func (s *Store) Prune(ctx context.Context, state scheduler.State, before time.Time, limit int) (int, error) {
	return queryValue[int](ctx, s, `WITH pruned AS (DELETE FROM signpace_jobs WHERE id = ANY (ARRAY(
			SELECT id FROM signpace_jobs WHERE state = $1 AND finished_at <= $2 ORDER BY finished_at LIMIT $3 FOR UPDATE SKIP LOCKED))
		RETURNING 1) SELECT count(*) FROM pruned`, string(state), before, limit)
}
