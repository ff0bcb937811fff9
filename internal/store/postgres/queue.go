package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const promoteBatch = 1000

// Backlog implements scheduler.Store.
func (s *Store) Backlog(ctx context.Context, app string) (map[scheduler.Lane]scheduler.Pile, error) {
	backlog := map[scheduler.Lane]scheduler.Pile{}
	_, err := queryAll(ctx, s, func(row pgx.CollectableRow) (pile scheduler.Pile, err error) {
		var lane scheduler.Lane
		err = row.Scan(&lane.Session, &lane.Method, &lane.Priority, &pile.Jobs, &pile.First)
		backlog[lane] = pile
		return pile, err
	}, `SELECT session, method, priority, count(*), min(coalesce(place, id)) FROM signpace_jobs
		WHERE app = $1 AND state = 'queued' AND NOT delayed AND NOT blocked GROUP BY 1, 2, 3`, app)
	return backlog, err
}

// sendAndNotify sends a batch for an app that this daemon owns, and notifies the app's
// watcher of the jobs that it queued. A batch that fails may still have committed.
func (s *Store) sendAndNotify(ctx context.Context, app string, batch *pgx.Batch, queued func() []*scheduler.Job) error {
	if err := s.send(ctx, batch); err != nil {
		s.notifyWatcher(app, scheduler.News{Missed: true})
		return err
	}
	if news, ok := newsByApp(queued())[app]; ok {
		s.notifyWatcher(app, *news)
	}
	return nil
}

// Promote implements scheduler.Store.
func (s *Store) Promote(ctx context.Context, app string, now time.Time) (time.Time, error) {
	var (
		promoted []*scheduler.Job
		next     []*time.Time
	)
	batch := s.fencedBatch(app)
	batch.Queue(`UPDATE signpace_jobs SET delayed = false WHERE id = ANY (ARRAY(SELECT id FROM signpace_jobs
			WHERE app = $1 AND state = 'queued' AND delayed AND due_at <= $2 ORDER BY due_at LIMIT $3 FOR UPDATE SKIP LOCKED))
		RETURNING id, session, method, priority`, app, now, promoteBatch,
	).Query(collect(&promoted, func(row pgx.CollectableRow) (*scheduler.Job, error) {
		j := &scheduler.Job{Spec: scheduler.Spec{App: app}, State: scheduler.Queued}
		return j, row.Scan(&j.ID, &j.Session, &j.Method, &j.Priority)
	}))
	batch.Queue(`SELECT min(due_at) FROM signpace_jobs WHERE app = $1 AND state = 'queued' AND delayed`, app).Query(collect(&next, pgx.RowTo[*time.Time]))
	if err := s.sendAndNotify(ctx, app, batch, func() []*scheduler.Job { return promoted }); err != nil {
		return time.Time{}, err
	}
	return orZero(next[0]), nil
}

// Claim implements scheduler.Store. It waits for a job that an operator is changing,
// and does not skip it, because returning fewer jobs means that the lane is empty.
func (s *Store) Claim(ctx context.Context, app string, want map[scheduler.Lane]int) ([]scheduler.Job, error) {
	var (
		lanes   [][]byte
		counts  []int32
		claimed []scheduler.Job
	)
	for lane, n := range want {
		lanes = append(lanes, laneDigest(app, lane))
		counts = append(counts, int32(n))
	}
	batch := s.fencedBatch(app)
	batch.Queue(`UPDATE signpace_jobs AS j SET state = 'running', claims = claims + 1 WHERE id = ANY (ARRAY(
			SELECT first.id FROM unnest($1::bytea[], $2::integer[]) AS w (lane, n), LATERAL (SELECT id FROM signpace_jobs
				WHERE lane = w.lane AND state = 'queued' AND NOT delayed AND NOT blocked
				ORDER BY -coalesce(place, id) DESC LIMIT w.n FOR UPDATE) AS first))
		RETURNING `+jobColumns+`, j.payload, NULL::bytea`, lanes, counts).Query(collect(&claimed, readJob))
	if err := s.sendAndNotify(ctx, app, batch, func() []*scheduler.Job { return nil }); err != nil {
		return nil, err
	}
	return claimed, nil
}

type release struct {
	job scheduler.Job
	err error
}

// Release implements scheduler.Store. Concurrent calls share a commit.
func (s *Store) Release(ctx context.Context, job scheduler.Job) error {
	r := &release{job: job}
	if err := s.releases.Do(ctx, r); err != nil {
		return err
	}
	return r.err
}

func (s *Store) releaseAll(releases []*release) {
	// Each app has its own commit, so that a lost lease does not fail the other apps.
	byApp := map[string][]*scheduler.Job{}
	for _, r := range releases {
		byApp[r.job.App] = append(byApp[r.job.App], &r.job)
	}
	errs := map[string]error{}
	for app, jobs := range byApp {
		batch := s.fencedBatch(app)
		// This condition is written so that no index can serve it. The planner would
		// otherwise use an index of running jobs, which it always estimates as empty.
		batch.Queue(setProgress+` AND (j.state, j.claims) IS NOT DISTINCT FROM ('running', p.claims)`, progressArgs(jobs)...)
		errs[app] = s.sendAndNotify(context.Background(), app, batch, func() []*scheduler.Job { return jobs })
	}
	for _, r := range releases {
		r.err = errs[r.job.App]
	}
}
