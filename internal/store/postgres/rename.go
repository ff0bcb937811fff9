package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

const renameBatch = 2000

// RenameApp implements appstate.Store. It is one transaction, and fails if a daemon is running.
func (s *Store) RenameApp(ctx context.Context, rename tokens.Rename) error {
	from, to := rename.From, rename.To
	return s.withExclusiveAccess(ctx, func(tx pgx.Tx) error {
		for _, state := range scheduler.States() {
			if err := s.renameInJobs(ctx, tx, from, to, state); err != nil {
				return err
			}
		}
		var (
			read, write pgx.Batch
			cooldowns   []string
			sessions    []tokens.Record
			schedules   []scheduler.ScheduleState
		)
		read.Queue(`DELETE FROM signpace_sessions WHERE app = $1 RETURNING record`, from).Query(collect(&sessions, s.readSession))
		read.Queue(`SELECT name FROM signpace_gates`).Query(collect(&cooldowns, pgx.RowTo[string]))
		read.Queue(`SELECT record FROM signpace_ticks`).Query(collect(&schedules, readSchedule))
		if err := tx.SendBatch(ctx, &read).Close(); err != nil {
			return err
		}
		for _, session := range sessions {
			if err := s.queueSession(&write, rename.Session(session)); err != nil {
				return err
			}
		}
		for _, name := range cooldowns {
			if renamed := rename.Cooldown(name); renamed != name {
				write.Queue(`DELETE FROM signpace_gates WHERE name = $1`, renamed)
				write.Queue(`UPDATE signpace_gates SET name = $2 WHERE name = $1`, name, renamed)
			}
		}
		for _, schedule := range schedules {
			if schedule.App == from {
				schedule.App = to
				if err := queueSchedule(&write, schedule); err != nil {
					return err
				}
			}
		}
		write.Queue(`UPDATE signpace_events SET app = $2, job = job || jsonb_build_object('app', $2::text) WHERE app = $1`, from, to)
		write.Queue(`DELETE FROM signpace_event_counts WHERE app = $1`, to) // they add up to 0
		write.Queue(`UPDATE signpace_event_counts SET app = $2 WHERE app = $1`, from, to)
		write.Queue(`DELETE FROM signpace_limits WHERE app = $2 AND EXISTS (SELECT FROM signpace_limits WHERE app = $1)`, from, to)
		write.Queue(`UPDATE signpace_limits SET app = $2 WHERE app = $1`, from, to)
		return tx.SendBatch(ctx, &write).Close()
	})
}

// renameInJobs also computes again the digests that hold the app's name.
func (c codec) renameInJobs(ctx context.Context, tx pgx.Tx, from, to string, state scheduler.State) error {
	for before := int64(1<<63 - 1); ; {
		rows, _ := tx.Query(ctx, `SELECT `+jobSummaryColumns+` FROM signpace_jobs AS j
			WHERE app = $1 AND state = $2 AND -id > -$3::bigint ORDER BY -id LIMIT $4`, from, string(state), before, renameBatch)
		jobs, err := pgx.CollectRows(rows, c.readJobPointer) // it reports the query's error
		if err != nil || len(jobs) == 0 {
			return err
		}
		for _, j := range jobs {
			j.App = to
			before = int64(j.ID)
		}
		_, err = tx.Exec(ctx, `UPDATE signpace_jobs AS j SET app = $1, lane = n.lane, sequence = n.sequence, sequence_method = n.method
			FROM unnest($2::bigint[], $3::bytea[], $4::bytea[], $5::bytea[]) AS n (id, lane, sequence, method) WHERE j.id = n.id`,
			to, column(jobs, idColumn), column(jobs, func(j *scheduler.Job) []byte { return laneDigest(to, j.QueueLane()) }),
			column(jobs, sequenceColumn), column(jobs, sequenceMethodColumn))
		if err != nil {
			return err
		}
	}
}

// AppsOfPeers lists the apps that other running daemons are configured with.
func (s *Store) AppsOfPeers(ctx context.Context) ([]string, error) {
	return queryAll(ctx, s, pgx.RowTo[string], `SELECT DISTINCT unnest(wants) FROM signpace_daemons
		WHERE name <> $1 AND alive_until > clock_timestamp()`, s.name)
}
