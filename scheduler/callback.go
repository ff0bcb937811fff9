package scheduler

import "time"

// An Event says that a job with a Callback has reached a final state. A Store adds
// it in the same commit as that state, and keeps it until it has been delivered.
type Event struct {
	ID uint64 // later events have greater IDs
	// Job is the job as it was then, without its payload and reply.
	Job Job

	DueAt     time.Time // of the next delivery
	Failures  int
	LastError string
}

// An EventQueue counts the undelivered events of one app and callback.
type EventQueue struct {
	App, Callback string
	Events        int
	// First is the event that is due first.
	First Event
}
