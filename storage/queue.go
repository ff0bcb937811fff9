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
func (db *DB) Watch(app string, f func(scheduler.News)) (stop func()) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.watchers[app] = f
	return func() {
		db.mu.Lock()
		defer db.mu.Unlock()
		delete(db.watchers, app)
	}
}

// recordQueued records a newly queued job. The app's watcher is notified after the commit.
func (tx *tx) recordQueued(j *scheduler.Job) {
	if tx.news == nil {
		tx.news = map[string]*scheduler.News{}
	}
	news := tx.news[j.App]
	if news == nil {
		news = new(scheduler.News)
		tx.news[j.App] = news
	}
	news.Add(j)
}

// Backlog implements scheduler.Store.
func (db *DB) Backlog(_ context.Context, app string) (map[scheduler.Lane]scheduler.Pile, error) {
	return view(db, func(tx *tx) (map[scheduler.Lane]scheduler.Pile, error) {
		backlog := map[scheduler.Lane]scheduler.Pile{}
		var (
			last []byte
			pile scheduler.Pile
		)
		flush := func() {
			if pile.Jobs > 0 {
				backlog[readLane(last)] = pile
			}
		}
		for k := range tx.scan(lanes, appKey(app)) {
			if lane := k[:len(k)-8]; !bytes.Equal(lane, last) {
				flush()
				last = lane
				pile = scheduler.Pile{First: trailingID(k)}
			}
			pile.Jobs++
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
		due, next := tx.jobsUntil(appKey(app).section(delayed), now, promoteBatch)
		for _, id := range due {
			old := tx.job(id)
			job := old
			job.Delayed = false
			tx.moveJob(&old, &job)
		}
		return next, nil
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

// Claim implements scheduler.Store.
func (db *DB) Claim(ctx context.Context, app string, want map[scheduler.Lane]int) ([]scheduler.Job, error) {
	return updateWith(ctx, db, func(tx *tx) ([]scheduler.Job, error) {
		var ids []scheduler.ID
		for lane, remaining := range want {
			for k := range tx.scan(lanes, appKey(app).lane(lane)) {
				if remaining <= 0 {
					break
				}
				remaining--
				ids = append(ids, trailingID(k))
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
		return claimed, nil
	})
}

// Release implements scheduler.Store.
func (db *DB) Release(ctx context.Context, job scheduler.Job) error {
	var reply []byte
	if job.Reply != nil {
		reply = withChecksum(job.Reply)
	}
	return db.update(ctx, func(tx *tx) error {
		var claimed scheduler.Job
		if record := tx.get(jobs, idKey(job.ID)); record != nil {
			claimed = decodeJob(job.ID, record)
		}
		if claimed.State != scheduler.Running || claimed.Claims != job.Claims {
			return nil
		}
		tx.moveJob(&claimed, &job)
		if reply != nil {
			tx.put(replies, idKey(job.ID), reply)
		}
		return nil
	})
}

// Prune implements scheduler.Store.
func (db *DB) Prune(ctx context.Context, state scheduler.State, before time.Time, limit int) (int, error) {
	return updateWith(ctx, db, func(tx *tx) (int, error) {
		var ids []scheduler.ID
		for c := range tx.eachCount {
			if c.section == stateSections[state] {
				more, _ := tx.jobsUntil(appKey(c.app).section(c.section), before, limit-len(ids))
				ids = append(ids, more...)
			}
		}
		for _, id := range ids {
			tx.removeJob(new(tx.job(id)))
		}
		return len(ids), nil
	})
}

// Tick returns the stored state of a schedule. It implements scheduler.Store.
func (db *DB) Tick(_ context.Context, name string) (scheduler.Tick, error) {
	return view(db, func(tx *tx) (scheduler.Tick, error) {
		tick := scheduler.Tick{Name: name}
		getJSON(tx, ticks, key(name), &tick)
		return tick, nil
	})
}

// Fire stores a schedule's state together with its new job. It implements scheduler.Store.
func (db *DB) Fire(ctx context.Context, tick scheduler.Tick, run *scheduler.Job) error {
	if run != nil {
		if err := checkNames(run.App, run.Session, run.Method, run.Key); err != nil {
			return err
		}
	}
	return db.update(ctx, func(tx *tx) error {
		var stored scheduler.Tick
		getJSON(tx, ticks, key(tick.Name), &stored)
		if stored.LastJob != tick.LastJob {
			return nil
		}
		if run != nil {
			job := *run
			tx.addJob(&job)
			tick.LastJob = job.ID
		}
		putJSON(tx, ticks, key(tick.Name), tick)
		return nil
	})
}
