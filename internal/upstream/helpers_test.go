package upstream_test

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// A mock is a platform that answers with a function. It does not use the sandbox.
type mock struct {
	*daemontest.Env
	mu       sync.Mutex
	requests []string
}

// A replyFunc gets a request as one line: its verb, URL and body.
type replyFunc func(w http.ResponseWriter, request string)

// withMock runs a test under fake time, with the app "a" on a mock platform.
func withMock(t *testing.T, toml string, reply replyFunc, test func(*testing.T, *mock)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		m := new(mock)
		m.Env = daemontest.NewWithProxy(t, toml, func(*sandbox.Sandbox) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				body, _ := io.ReadAll(r.Body)
				request := fmt.Sprint(r.Method, " ", r.URL.RequestURI(), " ", string(body))
				m.mu.Lock()
				m.requests = append(m.requests, request)
				m.mu.Unlock()
				time.Sleep(30 * time.Millisecond)
				reply(w, request)
			})
		})
		if m.Config().Apps["a"].Platform.HasSessions() {
			m.AddSession("a", "main", 30*day)
		}
		test(t, m)
	})
}

func app(platform string, settings ...string) string {
	return daemontest.App("a", platform, settings...)
}

func answer(status int, body string) replyFunc {
	return func(w http.ResponseWriter, _ string) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// when answers the requests that contain part with then, and all others with otherwise.
func when(part string, then, otherwise replyFunc) replyFunc {
	return func(w http.ResponseWriter, request string) {
		if strings.Contains(request, part) {
			then(w, request)
		} else {
			otherwise(w, request)
		}
	}
}

// during answers with then for the first part of a test, and later with otherwise.
func during(d time.Duration, then, otherwise replyFunc) replyFunc {
	end := time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC).Add(d) // synctest's clock starts here
	return func(w http.ResponseWriter, request string) {
		if time.Now().Before(end) {
			then(w, request)
		} else {
			otherwise(w, request)
		}
	}
}

var (
	boolOK    = answer(200, `{"code":20000}`)
	kuaimaiOK = answer(200, `{"success":true}`)
)

func job(method string) string { return fmt.Sprintf(`{"app":"a","method":%q}`, method) }

// sent counts the requests that contain part.
func (m *mock) sent(part string) int {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := 0
	for _, request := range m.requests {
		if strings.Contains(request, part) {
			n++
		}
	}
	return n
}

func (m *mock) counts() apitypes.JobCounts { return m.Status().Jobs }

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func contains(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("%q lacks %q", got, want)
	}
}
