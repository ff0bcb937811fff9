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

// announce notes a newly queued job, for its app's watcher to hear of after the commit.
func (tx *tx) announce(j *scheduler.Job) {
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
				last, pile = lane, scheduler.Pile{First: trailingID(k)}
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
		due, next := tx.until(appKey(app).place(delayed), now, promoteBatch)
		for _, id := range due {
			old := tx.job(id)
			job := old
			job.Delayed = false
			tx.moveJob(&old, &job)
		}
		return next, nil
	})
}

// until returns up to limit jobs of a section of jobsByTime whose time has come,
// and the time of the one after them.
func (tx *tx) until(section key, t time.Time, limit int) (ids []scheduler.ID, next time.Time) {
	for k := range tx.scan(jobsByTime, section) {
		if at := readTime(k[len(section):]); at.After(t) || len(ids) == limit {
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
		for lane, n := range want {
			for k := range tx.scan(lanes, appKey(app).lane(lane)) {
				if n--; n < 0 {
					break
				}
				ids = append(ids, trailingID(k))
			}
		}
		claimed := make([]scheduler.Job, len(ids))
		for i, id := range ids {
			old := tx.job(id)
			claimed[i] = old
			claimed[i].State, claimed[i].Claims, claimed[i].Payload = scheduler.Running, old.Claims+1, tx.payload(id)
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
			if c.place == places[state] {
				more, _ := tx.until(appKey(c.app).place(c.place), before, limit-len(ids))
				ids = append(ids, more...)
			}
		}
		for _, id := range ids {
			tx.removeJob(new(tx.job(id)))
		}
		return len(ids), nil
	})
}

// Tick implements scheduler.Store.
func (db *DB) Tick(_ context.Context, name string) (scheduler.Tick, error) {
	return view(db, func(tx *tx) (scheduler.Tick, error) {
		tick := scheduler.Tick{Name: name}
		getJSON(tx, ticks, key(name), &tick)
		return tick, nil
	})
}

// Fire implements scheduler.Store.
func (db *DB) Fire(ctx context.Context, tick scheduler.Tick, run *scheduler.Job) error {
	if run != nil {
		if err := checkNames(run.App, run.Session, run.Method, run.Key); err != nil {
			return err
		}
	}
	return db.update(ctx, func(tx *tx) error {
		var stored scheduler.Tick
		if getJSON(tx, ticks, key(tick.Name), &stored); stored.LastJob != tick.LastJob {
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
