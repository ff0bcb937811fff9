package service

import (
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// An ErrorKind says why a request was refused. Daemons of different releases
// send these numbers to each other, so the numbers must not change.
type ErrorKind int

// The kinds of error.
const (
	Invalid        ErrorKind = 400 // a field of the request is wrong
	Forbidden      ErrorKind = 403 // the caller's token does not allow the request
	NotFound       ErrorKind = 404 // the app, session, job or sync does not exist
	Conflict       ErrorKind = 409 // the current state does not allow the request
	TooLarge       ErrorKind = 413 // the request is over a size limit
	RateLimited    ErrorKind = 429 // the request may be repeated after RetryAfter
	PlatformFailed ErrorKind = 502 // the platform did not do what was asked
	Unavailable    ErrorKind = 503 // the daemon cannot serve the request at the moment
)

// An Error is a refusal with a message for the caller. Any other error from a
// Service comes from the store or from a shutdown, so a later retry may succeed.
type Error struct {
	Kind       ErrorKind
	Detail     message.Message
	RetryAfter time.Duration
}

func (e *Error) Error() string { return e.Detail.String() }

// Message is for package message.
func (e *Error) Message() message.Message { return e.Detail }

// Errorf returns an error of the given kind with a formatted detail.
func Errorf(kind ErrorKind, format string, args ...any) *Error {
	return &Error{Kind: kind, Detail: message.New(format, args...)}
}
