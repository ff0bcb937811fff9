package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const promoteBatch = 1000

// These are Job.QueueLane and Job.Deadline in SQL.
const (
	laneMethod = `coalesce(doubt ->> 'read_method', method)`
	canExpire  = `doubt ->> 'read_method' IS NULL`
)

// Backlog implements scheduler.Store.
func (s *Store) Backlog(ctx context.Context, app string) (map[scheduler.Lane]scheduler.LaneSize, error) {
	backlog := map[scheduler.Lane]scheduler.LaneSize{}
	_, err := queryAll(ctx, s, func(row pgx.CollectableRow) (size scheduler.LaneSize, err error) {
		var lane scheduler.Lane
		err = row.Scan(&lane.Session, &lane.Method, &lane.Priority, &size.Jobs, &size.First)
		backlog[lane] = size
		return size, err
	}, `SELECT session, `+laneMethod+`, priority, count(*), min(coalesce(place, id)) FROM signpace_jobs
		WHERE app = $1 AND state = 'queued' AND NOT delayed AND NOT blocked GROUP BY 1, 2, 3`, app)
	return backlog, err
}

// notifyOfWrite tells the watcher of an app that this daemon owns of the jobs that a
// write has queued. A write that fails may still have committed.
func (s *Store) notifyOfWrite(app string, jobs []*scheduler.Job, err error) {
	if err != nil {
		s.notifyWatcher(app, scheduler.Notification{Missed: true})
	} else if note, ok := notificationsByApp(jobs)[app]; ok {
		s.notifyWatcher(app, *note)
	}
}

const (
	isDelayed = `app = $1 AND state = 'queued' AND delayed`

	selectNextDue = `SELECT least(
		(SELECT min(due_at) FROM signpace_jobs WHERE ` + isDelayed + ` AND sequence IS NULL),
		(SELECT min(due_at) FROM signpace_jobs WHERE ` + isDelayed + ` AND sequence IS NOT NULL),
		(SELECT min(expires_at) FROM signpace_jobs WHERE app = $1 AND state = 'queued' AND ` + canExpire + `))`
)

// Promote implements scheduler.Store.
func (s *Store) Promote(ctx context.Context, app string, now time.Time) (time.Time, error) {
	var (
		promoted []*scheduler.Job
		next     []*time.Time
	)
	batch := s.fencedBatch(app)
	batch.Queue(`UPDATE signpace_jobs SET delayed = false WHERE id = ANY (ARRAY(SELECT id FROM signpace_jobs
			WHERE `+isDelayed+` AND sequence IS NULL AND due_at <= $2 ORDER BY due_at LIMIT $3 FOR UPDATE SKIP LOCKED))
			AND (expires_at <= $2 AND `+canExpire+`) IS NOT TRUE
		RETURNING id, session, `+laneMethod+`, priority`, app, now, promoteBatch,
	).Query(collect(&promoted, func(row pgx.CollectableRow) (*scheduler.Job, error) {
		j := &scheduler.Job{Spec: scheduler.Spec{App: app}, State: scheduler.Queued}
		return j, row.Scan(&j.ID, &j.Session, &j.Method, &j.Priority)
	}))
	batch.Queue(selectNextDue, app).Query(collect(&next, pgx.RowTo[*time.Time]))
	err := s.send(ctx, batch)
	s.notifyOfWrite(app, promoted, err)
	if err != nil {
		return time.Time{}, err
	}
	if next[0] == nil || next[0].After(now) {
		return orZero(next[0]), nil
	}

	others, err := queryAll(ctx, s, s.readJobPointer, `SELECT `+jobSummaryColumns+` FROM (
		(SELECT * FROM signpace_jobs WHERE `+isDelayed+` AND sequence IS NOT NULL AND due_at <= $2 ORDER BY due_at, id LIMIT $3) UNION ALL
		(SELECT * FROM signpace_jobs WHERE app = $1 AND state = 'queued' AND `+canExpire+` AND expires_at <= $2 ORDER BY expires_at LIMIT $3)) AS j`, app, now, promoteBatch)
	if err != nil || len(others) == 0 {
		return *next[0], err
	}
	if err := s.expireAndJoin(ctx, app, others, now); err != nil {
		return time.Time{}, err
	}
	due, err := queryValue[*time.Time](ctx, s, selectNextDue, app)
	return orZero(due), err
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
	queueClaimLock(batch, app)
	batch.Queue(`UPDATE signpace_jobs AS j SET state = 'running', claims = claims + 1 WHERE id = ANY (ARRAY(
			SELECT first.id FROM unnest($1::bytea[], $2::integer[]) AS w (lane, n), LATERAL (SELECT id FROM signpace_jobs
				WHERE lane = w.lane AND state = 'queued' AND NOT delayed AND NOT blocked
				ORDER BY -coalesce(place, id) DESC LIMIT w.n FOR UPDATE) AS first))
		RETURNING `+jobColumns+`, j.payload, NULL::bytea`, lanes, counts).Query(collect(&claimed, s.readJob))
	if err := s.send(ctx, batch); err != nil {
		s.notifyOfWrite(app, nil, err)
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
	type commit struct {
		app         string
		replaceable bool
	}
	groups := map[commit][]*release{}
	for _, r := range releases {
		c := commit{app: r.job.App, replaceable: hasOrderingKey(&r.job) && r.job.State == scheduler.Queued}
		groups[c] = append(groups[c], r)
	}
	for c, group := range groups {
		write := s.releaseInOneTrip
		if c.replaceable {
			write = s.releaseRequeued
		}
		err := write(context.Background(), c.app, column(group, func(r *release) *scheduler.Job { return &r.job }))
		for _, r := range group {
			r.err = err
		}
	}
}

// releaseInOneTrip is Release for jobs that are final or have no ordering key.
func (s *Store) releaseInOneTrip(ctx context.Context, app string, jobs []*scheduler.Job) error {
	var unblocked []*scheduler.Job
	batch := s.fencedBatch(app)
	queueSequenceLocks(batch, jobs)
	// This condition is written so that no index can serve it. The planner would
	// otherwise use an index of running jobs, which it always estimates as empty.
	batch.Queue(setProgress+` AND (j.state, j.claims) IS NOT DISTINCT FROM ('running', p.claims)`, s.progressArgs(jobs)...)
	s.queueUnblock(batch, jobs, &unblocked)
	err := s.send(ctx, batch)
	s.awaited.written(jobs)
	s.notifyOfWrite(app, append(unblocked, jobs...), err)
	return err
}
