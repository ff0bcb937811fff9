package platform

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

// reply is what came back from one round trip.
type reply struct {
	connected  bool   // a connection was ready, so the request may have left
	status     int    // 0 when no reply came
	statusText string // status, as digits
	header     http.Header
	body       []byte

	started, answered time.Time // monotonic readings around the round trip
	signedAt          time.Time // the request's timestamp
	date              time.Time // the Date header, or zero
}

// noReply is the result of a round trip that failed before any status came.
func noReply(connected bool, err error) Result {
	if !connected {
		return Result{Outcome: Retry, Unavailable: true}.WithText(message.New("the request was not sent: %v", err))
	}
	return Result{Outcome: Unknown, Sent: true, Unavailable: true}.WithText(message.New("no reply came: %v", err))
}

// unreadableReply is the result of a reply whose body did not arrive whole.
func unreadableReply(err error) Result {
	tooLarge := errors.Is(err, errReplyTooLarge)
	return Result{Outcome: Unknown, TooLarge: tooLarge, Unavailable: !tooLarge}.WithText(message.New("the reply could not be read: %v", err))
}

// skew returns how far the Date header is from the request's timestamp, or 0
// without a Date. The time that the call took does not count.
func (r *reply) skew() time.Duration {
	if r.date.IsZero() {
		return 0
	}
	behind := r.signedAt.Truncate(datePrecision).Sub(r.date)
	ahead := r.date.Sub(r.signedAt.Add(r.answered.Sub(r.started)))
	return max(behind, ahead, 0)
}

func (r *reply) statusLine() string {
	return strings.TrimSpace(fmt.Sprintf("HTTP %d %s", r.status, http.StatusText(r.status)))
}

// retryAfter reads the Retry-After header, as seconds or as a date.
func (r *reply) retryAfter() time.Duration {
	value := r.header.Get("Retry-After")
	if value == "" {
		return 0
	}
	if until, err := http.ParseTime(value); err == nil {
		return max(0, until.Sub(cmp.Or(r.date, r.signedAt)))
	}
	return parseSeconds(value)
}

// parseSeconds returns 0 for anything but a positive number of seconds. It
// stops at about 68 years, which a Duration can hold.
func parseSeconds(text string) time.Duration {
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0
	}
	return time.Duration(max(0, n)) * time.Second
}

// joinMessages joins a general message and a specific one; either may be empty.
func joinMessages(general, specific string) string {
	if general == "" || specific == "" {
		return general + specific
	}
	return general + ": " + specific
}
