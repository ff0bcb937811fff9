package server_test

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/server"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func withERP(t *testing.T, test func(*testing.T, *daemontest.Env)) {
	synctest.Test(t, func(t *testing.T) {
		env := daemontest.New(t, daemontest.App("erp", "kuaimai", `gateway_secret = "a-gateway-secret-0123456789"`)+daemontest.Access("reader", "read"))
		env.AddSession("erp", "main", 30*24*time.Hour)
		test(t, env)
	})
}

const laterJob = `{"app":"erp","method":"x.get","run_at":"2099-01-01"}`

// dial opens a connection and sends parts. The daemon may hang up before it has them all.
func dial(t *testing.T, env *daemontest.Env, parts ...[]byte) net.Conn {
	conn, err := env.Transport().DialContext(t.Context(), "tcp", "127.0.0.1:1")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		for _, part := range parts {
			_, _ = conn.Write(part)
		}
	}()
	return conn
}

func header(route, token string, length int) []byte {
	return fmt.Appendf(nil, "%s HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer %s\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: %d\r\n\r\n", route, token, length)
}

func liveMiB() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc >> 20)
}

func TestARoleIsRefusedBeforeTheBodyIsRead(t *testing.T) {
	withERP(t, func(t *testing.T, env *daemontest.Env) {
		conn := dial(t, env, header("POST /v1/apps/erp/pause", daemontest.TokenOf("reader"), 1<<20))
		defer conn.Close()
		reply, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			t.Fatal(err)
		}
		defer reply.Body.Close()
		if reply.StatusCode != http.StatusForbidden || !strings.Contains(env.Log(), "token=reader action=app.pause app=erp object=erp result=forbidden") {
			t.Errorf("got %s", reply.Status)
		}
	})
}

func TestSlowClientsStayWithinTheBudget(t *testing.T) {
	if testing.Short() {
		t.Skip("fills the whole memory budget")
	}
	content := bytes.Repeat([]byte("a"), 1000<<10)
	for _, c := range []struct {
		name, route    string
		token          bool
		clients, bytes int
		limitMiB       int
	}{
		{"jobs", "POST /v1/jobs", true, 700, 1000 << 10, 512},
		{"gateway", "POST /gateway/erp", false, 300, 1000 << 10, 128},
		{"forms", "POST /ui/sign-in", false, 2500, 80 << 10, 128},
		{"headers", "", false, 1000, 200 << 10, 128},
	} {
		t.Run(c.name, func(t *testing.T) {
			withERP(t, func(t *testing.T, env *daemontest.Env) {
				start := header(c.route, "", c.bytes+1)
				if c.token {
					start = header(c.route, env.Daemon.Token(), c.bytes+1)
				} else if c.route == "" {
					start = []byte("GET /oauth/callback/erp?state=")
				}
				before := liveMiB()
				for range c.clients {
					defer dial(t, env, start, content[:c.bytes]).Close()
					synctest.Wait()
				}
				if grown := liveMiB() - before; grown > c.limitMiB {
					t.Errorf("the heap grew by %d MiB", grown)
				}
				env.Transport().CloseIdleConnections()
				for _, route := range []string{"GET /livez", "GET /readyz", "GET /healthz", "GET /metrics"} {
					if reply := env.DoWith(nil, route, ""); reply.Status != http.StatusOK {
						t.Errorf("%s: %d %s", route, reply.Status, reply.Body)
					}
				}
				env.Submit(laterJob)
				if !c.token {
					env.SubmitMany(1000, laterJob)
				}
			})
		})
	}
}

func TestUnreadRepliesStayWithinTheBudget(t *testing.T) {
	if testing.Short() {
		t.Skip("fills the whole memory budget")
	}
	withERP(t, func(t *testing.T, env *daemontest.Env) {
		route := "GET /v1/jobs/" + env.Submit(strings.Replace(laterJob, "}", `,"params":{"a":"`+strings.Repeat("x", 4<<20)+`"}}`, 1))
		var conns []net.Conn
		for range 40 {
			conns = append(conns, dial(t, env, header(route, env.Daemon.Token(), 0)))
			synctest.Wait()
		}
		if reply := env.Do(route, ""); reply.Status != http.StatusTooManyRequests || reply.Header.Get("Retry-After") == "" {
			t.Errorf("beside 40 unread replies: %d", reply.Status)
		}
		for _, conn := range conns {
			conn.Close()
		}
		synctest.Wait()
		if reply := env.Do(route, ""); reply.Status != http.StatusOK {
			t.Errorf("after them: %d", reply.Status)
		}
	})
}

func TestTooManyValuesAreRefusedBeforeTheyAreDecoded(t *testing.T) {
	if testing.Short() {
		t.Skip("sends millions of values")
	}
	withERP(t, func(t *testing.T, env *daemontest.Env) {
		many := "[{}" + strings.Repeat(",{}", 2_000_000) + "]"
		for route, body := range map[string]string{
			"POST /v1/jobs/batch": `{"jobs":` + many + `}`,
			"POST /v1/call":       "\uFEFF " + `{"app":"erp","method":"x.get","params":{"a":` + many + `}}`,
			"POST /gateway/erp":   many,
		} {
			if reply := env.Do(route, body); reply.Status != http.StatusRequestEntityTooLarge || !strings.Contains(reply.Body, "2000000 JSON values") {
				t.Errorf("%s: %d %.200s", route, reply.Status, reply.Body)
			}
		}
		env.Submit(strings.Replace(laterJob, "}", `,"params":{"text":"\"`+many+`"}}`, 1)) // commas in a string are no values
	})
}

// A client that reuses a connection just as the server closes it loses its request.
func TestTheClientClosesAnIdleConnectionFirst(t *testing.T) {
	withERP(t, func(t *testing.T, env *daemontest.Env) {
		if client := http.DefaultTransport.(*http.Transport).IdleConnTimeout; server.IdleTimeout <= client {
			t.Errorf("the server closes after %s, and Go's client after %s", server.IdleTimeout, client)
		}
		for _, idle := range []time.Duration{time.Minute, env.Transport().IdleConnTimeout, server.IdleTimeout} {
			for range 30 {
				time.Sleep(idle) // of fake time
				env.Submit(laterJob)
			}
		}
	})
}
