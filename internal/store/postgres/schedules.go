package postgres

import (
	"context"
	"encoding/json"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/scheduler"
)

const selectSchedule = `SELECT record FROM signpace_ticks WHERE name = $1`

func readSchedule(row pgx.CollectableRow) (schedule scheduler.ScheduleState, err error) {
	var record []byte
	if err := row.Scan(&record); err != nil {
		return schedule, err
	}
	err = json.Unmarshal(record, &schedule)
	return schedule, err
}

// ScheduleState returns the stored state of a schedule. It implements scheduler.Store.
func (s *Store) ScheduleState(ctx context.Context, name string) (scheduler.ScheduleState, error) {
	stored, err := queryAll(ctx, s, readSchedule, selectSchedule, name)
	if len(stored) == 0 {
		return scheduler.ScheduleState{Name: name}, err
	}
	return stored[0], err
}

// Fire stores a schedule's state together with its new job. It implements scheduler.Store.
func (s *Store) Fire(ctx context.Context, schedule scheduler.ScheduleState, run *scheduler.Job) error {
	return s.transactEdit(ctx, func(ctx context.Context, e *edit) error {
		// The lock waits for an earlier Fire that has not committed yet.
		var stored []scheduler.ScheduleState
		lock := s.fencedBatch(schedule.App)
		lock.Queue(selectSchedule+` FOR UPDATE`, schedule.Name).Query(collect(&stored, readSchedule))
		if err := e.send(ctx, lock); err != nil {
			return err
		}
		if len(stored) > 0 && stored[0].LastJob != schedule.LastJob {
			return nil // an earlier Fire stored this run
		}
		if run != nil {
			receipts, err := e.enqueue(ctx, []scheduler.Job{*run})
			if err != nil {
				return err
			}
			schedule.LastJob = receipts[0].ID
		}
		var write pgx.Batch
		if err := queueSchedule(&write, schedule); err != nil {
			return err
		}
		return e.send(ctx, &write)
	})
}

func queueSchedule(batch *pgx.Batch, schedule scheduler.ScheduleState) error {
	record, err := json.Marshal(schedule)
	batch.Queue(`INSERT INTO signpace_ticks VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET record = excluded.record`, schedule.Name, record)
	return err
}
