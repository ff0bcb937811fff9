package daemon_test

import (
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/memnet"
)

// A garbled reply is its start and then, until the daemon hangs up, its refrain.
type garbled struct {
	start, refrain string
	pause          time.Duration
	tooLarge       bool // so that asking again would not help
}

func (g garbled) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	_, _ = io.Copy(io.Discard, r.Body)
	conn, _, err := http.NewResponseController(w).Hijack()
	if err != nil {
		panic(err)
	}
	defer conn.Close()
	for _, err = io.WriteString(conn, g.start); err == nil && g.refrain != ""; _, err = io.WriteString(conn, g.refrain) {
		time.Sleep(g.pause)
	}
}

func TestGarbledReplyLeavesAWriteUncertainAndRepeatsARead(t *testing.T) {
	const ok, gzipHeader, emptyBlock = "HTTP/1.1 200 OK\r\n", "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff", "\x00\x00\x00\xff\xff"
	for name, reply := range map[string]garbled{
		"none":            {},
		"half sent":       {start: ok + "Content-Length: 99\r\n\r\n" + `{"success":true}`},
		"redirect":        {start: "HTTP/1.1 307 Temporary Redirect\r\nLocation: /kuaimai\r\n\r\n"},
		"a proxy's page":  {start: ok + "Content-Type: text/html\r\n\r\n<html>Sign in to continue</html>"},
		"slow drip":       {start: ok + "\r\n", refrain: " ", pause: time.Second},
		"endless headers": {start: ok, refrain: "X-A: " + strings.Repeat("a", 1<<16) + "\r\n"},
		"endless body":    {start: ok + "\r\n", refrain: strings.Repeat(" ", 1<<16), tooLarge: true},
		"gzip of nothing": {start: ok + "Content-Encoding: gzip\r\n\r\n" + gzipHeader, refrain: strings.Repeat(emptyBlock, 1<<14)},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) {
				r.AddSession("erp", "main", month)
				var garbleNext atomic.Bool
				proxy := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, req *http.Request) {
					if garbleNext.Swap(false) {
						reply.ServeHTTP(w, req)
					} else {
						r.Sandbox.ServeHTTP(w, req)
					}
				})}
				r.Stop()
				r.Network = memnet.Listen()
				go func() { _ = proxy.Serve(r.Network) }()
				defer proxy.Close()
				r.Start()

				cases := []struct {
					job, state       string
					attempts, passed int
				}{{write, "uncertain", 1, 0}, {read, "succeeded", 2, 1}}
				if reply.tooLarge {
					cases[1].state, cases[1].attempts, cases[1].passed = "failed", 1, 0
				}
				for _, tc := range cases {
					garbleNext.Store(true)
					id := r.Submit(tc.job)
					r.Advance(time.Hour)
					equal(t, "state", r.Job(id).State, tc.state)
					equal(t, "attempts", r.Job(id).Attempts, tc.attempts)
					equal(t, "calls that passed the proxy", len(r.Sandbox.Calls()), tc.passed)
				}
			})
		})
	}
}
