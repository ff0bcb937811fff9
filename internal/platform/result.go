package platform

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/private"
	"github.com/signpace/signpace/limiter"
)

// Outcome classifies the result of a call. It means the same on every platform.
type Outcome string

// The outcomes.
const (
	OK        Outcome = "ok"        // done
	Retry     Outcome = "retry"     // certainly not executed
	Unknown   Outcome = "unknown"   // may have been executed
	Throttled Outcome = "throttled" // over a rate, or banned for a while
	Quota     Outcome = "quota"     // the daily quota is used up
	Session   Outcome = "session"   // the token is refused
	Clock     Outcome = "clock"     // the timestamp is refused
	Blocked   Outcome = "blocked"   // the app's key is refused
	Rejected  Outcome = "rejected"  // this call is wrong
)

var outcomes = []Outcome{OK, Retry, Unknown, Throttled, Quota, Session, Clock, Blocked, Rejected}

// ParseOutcome returns the outcome with the given name.
func ParseOutcome(name string) (Outcome, error) {
	if !slices.Contains(outcomes, Outcome(name)) {
		return "", fmt.Errorf("%q is not an outcome; write %s", name, choices(outcomes))
	}
	return Outcome(name), nil
}

// Result is the result of one attempt. It holds neither the secret nor the call's tokens.
type Result struct {
	Outcome Outcome
	Code    string // the platform's, as text
	SubCode string
	Message string
	TraceID string // what the platform's support asks for

	Scope      limiter.Scope // the calls that a Throttled or Quota outcome applies to
	RetryAfter time.Duration // the wait that the platform asked for; 0 if it named none

	BadSignature bool // several in a row suggest a wrong secret
	TooLarge     bool // the reply was, or would be, too large: ask for less
	TimedOut     bool // the platform says that a service behind it took too long
	Sent         bool // false only when the request was certainly not sent
	// Unavailable is set when the reply, or the lack of one, suggests that the
	// platform is down. One bad call can cause the same reply.
	Unavailable bool
	// RefreshTokenOnly is set with the outcome Session when the request did not
	// carry the access token. The access token may then still be valid.
	RefreshTokenOnly bool

	Status      int // the HTTP status; 0 without a reply
	ContentType string
	FileType    string // the media type, if Body is a file and not text
	NextLink    string // the next page's URL in the Link header
	Body        []byte // decompressed, masked and, if it is text, in UTF-8; otherwise as received

	keyed *message.Message // Message with its key
}

// Text returns Message in the form that can be translated.
func (r Result) Text() message.Message {
	if r.keyed == nil || r.keyed.String() != r.Message { // masking may have changed it
		return message.Literal(r.Message)
	}
	return *r.keyed
}

// WithText returns the result with another Message.
func (r Result) WithText(text message.Message) Result {
	r.Message = text.String()
	r.keyed = &text
	return r
}

// Err returns nil for [OK], and otherwise one line with the outcome, code,
// message and trace id.
func (r Result) Err() error {
	if r.Outcome == OK {
		return nil
	}
	err := message.Errorf("%v", r.line())
	if r.Status == 0 {
		return err // there was no reply, so the message is not the platform's
	}
	r.Message = ""
	if r.Code == "" {
		r.Message = "HTTP " + strconv.Itoa(r.Status)
	}
	return private.Mark(err, r.line().String())
}

func (r Result) line() message.Message {
	var code message.Message
	if codes := strings.TrimSpace(r.Code + " " + r.SubCode); codes != "" {
		code = message.New("code %s", codes)
	}
	line := message.Join(": ", message.Phrase(string(r.Outcome)), code, r.Text())
	if r.TraceID != "" {
		line = message.New("%v (trace id %s)", line, r.TraceID)
	}
	if english := line.String(); strings.ContainsFunc(english, unicode.IsControl) {
		return message.Literal(strings.Join(strings.FieldsFunc(english, unicode.IsControl), " "))
	}
	return line
}

// JSON returns Body as valid JSON, or false if it is not JSON. A byte order mark is
// dropped, and raw control characters inside strings are escaped. Nothing else changes.
// The result may share memory with Body.
func (r Result) JSON() (json.RawMessage, bool) {
	if !utf8.Valid(r.Body) {
		return nil, false
	}
	return jsonutil.Repair(r.Body)
}

// rejected is the result of a call that is invalid and was not sent.
func rejected(reason string) Result {
	return Result{Outcome: Rejected}.WithText(message.Phrase(reason))
}
