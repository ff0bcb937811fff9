package client

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// reply is what came back from one round trip.
type reply struct {
	connected bool // a connection was ready, so the request may have left
	status    int  // 0 when no reply came
	header    http.Header
	body      []byte

	started, answered time.Time // monotonic readings around the round trip
	signedAt          time.Time // the request's timestamp
	date              time.Time // the Date header, or zero
}

// noReply is the result of a round trip that failed before any status came.
func noReply(connected bool, err error) Result {
	if !connected {
		return Result{Outcome: Retry, Message: "the request was not sent: " + err.Error()}
	}
	return Result{Outcome: Unknown, Sent: true, Message: "no reply came: " + err.Error()}
}

// applyHTTPStatus combines the result from the platform's envelope with the HTTP
// status and any error in reading the body. If they leave doubt, the outcome is Unknown.
func applyHTTPStatus(res Result, rep *reply, readErr error) Result {
	class := rep.status / 100
	switch {
	case rep.status == http.StatusTooManyRequests:
		if res.Outcome != Throttled && res.Outcome != Quota {
			res = classification{outcome: Throttled}.apply(res)
		}
	case readErr != nil:
		res = classification{outcome: Unknown, tooLarge: errors.Is(readErr, errReplyTooLarge)}.apply(res)
		res.Message = "the reply could not be read: " + readErr.Error()
	case class == 2 && res.Outcome != "":
		return res
	case class == 2:
		res.Outcome = Unknown
		res.Message = "the reply is not in the platform's format; check the endpoint and any proxy"
	case class == 3:
		res = classification{outcome: Unknown}.apply(res)
		res.Message = rep.statusLine() + ": redirects are not followed; set the endpoint to the final address"
	case res.Outcome == OK:
		res = Result{Outcome: Unknown, TraceID: res.TraceID}
	case class != 4, rep.status == http.StatusRequestTimeout:
		res = classification{outcome: Unknown}.apply(res)
	case res.Outcome == "":
		res.Outcome = Rejected
	}
	res.Message = cmp.Or(res.Message, rep.statusLine())
	return res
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
