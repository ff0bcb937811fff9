package daemon_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func TestLimitsAreNamed(t *testing.T) {
	run(t, erp("max_queued = 10"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Do("POST /v1/apps/erp/pause", "")
		job := func(more string) string { return `{"app":"erp","method":"a.get",` + more + `}` }
		nested := func(depth int) string {
			return job(`"params":{"s":"[[\"[","a":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + `}`)
		}
		files := `"f0":{}`
		for i := range 100 {
			files += fmt.Sprintf(`,"f%d":{}`, i+1)
		}
		r.Submit(nested(64))
		r.SubmitMany(8, read)
		if first, again := r.Submit(job(`"key":"k"`)), r.Submit(job(`"key":"k"`)); again != first {
			t.Errorf("in a full queue, job %s came back as %s", first, again)
		}
		for _, tc := range []struct {
			route, body string
			status      int
			limit       string
		}{
			{"POST /v1/jobs", read, 429, "max_queued is 10"},
			{"POST /v1/jobs", nested(65), 413, "limit of 64"},
			{"POST /v1/jobs", job(`"key":"` + strings.Repeat("k", 501) + `"`), 413, "limit is 500"},
			{"POST /v1/jobs", `{"app":"erp","method":"` + strings.Repeat("m", 2001) + `"}`, 413, "limit is 2000"},
			{"POST /v1/jobs", job(`"files":{` + files + `}`), 413, "limit is 100"},
			{"POST /v1/call", job(`"params":{"a":"` + strings.Repeat("x", 32<<20) + `"}`), 413, "limit is 32 MiB"},
			{"PUT " + daemontest.SessionPath("erp", strings.Repeat("n", 201)), `{"access_token":"a"}`, 400, "limit is 200"},
		} {
			if testing.Short() && len(tc.body) > 1<<20 {
				continue
			}
			if reply := r.Do(tc.route, tc.body); reply.Status != tc.status || !strings.Contains(reply.Body, tc.limit) {
				t.Errorf("%s %.60s: got %d %s", tc.route, tc.body, reply.Status, reply.Body)
			}
		}
		conn := open(t, r, "POST /v1/jobs", 65<<20)
		defer conn.Close()
		answer := make([]byte, 1000)
		n, _ := conn.Read(answer)
		contains(t, string(answer[:n]), "limit of 64 MiB")
	})
}

// open sends a request's header and none of its body.
func open(t *testing.T, r *daemontest.Env, route string, length int) net.Conn {
	conn, err := r.Transport().DialContext(t.Context(), "tcp", "127.0.0.1:1")
	equal(t, "dial", err, nil)
	if route != "" {
		fmt.Fprintf(conn, "%s HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\n\r\n", route, r.Daemon.Token(), length)
	}
	return conn
}

func TestSlowAndIdleClientsAreDropped(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		var conns []net.Conn
		for range 100 {
			conns = append(conns, open(t, r, "", 0), open(t, r, "POST /v1/jobs", 60<<20), open(t, r, "GET /v1/status", 0))
		}
		conns = append(conns, open(t, r, "GET /v1/backup", 0))
		began := time.Now()
		id := r.Submit(write)
		r.Advance(0)
		equal(t, "state", r.Job(id).State, "succeeded")
		equal(t, "time lost to them", time.Since(began), 0)

		r.Advance(4 * time.Minute)
		began = time.Now()
		for _, conn := range conns {
			_, _ = io.Copy(io.Discard, conn)
			conn.Close()
		}
		equal(t, "time until all were closed", time.Since(began), 0)
	})
}

func TestTooManyWaitingCalls(t *testing.T) {
	run(t, erp(`rate = "unlimited"`, "concurrency = 1"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Inject(sandbox.Fault{Kind: sandbox.FaultHang, Duration: 10 * time.Second})
		var (
			wg      sync.WaitGroup
			refused atomic.Int32
		)
		for range 2005 {
			wg.Go(func() {
				if reply := r.Do("POST /v1/call", read); reply.Status == http.StatusTooManyRequests && strings.Contains(reply.Body, "2000 direct calls") {
					refused.Add(1)
				}
			})
		}
		r.Advance(0)
		equal(t, "refused at once", refused.Load(), 5)
		wg.Wait()
		equal(t, "calls", len(r.Sandbox.Calls()), 2000)
	})
}
