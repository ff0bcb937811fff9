package scheduler

import (
	"errors"
	"time"
)

// An Event says that a job with a Callback has reached a final state. A Store adds
// it in the same commit as that state, and keeps it until it is delivered or dismissed.
type Event struct {
	ID uint64 // later events have greater IDs
	// Job is the job as it was then, without its payload and reply.
	Job Job

	DueAt     time.Time // of the next delivery
	Failures  int
	LastError string
}

// ErrNoEvent means that an event was delivered, dismissed, or deleted with its job.
var ErrNoEvent = errors.New("no such event")

// An EventQueue counts the undelivered events of one app and callback.
type EventQueue struct {
	App, Callback string
	Events        int
	// First is the event that is due first.
	First Event
}

// An EventFilter selects undelivered events. An empty field selects all.
type EventFilter struct {
	App, Session, Callback string
	Job                    ID
}

// Matches reports whether the filter selects the event.
func (f EventFilter) Matches(e Event) bool {
	return (f.App == "" || f.App == e.Job.App) &&
		(f.Session == "" || f.Session == e.Job.Session) &&
		(f.Callback == "" || f.Callback == e.Job.Callback) &&
		(f.Job == 0 || f.Job == e.Job.ID)
}
