package platform

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/http"
	"regexp"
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
	fileType   string // the media type, if body is a file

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

// The smallest numbers that are Unix times, in seconds and in milliseconds. Both are in 2001.
const minUnixTime, minUnixMilli = 1e9, 1e12

// waitIn reads the wait that a header asks for: seconds, a Unix time or a date.
func (r *reply) waitIn(header string) time.Duration {
	value := r.header.Get(header)
	if value == "" {
		return 0
	}
	until, err := http.ParseTime(value)
	switch n := parseAmount(value); {
	case err == nil:
	case n >= minUnixMilli:
		until = time.UnixMilli(int64(n))
	case n >= minUnixTime:
		until = time.UnixMilli(int64(n * 1000))
	default:
		return parseSeconds(value)
	}
	return min(max(0, until.Sub(cmp.Or(r.date, r.signedAt))), math.MaxInt32*time.Second)
}

var decimal = regexp.MustCompile(`^\d+(\.\d+)?$`)

// parseAmount returns 0 for anything but a positive decimal number. An int64 can hold the result.
func parseAmount(text string) float64 {
	if !decimal.MatchString(text) {
		return 0
	}
	n, _ := strconv.ParseFloat(text, 64) // too many digits give infinity
	return min(n, 1<<53)
}

// parseSeconds returns 0 for anything but a positive number of seconds. It
// stops at about 68 years, which a Duration can hold.
func parseSeconds(text string) time.Duration {
	return time.Duration(min(parseAmount(text), math.MaxInt32)*1000) * time.Millisecond
}

// joinMessages joins a general message and a specific one; either may be empty.
func joinMessages(general, specific string) string {
	if general == "" || specific == "" {
		return general + specific
	}
	return general + ": " + specific
}
