package storage

import (
	"bytes"
	"context"
	"encoding/json"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// renameBatch limits a commit. Within one, bbolt's inserts at one place take quadratic time.
const renameBatch = 2000

// RenameApp implements appstate.Store. It uses many commits, and may be repeated after a crash.
func (db *DB) RenameApp(ctx context.Context, rename tokens.Rename) error {
	from, to := rename.From, rename.To
	for moved := renameBatch; moved > 0; {
		var err error
		moved, err = updateWith(ctx, db, func(tx *tx) (int, error) {
			return tx.renameInJobs(from, to) + tx.renameInEvents(from, to) + tx.renameInSessions(rename), nil
		})
		if err != nil {
			return err
		}
	}
	return db.update(ctx, func(tx *tx) error {
		tx.moveValue(limits, appKey(from), appKey(to))
		for _, k := range tx.allKeys(cooldowns) {
			tx.moveValue(cooldowns, k, key(rename.Cooldown(string(k))))
		}
		for _, k := range tx.allKeys(schedules) {
			var schedule scheduler.ScheduleState
			must(json.Unmarshal(tx.get(schedules, k), &schedule))
			if schedule.App == from {
				schedule.App = to
				putJSON(tx, schedules, k, schedule)
			}
		}
		return nil
	})
}

// firstNumbers returns the numbers that end the first renameBatch keys under a prefix.
func (tx *tx) firstNumbers(b bucket, prefix key) (numbers []uint64) {
	for k := range tx.scan(b, prefix) {
		if numbers = append(numbers, trailingNumber(k)); len(numbers) == renameBatch {
			break
		}
	}
	return numbers
}

func (tx *tx) renameInJobs(from, to string) int {
	ids := tx.firstNumbers(jobsByState, appKey(from))
	for _, id := range ids {
		job := tx.job(scheduler.ID(id))
		tx.jobEntries(&job, tx.deleteEntry)
		if job.Order != 0 {
			sequenceEntries(&job, tx.deleteEntry)
		}
		tx.count(from, stateSections[job.State], -1)

		job.App = to
		tx.putJobRecord(&job)
		tx.jobEntries(&job, tx.put)
		if job.InSequence() {
			sequenceEntries(&job, tx.put)
		}
		tx.count(to, stateSections[job.State], 1)
	}
	return len(ids)
}

func (tx *tx) renameInEvents(from, to string) int {
	ids := tx.firstNumbers(eventsByTime, appKey(from))
	for _, id := range ids {
		event, _ := tx.takeEvent(from, id)
		event.Job.App = to
		tx.putEvent(&event)
	}
	return len(ids)
}

func (tx *tx) renameInSessions(rename tokens.Rename) int {
	var records []tokens.Record
	for _, v := range tx.scan(sessions, appKey(rename.From)) {
		if records = append(records, tx.readSession(v)); len(records) == renameBatch {
			break
		}
	}
	for _, r := range records {
		tx.removeSession(r)
		tx.addSession(rename.Session(r))
	}
	return len(records)
}

func (tx *tx) allKeys(b bucket) (keys []key) {
	for k := range tx.scan(b, nil) {
		keys = append(keys, bytes.Clone(k))
	}
	return keys
}

func (tx *tx) moveValue(b bucket, from, to key) {
	if value := tx.get(b, from); value != nil && !bytes.Equal(from, to) {
		tx.put(b, to, bytes.Clone(value))
		tx.delete(b, from)
	}
}
