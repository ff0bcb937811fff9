//nolint:unparam // net/rpc requires every method to return an error
package main

import (
	"io"
	"net"
	"net/http"
	"net/rpc"
	"os"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

const (
	// sandboxCommand is the argument that makes this program a sandbox.
	sandboxCommand = "sandbox"
	instantPath    = "/instant"
	ordersPath     = "/orders"
)

var instantReply = []byte(`{"success":true,"trace_id":"3f9a1c0e5b7d2468","tid":7091800003790954036}`)

// serveSandbox serves RPC on standard input and output until the parent closes them.
func serveSandbox() {
	s := &sandboxServer{sandbox: sandbox.New()}
	server := rpc.NewServer()
	if err := server.RegisterName("Sandbox", s); err != nil {
		panic(err)
	}
	server.ServeConn(pipes{os.Stdin, os.Stdout})
}

// pipes joins two pipes into one connection.
type pipes struct {
	io.Reader
	io.WriteCloser
}

// A sandboxServer serves the sandbox, and also two paths that check nothing and
// answer at once. The parent calls its exported methods by RPC.
type sandboxServer struct {
	sandbox    *sandbox.Sandbox
	instant    atomic.Int64
	orderPages atomic.Uint64
}

// Listen starts to serve on a free loopback port.
func (s *sandboxServer) Listen(_ struct{}, url *string) error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	*url = "http://" + listener.Addr().String()
	server := &http.Server{Handler: http.HandlerFunc(s.answer), IdleTimeout: time.Hour}
	go func() { panic(server.Serve(listener)) }()
	return nil
}

func (s *sandboxServer) answer(w http.ResponseWriter, r *http.Request) {
	var reply []byte
	switch r.URL.Path {
	case instantPath:
		s.instant.Add(1)
		reply = instantReply
	case ordersPath:
		reply = orderPage(s.orderPages.Add(1))
	default:
		s.sandbox.ServeHTTP(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	// The caller reports a broken connection.
	_, _ = io.Copy(io.Discard, r.Body)
	_, _ = w.Write(reply)
}

// SetApp adds the app, or changes its limit.
func (s *sandboxServer) SetApp(app sandbox.App, _ *struct{}) error {
	s.sandbox.AddApp(app)
	return nil
}

// AddSession makes a token valid.
func (s *sandboxServer) AddSession(session sandbox.Session, _ *struct{}) error {
	s.sandbox.AddSession(session)
	return nil
}

// Revoke invalidates a session.
func (s *sandboxServer) Revoke(session sandbox.Session, _ *struct{}) error {
	s.sandbox.Revoke(session.Platform, session.Key, session.Name)
	return nil
}

// Inject starts a fault.
func (s *sandboxServer) Inject(fault sandbox.Fault, _ *struct{}) error {
	return s.sandbox.Inject(fault)
}

// ClearFaults ends the faults.
func (s *sandboxServer) ClearFaults(_ struct{}, _ *struct{}) error {
	s.sandbox.ClearFaults()
	return nil
}

// Record returns the calls that the sandbox has seen. No benchmark overflows its log.
func (s *sandboxServer) Record(_ struct{}, record *[]arrival) error {
	for _, c := range s.sandbox.Calls() {
		*record = append(*record, arrival{At: c.At, Method: c.Method, Session: c.Session, Refused: c.Refusal != ""})
	}
	return nil
}

// TakeCount returns the number of instant replies since the previous TakeCount.
func (s *sandboxServer) TakeCount(_ struct{}, count *int) error {
	*count = int(s.instant.Swap(0))
	return nil
}
