package platform_test

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
)

// The client must close a write's connection before a server that allows one idle
// second could. A real socket is needed, so the test waits for signals in real time.
func TestWriteDoesNotUseAnIdleConnection(t *testing.T) {
	var opened atomic.Int32
	closed := make(chan struct{}, 100)
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"success":true}`)
	}))
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			opened.Add(1)
		}
		if state == http.StateClosed {
			closed <- struct{}{}
		}
	}
	server.Start()
	defer server.Close()
	c := newClient(t, platform.Config{Platform: platform.Kuaimai, Endpoint: server.URL})

	for range 50 {
		equal(t, "outcome", c.Do(t.Context(), write(platform.Kuaimai)).Outcome, platform.OK)
	}
	if n := opened.Load(); n > 10 {
		t.Errorf("a busy client opened %d connections for 50 writes", n)
	}
	select {
	case <-closed:
	case <-time.After(5 * time.Second):
		t.Error("the client keeps the connection of a write open")
	}
}
