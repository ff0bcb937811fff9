package cli

import (
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/text"
)

// relativeTime writes t as "in 2h" or "5m ago", and the zero time as "".
func relativeTime(t time.Time) string {
	switch d := time.Until(t); {
	case t.IsZero():
		return ""
	case d.Abs() < time.Second:
		return "now"
	case d > 0:
		return "in " + text.Duration(d)
	default:
		return text.Duration(d) + " ago"
	}
}

// absoluteTime writes t in the platforms' zone.
func absoluteTime(t time.Time) string { return t.In(text.China).Format(time.DateTime) }

// fullTime writes t in both the absolute and the relative form.
func fullTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return absoluteTime(t) + " GMT+8 (" + relativeTime(t) + ")"
}

// timeOrZero turns the API's null time into the zero time.
func timeOrZero(t *time.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return *t
}

// describeError writes a call's outcome and error, such as "rejected: 25 invalid signature".
func describeError(e *apitypes.CallError) string {
	if e == nil {
		return ""
	}
	s := e.Outcome
	if detail := strings.Join(strings.Fields(e.Code+" "+e.SubCode+" "+e.Message), " "); detail != "" {
		s += ": " + detail
	}
	if e.TraceID != "" {
		s += " (trace " + e.TraceID + ")"
	}
	return s
}
