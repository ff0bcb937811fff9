package sandbox

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// platform is all that sets one gateway apart from the others.
type platform struct {
	rest       bool          // a method is a verb and a path, and there are no sessions
	tolerance  time.Duration // how far a timestamp may be from the gateway's clock
	methodBans bool          // a ban never covers more than one method
	seedRate   int           // calls a second allowed to the ready-made app

	// methods and lists have answers of their own; any other method is echoed.
	methods map[string]method
	lists   map[string]*listing

	// parse fills in a request from the wire, as far as it can, and fails if it is
	// malformed.
	parse func(*request) *failure
	// refuse words a refusal that the checks common to all platforms decided on.
	refuse func(*request, Refusal) failure
	// limited words a call that is over a limit.
	limited func(limit) failure
	// success and failure wrap an answer in the platform's envelope.
	success func(*request, object) reply
	failure func(*request, *failure) reply
}

// method carries out an admitted call. It runs with Sandbox.mu held.
type method func(*request) (object, *failure)

var platforms = map[string]*platform{
	"kuaimai":   &kuaimai,
	"taobao":    &taobao,
	"opf":       &opf,
	"bool":      &boolc,
	"yihuitong": &yihuitong,
}

func platformNames() []string { return slices.Sorted(maps.Keys(platforms)) }

func checkPlatform(name string) error {
	if platforms[name] == nil {
		return fmt.Errorf("platform: %q is not simulated; use one of %s", name, strings.Join(platformNames(), ", "))
	}
	return nil
}

// request is one call on its way through the sandbox.
type request struct {
	http     *http.Request
	platform *platform
	path     string // escaped, below the platform's prefix
	body     []byte
	call     Call

	// Set by platform.parse.
	signedWith   func(secret string) bool
	signedAt     time.Time // zero if unreadable
	nonce        string
	accessToken  string
	refreshToken string
	authCode     string
	xml          bool
	simplify     bool

	// Set by Sandbox.decide.
	clock   time.Time // the gateway's, on arrival
	app     *app      // nil if the key is unknown
	session *session  // the holder, now or in the past, of the token sent
	latency time.Duration
	fault   Fault // zero if none applies
	serial  int
}

// traceID is the call's number in the record.
func (r *request) traceID() string { return fmt.Sprintf("sandbox-%d", r.serial) }

// refuse returns the platform's own form of a refusal.
func (r *request) refuse(why Refusal) *failure {
	f := r.platform.refuse(r, why)
	f.refusal = why
	return &f
}

// failure is an answer other than success.
type failure struct {
	refusal    Refusal
	status     int  // 0 means 200, which most errors come with
	bare       bool // the message is the whole body, as from a proxy
	retryAfter time.Duration

	code, subCode       string
	message, subMessage string
}

// malformed refuses a request that breaks the protocol.
func malformed(code, message string) *failure {
	return &failure{refusal: RefusedRequest, code: code, message: message}
}

// echo answers a method that the sandbox knows nothing about with what it was sent.
func echo(req *request) (object, *failure) {
	call := req.call
	params := make(object, 0, len(call.Params))
	for _, name := range slices.Sorted(maps.Keys(call.Params)) {
		params = append(params, field{name, text(call.Params[name])})
	}
	data := object{{"method", text(call.Method)}, {"params", params}}
	if call.Body != "" {
		data = append(data, field{"body", verbatim(call.Body)})
	}
	if len(call.Files) > 0 {
		files := list{item: "file"}
		for _, name := range slices.Sorted(maps.Keys(call.Files)) {
			files.values = append(files.values, object{{"name", text(name)}, {"size", number(call.Files[name])}})
		}
		data = append(data, field{"files", files})
	}
	return data, nil
}
