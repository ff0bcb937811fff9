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
	return all(ctx, s, pgx.RowTo[int64], `SELECT nextval('signpace_job_ids') FROM generate_series(1, $1) ORDER BY 1`, n)
}

type jobKey struct{ app, key string }

// Enqueue implements scheduler.Store.
func (s *Store) Enqueue(ctx context.Context, jobs []scheduler.Job) ([]scheduler.Receipt, error) {
	ids, err := s.newIDs(ctx, len(jobs))
	if err != nil {
		return nil, err
	}
	receipts := make([]scheduler.Receipt, len(jobs))
	firsts := map[jobKey]scheduler.Job{}
	var fresh, keyed []*scheduler.Job
	for i, job := range jobs {
		job.ID = scheduler.ID(ids[i])
		receipts[i].Job = job
		if _, repeated := firsts[jobKey{job.App, job.Key}]; repeated {
			continue
		}
		if fresh = append(fresh, &receipts[i].Job); job.Key != "" {
			firsts[jobKey{job.App, job.Key}], keyed = job, append(keyed, &receipts[i].Job)
		}
	}

	var b pgx.Batch
	b.Queue(insertJobs, insertArgs(fresh)...)
	if len(keyed) == 0 {
		announce(&b, fresh)
		return receipts, s.send(ctx, &b)
	}
	return receipts, s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// Whichever job holds each key now, ours or an earlier one, is its first.
		var holders []scheduler.Job
		b.Queue(`SELECT `+briefJob+` FROM unnest($1::text[], $2::text[]) AS k (app, key)
			JOIN signpace_jobs AS j ON j.key = k.key AND j.app = k.app AND j.key <> ''`,
			column(keyed, func(j *scheduler.Job) string { return j.App }), column(keyed, func(j *scheduler.Job) string { return j.Key }),
		).Query(collect(&holders, readJob))
		if err := tx.SendBatch(ctx, &b).Close(); err != nil {
			return err
		}
		if len(holders) != len(keyed) {
			return errors.New("a key passed its retention during the request; try again")
		}
		for _, j := range holders {
			firsts[jobKey{j.App, j.Key}] = j
		}
		var added []*scheduler.Job
		for i, job := range jobs {
			switch first, known := firsts[jobKey{job.App, job.Key}]; {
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
		announce(&news, added)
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
	return onlyJob(all(ctx, s, readJob, `SELECT `+wholeJob+` FROM signpace_jobs AS j WHERE id = $1`, int64(id)))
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
		rows, _ := tx.Query(ctx, `SELECT `+wholeJob+` FROM signpace_jobs AS j WHERE id = $1 FOR UPDATE`, int64(id)) // CollectRows reports the error
		if job, err = onlyJob(pgx.CollectRows(rows, readJob)); err != nil {
			return err
		}
		if err := change(&job); err != nil {
			return err
		}
		changed := job
		changed.Reply = nil // which leaves it
		var b pgx.Batch
		b.Queue(setProgress, progressArgs([]*scheduler.Job{&changed})...)
		announce(&b, []*scheduler.Job{&changed})
		return tx.SendBatch(ctx, &b).Close()
	})
	return job, err
}

const defaultPage = 1000

// Jobs implements scheduler.Store.
func (s *Store) Jobs(ctx context.Context, f scheduler.Filter) (scheduler.Page, error) {
	if !storable(f.App, f.Session, f.Method, f.Key) {
		return scheduler.Page{}, nil
	}
	before, limit := int64(math.MaxInt64), defaultPage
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
	// The newest of each app and state are found by the index, and then merged.
	const narrow = `-id > -$3::bigint AND $5 IN ('', session) AND $6 IN ('', method)`
	query, args := `SELECT `+briefJob+` FROM (SELECT DISTINCT app FROM signpace_counts WHERE $1 IN ('', app)) AS a,
		unnest($2::text[]) AS s (state), LATERAL (SELECT * FROM signpace_jobs
			WHERE app = a.app AND state = s.state AND `+narrow+` ORDER BY -id LIMIT $4) AS j
		ORDER BY j.id DESC LIMIT $4`, []any{f.App, states, before, limit + 1, f.Session, f.Method}
	if f.Key != "" {
		query, args = `SELECT `+briefJob+` FROM signpace_jobs AS j
			WHERE key = $7 AND key <> '' AND $1 IN ('', app) AND state = ANY ($2::text[]) AND `+narrow+` ORDER BY -id LIMIT $4`, append(args, f.Key)
	}
	jobs, err := all(ctx, s, readJob, query, args...)
	if len(jobs) > limit {
		return scheduler.Page{Jobs: jobs[:limit], Next: jobs[limit-1].ID}, err
	}
	return scheduler.Page{Jobs: jobs}, err
}

// Tally implements scheduler.Store.
func (s *Store) Tally(ctx context.Context) (map[string]scheduler.Tally, error) {
	tallies := map[string]scheduler.Tally{}
	_, err := all(ctx, s, func(row pgx.CollectableRow) (app string, err error) {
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
		(SELECT min(due_at) FROM signpace_jobs WHERE app = c.app AND state = 'queued' AND NOT delayed)
		FROM signpace_counts AS c GROUP BY app`)
	return tallies, err
}

// Prune implements scheduler.Store.
func (s *Store) Prune(ctx context.Context, state scheduler.State, before time.Time, limit int) (int, error) {
	return one[int](ctx, s, `WITH pruned AS (DELETE FROM signpace_jobs WHERE id = ANY (ARRAY(
			SELECT id FROM signpace_jobs WHERE state = $1 AND finished_at <= $2 ORDER BY finished_at LIMIT $3 FOR UPDATE SKIP LOCKED))
		RETURNING 1) SELECT count(*) FROM pruned`, string(state), before, limit)
}
