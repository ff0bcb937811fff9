// Package sandbox simulates five of the built-in platforms behind one http.Handler. It checks
// signatures, timestamps, nonces, sessions and limits as the platforms document
// them. It also injects faults, and keeps a log of the calls.
//
// It shares no code with package client, so that a mistake in one is caught by
// the other. It keeps no goroutine and opens no socket, so it also runs inside a
// testing/synctest bubble.
//
// Where the documentation is silent, these behaviours are guesses or are simplified:
//   - Every properly signed attempt to refresh counts towards the limit, even one that
//     fails.
//   - Kuaimai's expiresIn is seconds from now.
//   - Kuaimai's lists come newest first, and serve every row when no window is given.
//     Items, stock and suppliers report their times as GMT+8 text. The default page
//     sizes are guesses, except for after-sales.
//   - Kuaimai's archive holds the orders whose selected time is over three months ago,
//     and no others.
//   - Kuaimai's purchasing and warehouse lists report milliseconds. Their detail
//     methods take id, answer an unknown one with code 50, and give lines of outerId,
//     title and count.
//   - Except for its lists and taobao.trade.fullinfo.get, Taobao checks a session only
//     when one is sent.
//   - Taobao refuses an invalid refresh token with code 27, an early refresh with
//     isv.refresh-too-frequent, and a used authorisation code with isv.invalid-code.
//   - A Taobao call with target_app_key is echoed in Qimen's envelope,
//     {"response":{"flag":"success",…}}.
//   - The OPF gateway marks its own errors with an errorCode such as gateway-@@200.
//     Only the -@@ is known.
//   - Taobao's JSON leaves tabs and newlines in strings unescaped, as the real one may.
//   - Bool accepts a clock error of 10 minutes, and answers 50008 above that. It
//     accepts both signing methods.
//   - Yihuitong's envelope is {"code":0,"msg":"success","data":…}, and its errors have
//     an HTTP 4xx status.
//   - Bool and Yihuitong accept a signature over the path with or without the sandbox's
//     prefix.
//   - Where a platform has no code for a spent quota, the answer is HTTP 429 until
//     midnight.
package sandbox

import (
	"cmp"
	"context"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// maxBody is well above any upload that the platforms accept.
const maxBody = 64 << 20

// Sandbox serves /kuaimai, /taobao, /opf, /bool/… and /yihuitong/…, Taobao's consent page
// at /taobao/authorize and /authorize, and a control API under /_sandbox/. It is safe
// for concurrent use.
type Sandbox struct {
	control http.Handler
	offset  atomic.Int64 // the platforms' clock minus the host's, as a time.Duration

	// callMu is held while a call is processed and observed, so that observers see
	// calls one at a time and in order. It is separate from mu, and locked first, so
	// that an observer can call the Sandbox's methods.
	callMu sync.Mutex

	mu        sync.Mutex // guards the fields below and all that they point to
	apps      map[appID]*app
	faults    []*queuedFault
	callLog   callLog
	observers []func(Call)
}

// New returns a sandbox with no apps.
func New() *Sandbox {
	s := &Sandbox{apps: make(map[appID]*app)}
	s.control = s.controlRoutes()
	return s
}

// SetClockOffset puts the platforms' clock ahead of the host's by d. That moves the
// accepted timestamps, the reported times and the day of a quota. It does not
// change the length of a rate window, a ban or a token's lifetime.
func (s *Sandbox) SetClockOffset(d time.Duration) { s.offset.Store(int64(d)) }

func (s *Sandbox) clockOffset() time.Duration { return time.Duration(s.offset.Load()) }

// ServeHTTP answers as the platform that the first segment of the path names.
func (s *Sandbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name, below, _ := strings.Cut(strings.TrimPrefix(r.URL.EscapedPath(), "/"), "/")
	p := platforms[name]
	switch {
	case name == "_sandbox":
		s.control.ServeHTTP(w, r)
	case name == ConsentPlatform && below == "authorize", r.URL.Path == "/authorize":
		s.serveConsent(w, r)
	case p != nil && (p.rest || below == ""):
		s.serveCall(w, &request{http: r, platform: p, path: "/" + below, call: Call{Platform: name}})
	default:
		s.serveUnknownPath(w, &request{http: r, call: Call{Platform: name}})
	}
}

func (s *Sandbox) serveUnknownPath(w http.ResponseWriter, req *request) {
	s.mu.Lock()
	req.fault = s.takeFault(stageFirewall, req.call)
	s.mu.Unlock()
	if outage := req.fault.failure(req); outage != nil {
		writeFailure(w, req, outage)
		return
	}
	http.Error(w, "no platform has this path; use /kuaimai, /taobao, /opf, /bool/PATH or /yihuitong/PATH", http.StatusNotFound)
}

func (s *Sandbox) serveCall(w http.ResponseWriter, req *request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, req.http.Body, maxBody))
	var failed *failure
	if err != nil {
		failed = &failure{
			refusal: RefusedRequest,
			status:  http.StatusBadRequest,
			bare:    true,
			message: "the body was cut short or is over 64 MiB",
		}
	} else {
		req.body = body
		failed = req.platform.parse(req)
	}

	ctx := req.http.Context()
	sleep(ctx, s.inboundDelay(req))
	data, failed := s.processAndRecord(req, failed)

	sleep(ctx, req.latency)
	switch {
	case req.fault.Kind == FaultHang && req.fault.Duration == 0:
		<-ctx.Done()
	case req.fault.Kind == FaultHang:
		sleep(ctx, req.fault.Duration)
	case req.fault.Kind == FaultDrop:
		panic(http.ErrAbortHandler) // net/http's way to close a connection
	}

	w.Header().Set("Date", time.Now().Add(s.clockOffset()+req.dateOffset).UTC().Format(http.TimeFormat))
	if failed != nil {
		writeFailure(w, req, failed)
		return
	}
	writeReply(w, req, http.StatusOK, req.platform.success(req, data))
}

// inboundDelay returns the time that a request takes to reach the platform.
func (s *Sandbox) inboundDelay(req *request) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.identify(req)
	delay := s.takeFault(stageNetwork, req.call)
	if delay.Jitter == 0 {
		return delay.Duration
	}
	return delay.Duration + rand.N(delay.Jitter)
}

// processAndRecord processes a call and records it. A call that meets an outage, or
// that the parser found malformed, is not processed.
func (s *Sandbox) processAndRecord(req *request, malformed *failure) (object, *failure) {
	return s.record(req, func() (object, *failure) {
		s.identify(req)
		req.fault = s.takeFault(stageFirewall, req.call)
		if failed := cmp.Or(req.fault.failure(req), malformed); failed != nil {
			return nil, failed
		}
		return s.process(req)
	})
}

// record runs handle with s.mu held, logs the call and passes it to the observers.
func (s *Sandbox) record(req *request, handle func() (object, *failure)) (object, *failure) {
	s.callMu.Lock()
	defer s.callMu.Unlock()

	s.mu.Lock()
	req.call.At = time.Now()
	req.clock = req.call.At.Add(s.clockOffset())
	data, failed := handle()
	if !req.call.Done {
		req.call.Refusal = failed.refusal
	}
	req.serial = s.callLog.add(req.call)
	observers := s.observers
	s.mu.Unlock()

	for _, observe := range observers {
		observe(req.call)
	}
	return data, failed
}

// sleep waits for d, or until the caller disconnects.
func sleep(ctx context.Context, d time.Duration) {
	if d <= 0 {
		return
	}
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
}
