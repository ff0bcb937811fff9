package limiter

import (
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// A Reason is why a call must wait.
type Reason string

// The reasons for a Delay.
const (
	Pace   Reason = "rate"        // the rate is used up for the moment
	Busy   Reason = "concurrency" // too many calls are in flight
	Ban    Reason = "ban"         // the platform said to wait
	Quota  Reason = "quota"       // the daily quota is used up
	Paused Reason = "pause"       // the app is paused
)

// A Scope says which calls a limit applies to.
type Scope int

// The scopes of a limit.
const (
	App Scope = iota
	Method
	Session
)

// A Delay says why a call must wait, and until when.
type Delay struct {
	Reason Reason
	Scope  Scope
	Until  time.Time // zero when only an event ends it
}

func (h *Delay) Error() string { return h.Message().String() }

// Message returns the error in the form that can be translated.
func (h *Delay) Message() message.Message {
	who := message.Phrase([...]string{App: "the app", Method: "this method", Session: "this session"}[h.Scope])
	left := max(time.Until(h.Until).Round(time.Second), time.Second).String()
	switch h.Reason {
	case Busy:
		return message.New("%v has as many calls in flight as its concurrency allows", who)
	case Ban:
		return message.New("the platform has told %v to wait; %s left", who, left)
	case Quota:
		return message.New("%v has spent its daily quota; it resets at 00:00 GMT+8, in %s", who, left)
	case Paused:
		return message.New("the app is paused; resume it first")
	default:
		return message.New("%v is at its rate; the next call may go in %s", who, left)
	}
}

// exceeds reports whether the delay is expected to last beyond deadline.
func (h *Delay) exceeds(deadline time.Time) bool {
	return h.Reason == Paused || h.Until.After(deadline)
}
