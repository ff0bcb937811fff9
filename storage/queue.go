package storage

import (
	"bytes"
	"context"
	"encoding/binary"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// promoteBatch keeps a promotion short, since other writes wait behind it.
const promoteBatch = 1000

// Watch implements scheduler.Store.
func (db *DB) Watch(app string, f func(scheduler.Notification)) (stop func()) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.watchers[app] = f
	return func() {
		db.mu.Lock()
		defer db.mu.Unlock()
		delete(db.watchers, app)
	}
}

// Await implements scheduler.Store.
func (db *DB) Await(id scheduler.ID) (woken <-chan struct{}, stop func()) { return db.waiters.Add(id) }

// recordNotification records a job that is newly queued or has a new event. The app's watcher is notified after the commit.
func (tx *tx) recordNotification(j *scheduler.Job) {
	if tx.note == nil {
		tx.note = map[string]*scheduler.Notification{}
	}
	note := tx.note[j.App]
	if note == nil {
		note = new(scheduler.Notification)
		tx.note[j.App] = note
	}
	note.Add(j)
}

// Backlog implements scheduler.Store.
func (db *DB) Backlog(_ context.Context, app string) (map[scheduler.Lane]scheduler.LaneSize, error) {
	return view(db, func(tx *tx) (map[scheduler.Lane]scheduler.LaneSize, error) {
		backlog := map[scheduler.Lane]scheduler.LaneSize{}
		var (
			last []byte
			size scheduler.LaneSize
		)
		flush := func() {
			if size.Jobs > 0 {
				backlog[readLane(last)] = size
			}
		}
		for k := range tx.scan(lanes, appKey(app)) {
			if lane := k[:len(k)-8]; !bytes.Equal(lane, last) {
				flush()
				last = lane
				size = scheduler.LaneSize{First: trailingID(k)}
			}
			size.Jobs++
		}
		flush()
		return backlog, nil
	})
}

func readLane(k []byte) (lane scheduler.Lane) {
	_, k = cutText(k)
	lane.Session, k = cutText(k)
	lane.Method, k = cutText(k)
	lane.Priority = int32(binary.BigEndian.Uint32(k))
	return lane
}

// Promote implements scheduler.Store.
func (db *DB) Promote(ctx context.Context, app string, now time.Time) (time.Time, error) {
	return updateWith(ctx, db, func(tx *tx) (time.Time, error) {
		expiries := appKey(app).section(expiring)
		delays := appKey(app).section(delayed)
		for _, prefix := range []key{expiries, delays} {
			ids, _ := tx.jobsUntil(prefix, now, promoteBatch)
			for _, id := range ids {
				old := tx.job(id)
				if job := old; job.Promote(now) { // unless a job that was promoted before it has replaced it
					tx.changeJob(&old, &job, now)
				}
			}
		}
		_, nextExpiry := tx.jobsUntil(expiries, now, 0)
		_, nextDue := tx.jobsUntil(delays, now, 0)
		if nextDue.IsZero() || !nextExpiry.IsZero() && nextExpiry.Before(nextDue) {
			return nextExpiry, nil
		}
		return nextDue, nil
	})
}

// jobsUntil returns up to limit jobs under a prefix of jobsByTime whose time is not
// after t. It also returns the time of the next job.
func (tx *tx) jobsUntil(prefix key, t time.Time, limit int) (ids []scheduler.ID, next time.Time) {
	for k := range tx.scan(jobsByTime, prefix) {
		if at := readTime(k[len(prefix):]); at.After(t) || len(ids) == limit {
			return ids, at
		}
		ids = append(ids, trailingID(k))
	}
	return ids, time.Time{}
}

// Claim implements scheduler.Store. A claim is urgent, because its calls cannot start before it is stored.
func (db *DB) Claim(ctx context.Context, app string, want map[scheduler.Lane]int) ([]scheduler.Job, error) {
	var claimed []scheduler.Job
	w := &write{apply: func(tx *tx) error {
		claimed = tx.claim(app, want)
		return nil
	}}
	if err := db.writes.DoUrgent(ctx, w); err != nil {
		return nil, err
	}
	if w.err != nil {
		return nil, w.err
	}
	return claimed, nil
}

func (tx *tx) claim(app string, want map[scheduler.Lane]int) []scheduler.Job {
	var ids []scheduler.ID
	for lane, remaining := range want {
		for k, v := range tx.scan(lanes, appKey(app).lane(lane)) {
			if remaining <= 0 {
				break
			}
			remaining--
			if len(v) > 0 {
				ids = append(ids, trailingID(v))
			} else {
				ids = append(ids, trailingID(k))
			}
		}
	}
	claimed := make([]scheduler.Job, len(ids))
	for i, id := range ids {
		old := tx.job(id)
		claimed[i] = old
		claimed[i].State = scheduler.Running
		claimed[i].Claims++
		claimed[i].Payload = tx.payload(id)
		tx.moveJob(&old, &claimed[i])
	}
	return claimed
}

// Release implements scheduler.Store.
func (db *DB) Release(ctx context.Context, job scheduler.Job) error {
	var reply blob
	if job.Reply != nil {
		reply = db.encode(job.Reply)
	}
	return db.update(ctx, func(tx *tx) error {
		var claimed scheduler.Job
		if tx.get(jobs, idKey(job.ID)) != nil {
			claimed = tx.job(job.ID)
		}
		if !job.Releases(&claimed) {
			return nil
		}
		if job.State == scheduler.Queued && job.InSequence() {
			tx.yieldToReplacement(&job, db.clock.wall())
		}
		tx.changeJob(&claimed, &job, job.DueAt)
		if reply != nil {
			tx.putReply(job.ID, reply)
		}
		return nil
	})
}

// Prune implements scheduler.Store.
func (db *DB) Prune(ctx context.Context, state scheduler.State, before time.Time, limit int) (int, error) {
	if err := db.scrubOnce(ctx); err != nil {
		return 0, err
	}
	return updateWith(ctx, db, func(tx *tx) (int, error) {
		var ids []scheduler.ID
		for c := range tx.eachCount {
			if c.section == stateSections[state] {
				more, _ := tx.jobsUntil(appKey(c.app).section(c.section), before, limit-len(ids))
				ids = append(ids, more...)
				if state == scheduler.Failed {
					more, _ = tx.jobsUntil(appKey(c.app).section(dismissed), before, limit-len(ids))
					ids = append(ids, more...)
				}
			}
		}
		for _, id := range ids {
			job := tx.job(id)
			tx.detachEvents(&job)
			tx.removeJob(&job)
		}
		return len(ids), nil
	})
}

// ScheduleState returns the stored state of a schedule. It implements scheduler.Store.
func (db *DB) ScheduleState(_ context.Context, name string) (scheduler.ScheduleState, error) {
	return view(db, func(tx *tx) (scheduler.ScheduleState, error) {
		schedule := scheduler.ScheduleState{Name: name}
		getJSON(tx, schedules, key(name), &schedule)
		return schedule, nil
	})
}

// Fire stores a schedule's state together with its new job. It implements scheduler.Store.
func (db *DB) Fire(ctx context.Context, schedule scheduler.ScheduleState, run *scheduler.Job) error {
	var payload blob
	if run != nil {
		if err := checkNames(run); err != nil {
			return err
		}
		payload = db.encode(run.Payload)
	}
	return db.update(ctx, func(tx *tx) error {
		var stored scheduler.ScheduleState
		getJSON(tx, schedules, key(schedule.Name), &stored)
		if stored.LastJob != schedule.LastJob {
			return nil
		}
		if run != nil {
			job := *run
			tx.addJob(&job, payload)
			schedule.LastJob = job.ID
		}
		putJSON(tx, schedules, key(schedule.Name), schedule)
		return nil
	})
}
