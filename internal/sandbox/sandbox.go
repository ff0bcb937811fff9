// Package sandbox simulates the five gateways behind one http.Handler. It checks
// signatures, timestamps, nonces, sessions and limits as the platforms are
// documented to, fails on request, and keeps a record of what it saw.
//
// It shares no code with package client, so that a mistake in one is caught by
// the other. It starts no goroutine and opens no socket, so it also runs inside a
// testing/synctest bubble.
package sandbox

import (
	"context"
	"io"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// maxBody is well above any upload that the platforms take.
const maxBody = 64 << 20

// Sandbox serves /kuaimai, /taobao, /opf, /bool/… and /yihuitong/…, and a control
// API under /_sandbox/. It is safe for concurrent use.
type Sandbox struct {
	control http.Handler
	offset  atomic.Int64 // the gateways' clock less the host's, as a time.Duration

	// turn is held while a call is judged and observed, so that observers see calls
	// one at a time and in order. It is taken before mu, which leaves an observer
	// free to call the Sandbox's methods.
	turn sync.Mutex

	mu        sync.Mutex // guards the fields below and all that they point to
	apps      map[appID]*app
	faults    []*Fault
	record    record
	observers []func(Call)
}

// New returns a sandbox that knows no app yet.
func New() *Sandbox {
	s := &Sandbox{apps: make(map[appID]*app)}
	s.control = s.controlRoutes()
	return s
}

// SetClockOffset puts the gateways' clock ahead of the host's by d. That moves the
// timestamps they accept, the times they report and the day of a quota. It does
// not shorten or lengthen a rate window, a ban or a token's life.
func (s *Sandbox) SetClockOffset(d time.Duration) { s.offset.Store(int64(d)) }

func (s *Sandbox) clockOffset() time.Duration { return time.Duration(s.offset.Load()) }

// ServeHTTP answers as the gateway that the first segment of the path names.
func (s *Sandbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	name, below, _ := strings.Cut(strings.TrimPrefix(r.URL.EscapedPath(), "/"), "/")
	switch p := platforms[name]; {
	case name == "_sandbox":
		s.control.ServeHTTP(w, r)
	case p != nil && (p.rest || below == ""):
		s.serveCall(w, &request{http: r, platform: p, path: "/" + below, call: Call{Platform: name}})
	default:
		http.Error(w, "no gateway here; use /kuaimai, /taobao, /opf, /bool/PATH or /yihuitong/PATH", http.StatusNotFound)
	}
}

func (s *Sandbox) serveCall(w http.ResponseWriter, req *request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, req.http.Body, maxBody))
	var failed *failure
	if err != nil {
		failed = &failure{
			refusal: RefusedRequest, status: http.StatusBadRequest, bare: true,
			message: "the body was cut short or is over 64 MiB",
		}
	} else {
		req.body = body
		failed = req.platform.parse(req)
	}

	data, failed := s.decide(req, failed)

	ctx := req.http.Context()
	pause(ctx, req.latency)
	switch {
	case req.fault.Kind == FaultHang && req.fault.Duration == 0:
		<-ctx.Done()
	case req.fault.Kind == FaultHang:
		pause(ctx, req.fault.Duration)
	case req.fault.Kind == FaultDrop:
		panic(http.ErrAbortHandler) // net/http's way to cut a connection
	}

	w.Header().Set("Date", time.Now().Add(s.clockOffset()).UTC().Format(http.TimeFormat))
	if failed != nil {
		writeFailure(w, req, failed)
		return
	}
	writeReply(w, req.http, http.StatusOK, req.platform.success(req, data))
}

// decide judges a call, records it and shows it to the observers. A call that
// parsing already found malformed is only recorded.
func (s *Sandbox) decide(req *request, malformed *failure) (object, *failure) {
	s.turn.Lock()
	defer s.turn.Unlock()

	s.mu.Lock()
	req.call.At = time.Now()
	req.clock = req.call.At.Add(s.clockOffset())
	s.identify(req)
	var data object
	failed := malformed
	if failed == nil {
		data, failed = s.judge(req)
	}
	if failed != nil {
		req.call.Refusal = failed.refusal
	}
	req.call.Done = failed == nil
	req.serial = s.record.add(req.call)
	observers := s.observers
	s.mu.Unlock()

	for _, observe := range observers {
		observe(req.call)
	}
	return data, failed
}

// pause waits for d, or until the caller leaves.
func pause(ctx context.Context, d time.Duration) {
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
