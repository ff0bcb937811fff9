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
	if err := row.Scan(&record); err != nil {
		return tick, err
	}
	err = json.Unmarshal(record, &tick)
	return tick, err
}

// Tick returns the stored state of a schedule. It implements scheduler.Store.
func (s *Store) Tick(ctx context.Context, name string) (scheduler.Tick, error) {
	stored, err := queryAll(ctx, s, readTick, selectTick, name)
	if len(stored) == 0 {
		return scheduler.Tick{Name: name}, err
	}
	return stored[0], err
}

// Fire stores a schedule's state together with its new job. It implements scheduler.Store.
func (s *Store) Fire(ctx context.Context, tick scheduler.Tick, run *scheduler.Job) error {
	return s.transact(ctx, func(ctx context.Context, tx pgx.Tx) error {
		// The lock waits for an earlier Fire that has not committed yet.
		var stored []scheduler.Tick
		lock := s.fencedBatch(tick.App)
		lock.Queue(selectTick+` FOR UPDATE`, tick.Name).Query(collect(&stored, readTick))
		if err := tx.SendBatch(ctx, lock).Close(); err != nil {
			return err
		}
		if len(stored) > 0 && stored[0].LastJob != tick.LastJob {
			return nil // an earlier Fire stored this run
		}
		if run != nil {
			receipts, err := s.newEdit(tx).enqueue(ctx, []scheduler.Job{*run})
			if err != nil {
				return err
			}
			tick.LastJob = receipts[0].ID
		}
		var write pgx.Batch
		if err := queueTick(&write, tick); err != nil {
			return err
		}
		return tx.SendBatch(ctx, &write).Close()
	})
}

func queueTick(batch *pgx.Batch, tick scheduler.Tick) error {
	record, err := json.Marshal(tick)
	batch.Queue(`INSERT INTO signpace_ticks VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET record = excluded.record`, tick.Name, record)
	return err
}
