package storage

import (
	"bytes"
	"context"
	"fmt"

	"github.com/signpace/signpace/scheduler"
)

// An event uses the payload and the reply of its job, so an event that is delivered soon
// costs no copy. It gets its own only when the job is about to lose them: when retention
// deletes the job, or when the job is retried.
const (
	ownPayload section = 'p'
	ownReply   section = 'r'
)

func eventValueKey(id uint64, value section) key { return key(nil).section(value).number(id) }

// detachEvents gives the undelivered events of a job their own payload and reply.
func (tx *tx) detachEvents(j *scheduler.Job) {
	if j.Callback == "" {
		return
	}
	for _, event := range tx.eventsOf(j.ID) {
		for value, stored := range tx.eventBlobs(&event) {
			if k := eventValueKey(event.ID, value); stored.isIntact() && tx.get(eventValues, k) == nil {
				tx.put(eventValues, k, bytes.Clone(stored))
			}
		}
	}
}

// eventBlobs returns the payload and the reply of an event. One that does not exist is nil.
func (tx *tx) eventBlobs(e *scheduler.Event) map[section]blob {
	payload := tx.get(eventValues, eventValueKey(e.ID, ownPayload))
	reply := tx.get(eventValues, eventValueKey(e.ID, ownReply))
	id := e.Job.ID
	if payload == nil {
		payload = tx.get(payloads, idKey(id))
	}
	// After another claim, the job's reply is of a later attempt.
	if reply == nil && tx.get(jobs, idKey(id)) != nil && tx.job(id).Claims == e.Job.Claims {
		tx.checkReplyPages(id, id)
		reply = tx.get(replies, idKey(id))
	}
	return map[section]blob{ownPayload: payload, ownReply: reply}
}

// EventJob returns the job of an undelivered event as it was then, with its payload and
// reply. The error is scheduler.ErrNoEvent if the event is gone.
func (db *DB) EventJob(_ context.Context, id uint64) (scheduler.Job, error) {
	return view(db, func(tx *tx) (scheduler.Job, error) {
		if tx.get(events, eventKey(id)) == nil {
			return scheduler.Job{}, scheduler.ErrNoEvent
		}
		event := tx.event(id)
		err := tx.fillEvent(&event, tx.eventBlobs(&event))
		return event.Job, err
	})
}

// fillEvent sets the payload and the reply of an event's job.
func (tx *tx) fillEvent(e *scheduler.Event, blobs map[section]blob) error {
	for value, field := range eventFields(e) {
		if blobs[value] == nil {
			continue
		}
		var ok bool
		if *field, ok = tx.decode(blobs[value]); !ok {
			return fmt.Errorf("event %d: %w", e.ID, replyError{e.Job.ID})
		}
	}
	return nil
}

func eventFields(e *scheduler.Event) map[section]*[]byte {
	return map[section]*[]byte{ownPayload: &e.Job.Payload, ownReply: &e.Job.Reply}
}

// exportEvent returns an event with only the values that are its own.
func (tx *tx) exportEvent(id uint64) (scheduler.Event, error) {
	event := tx.event(id)
	own := map[section]blob{}
	for value := range eventFields(&event) {
		own[value] = tx.get(eventValues, eventValueKey(id, value))
	}
	err := tx.fillEvent(&event, own)
	return event, err
}

func (tx *tx) importEvent(e *scheduler.Event) {
	tx.putEvent(e)
	tx.reserveNumbers(events, e.ID)
	for value, field := range eventFields(e) {
		if *field != nil {
			tx.put(eventValues, eventValueKey(e.ID, value), tx.db.encode(*field))
		}
	}
}

// removeEvent deletes an event for good, if the app has it.
func (tx *tx) removeEvent(app string, id uint64) bool {
	_, found := tx.takeEvent(app, id)
	if found {
		tx.delete(eventValues, eventValueKey(id, ownPayload))
		tx.delete(eventValues, eventValueKey(id, ownReply))
	}
	return found
}
