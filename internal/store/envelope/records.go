package envelope

import (
	"slices"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// This file says which texts of a record may quote a buyer. Each function returns the
// record with those texts converted by EncryptText, DecryptText or UpgradeText, and
// leaves its argument unchanged.

// History converts what the platform said at each attempt.
func History(history []scheduler.Attempt, convert func(string) string) []scheduler.Attempt {
	if !slices.ContainsFunc(history, func(a scheduler.Attempt) bool { return a.Message != "" }) {
		return history
	}
	history = slices.Clone(history)
	for i := range history {
		history[i].Message = message.Stored(convert(string(history[i].Message)))
	}
	return history
}

// Job converts a job's history. A store encrypts the payload and the reply by themselves.
func Job(job scheduler.Job, convert func(string) string) scheduler.Job {
	job.History = History(job.History, convert)
	return job
}

// Event converts an event's job, and the receiver's error, which may repeat the event.
func Event(event scheduler.Event, convert func(string) string) scheduler.Event {
	event.Job = Job(event.Job, convert)
	event.LastError = convert(event.LastError)
	return event
}

// Session converts a session's error, which may be the platform's answer to a job.
func Session(record tokens.Record, convert func(string) string) tokens.Record {
	record.LastError = message.Stored(convert(string(record.LastError)))
	return record
}
