package sandbox

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"
)

// platform holds everything that differs between the simulated platforms.
type platform struct {
	rest       bool          // a method is a verb and a path, and there are no sessions
	tolerance  time.Duration // how far a timestamp may be from the platform's clock
	methodBans bool          // a ban never covers more than one method
	seedRate   int           // calls a second allowed to the seeded app

	// methods and lists have their own replies; any other method is echoed.
	methods map[string]methodHandler
	lists   map[string]*listSpec

	// parse fills in as much of a request as it can, and fails if the HTTP request
	// is malformed.
	parse func(*request) *failure
	// refuse formats a refusal from the checks that all platforms share.
	refuse func(*request, Refusal) failure
	// limited formats the refusal of a call that exceeds a limit.
	limited func(limitHit) failure
	// success and failure wrap a reply in the platform's envelope.
	success func(*request, object) reply
	failure func(*request, *failure) reply
}

// methodHandler executes an admitted call. It runs with Sandbox.mu held.
type methodHandler func(*request) (object, *failure)

var platforms = map[string]*platform{
	"kuaimai":   &kuaimai,
	"taobao":    &taobao,
	"opf":       &opf,
	"bool":      &boolPlatform,
	"yihuitong": &yihuitong,
}

func platformNames() []string { return slices.Sorted(maps.Keys(platforms)) }

func checkPlatform(name string) error {
	if platforms[name] == nil {
		return fmt.Errorf("platform: %q is not simulated; use one of %s", name, strings.Join(platformNames(), ", "))
	}
	return nil
}

// request is the state of one call while the sandbox handles it.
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
	qimen        bool // Taobao passes the call on to another app

	// Set by Sandbox.processAndRecord.
	clock      time.Time // the platform's time on arrival
	app        *app      // nil if the key is unknown
	session    *session  // the session that has, or had, the token sent
	latency    time.Duration
	fault      Fault         // zero if none applies
	dateOffset time.Duration // the error in the reply's Date header
	serial     int
}

// traceID is the call's number in the call log.
func (r *request) traceID() string { return fmt.Sprintf("sandbox-%d", r.serial) }

// refuse returns the platform's own form of a refusal.
func (r *request) refuse(reason Refusal) *failure {
	f := r.platform.refuse(r, reason)
	f.refusal = reason
	return &f
}

// failure is a reply other than success.
type failure struct {
	refusal    Refusal
	status     int    // 0 means 200, the status of most platform errors
	bare       bool   // the message is the whole body, as from a proxy
	page       bool   // the message is shown in a web page, as from a firewall
	unmarked   bool   // it comes from a service behind an OPF gateway
	inSuccess  object // if set, the reply is a success with this content
	retryAfter time.Duration

	code, subCode       string
	message, subMessage string
}

// malformed refuses a request that breaks the protocol.
func malformed(code, message string) *failure {
	return &failure{refusal: RefusedRequest, code: code, message: message}
}

// echo answers an unknown method with the content of the request.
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
