package postgres

import (
	"context"
	"encoding/json"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const selectTick = `SELECT record FROM signpace_ticks WHERE name = $1`

func readTick(row pgx.CollectableRow) (tick scheduler.Tick, err error) {
	var record []byte
	if err = row.Scan(&record); err == nil {
		err = json.Unmarshal(record, &tick)
	}
	return tick, err
}

// Tick implements scheduler.Store.
func (s *Store) Tick(ctx context.Context, name string) (scheduler.Tick, error) {
	stored, err := all(ctx, s, readTick, selectTick, name)
	if len(stored) == 0 {
		return scheduler.Tick{Name: name}, err
	}
	return stored[0], err
}

// Fire implements scheduler.Store.
func (s *Store) Fire(ctx context.Context, tick scheduler.Tick, run *scheduler.Job) error {
	var (
		stored  []scheduler.Tick
		lastJob = tick.LastJob
		write   pgx.Batch
	)
	if run != nil {
		ids, err := s.newIDs(ctx, 1)
		if err != nil {
			return err
		}
		runs := []*scheduler.Job{new(*run)}
		runs[0].ID, tick.LastJob = scheduler.ID(ids[0]), scheduler.ID(ids[0])
		write.Queue(insertJobs, insertArgs(runs)...)
		announce(&write, runs)
	}
	if err := queueTick(&write, tick); err != nil {
		return err
	}
	return s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// The lock waits for an earlier Fire whose commit is still on its way.
		lock := s.fenced(tick.App)
		lock.Queue(selectTick+` FOR UPDATE`, tick.Name).Query(collect(&stored, readTick))
		if err := tx.SendBatch(ctx, lock).Close(); err != nil || len(stored) > 0 && stored[0].LastJob != lastJob {
			return err
		}
		return tx.SendBatch(ctx, &write).Close()
	})
}

func queueTick(b *pgx.Batch, tick scheduler.Tick) error {
	record, err := json.Marshal(tick)
	b.Queue(`INSERT INTO signpace_ticks VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET record = excluded.record`, tick.Name, record)
	return err
}
