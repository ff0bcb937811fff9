package storage

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/store/envelope"
	"github.com/signpace/signpace/scheduler"
)

// DueEvents returns up to limit of a callback's events that are due at now, earliest
// first. It also returns when the next event after those is due, or the zero time.
func (db *DB) DueEvents(_ context.Context, app, callback string, now time.Time, limit int) ([]scheduler.Event, time.Time, error) {
	var next time.Time
	due, err := view(db, func(tx *tx) (due []scheduler.Event, _ error) {
		prefix := callbackKey(app, callback)
		for k := range tx.scan(eventsByTime, prefix) {
			if at := readTime(k[len(prefix):]); at.After(now) || len(due) >= limit {
				next = at
				break
			}
			due = append(due, tx.event(trailingNumber(k)))
		}
		return due, nil
	})
	return due, next, err
}

// SettleEvents deletes the delivered events, and stores DueAt, Failures and LastError
// of the failed events. It may be repeated.
func (db *DB) SettleEvents(ctx context.Context, app string, delivered, failed []scheduler.Event) error {
	return db.update(ctx, func(tx *tx) error {
		for _, event := range delivered {
			tx.removeEvent(app, event.ID)
		}
		for _, event := range failed {
			if stored, found := tx.takeEvent(app, event.ID); found {
				stored.DueAt = event.DueAt
				stored.Failures = event.Failures
				stored.LastError = event.LastError
				tx.putEvent(&stored)
			}
		}
		return nil
	})
}

// EventQueues lists the callbacks that have events.
func (db *DB) EventQueues(context.Context) ([]scheduler.EventQueue, error) {
	return view(db, func(tx *tx) (queues []scheduler.EventQueue, _ error) {
		for c, n := range tx.eachCount {
			if c.section != undelivered {
				continue
			}
			queue := scheduler.EventQueue{App: c.app, Callback: c.callback, Events: n}
			queue.First = tx.event(trailingNumber(tx.firstKey(eventsByTime, callbackKey(c.app, c.callback))))
			queues = append(queues, queue)
		}
		return queues, nil
	})
}

// event returns an event. The ID must come from an index.
func (tx *tx) event(id uint64) scheduler.Event {
	return envelope.Event(decodeEvent(id, tx.get(events, eventKey(id))), tx.cipher.DecryptText)
}

// eventsOf returns the undelivered events of a job.
func (tx *tx) eventsOf(id scheduler.ID) (list []scheduler.Event) {
	for k := range tx.scan(eventsByJob, idKey(id)) {
		list = append(list, tx.event(trailingNumber(k)))
	}
	return list
}

// addEvent records that a job has reached a final state.
func (tx *tx) addEvent(j *scheduler.Job) {
	tx.putEvent(&scheduler.Event{ID: tx.nextNumber(events), Job: *j, DueAt: j.FinishedAt})
	tx.recordNotification(j)
}

func (tx *tx) putEvent(e *scheduler.Event) {
	tx.put(events, eventKey(e.ID), encodeEvent(new(envelope.Event(*e, tx.cipher.EncryptText))))
	tx.put(eventsByTime, eventTimeKey(e), nil)
	tx.put(eventsByJob, eventJobKey(e), nil)
	tx.addCount(eventCounter(e), 1)
}

// takeEvent deletes and returns an event, if the app has it. Its own values stay, for putEvent.
func (tx *tx) takeEvent(app string, id uint64) (scheduler.Event, bool) {
	if tx.get(events, eventKey(id)) == nil {
		return scheduler.Event{}, false
	}
	event := tx.event(id)
	if event.Job.App != app {
		return scheduler.Event{}, false
	}
	tx.delete(events, eventKey(id))
	tx.delete(eventsByTime, eventTimeKey(&event))
	tx.delete(eventsByJob, eventJobKey(&event))
	tx.addCount(eventCounter(&event), -1)
	return event, true
}

func eventKey(id uint64) key { return key(nil).number(id) }

func callbackKey(app, callback string) key { return appKey(app).text(callback) }

func eventTimeKey(e *scheduler.Event) key {
	return callbackKey(e.Job.App, e.Job.Callback).time(e.DueAt).number(e.ID)
}

func eventJobKey(e *scheduler.Event) key { return idKey(e.Job.ID).number(e.ID) }

func eventCounter(e *scheduler.Event) counter {
	return counter{app: e.Job.App, section: undelivered, callback: e.Job.Callback}
}
