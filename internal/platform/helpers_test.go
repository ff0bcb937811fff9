package platform_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/testutil/platformtest"
)

const (
	secret = platformtest.Secret
	token  = platformtest.Token
)

var write = platformtest.Write

func parse(t testing.TB, text string) *platform.Description {
	t.Helper()
	description, err := platform.Parse("f", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return description
}

func newClient(t testing.TB, cfg platform.Config) *platform.Client {
	t.Helper()
	return platformtest.NewClient(t, cfg, platform.Connection{})
}

// offline returns a client that cannot connect to anything.
func offline(t testing.TB, cfg platform.Config) *platform.Client {
	t.Helper()
	return platformtest.Offline(t, cfg, nil)
}

// serve returns a client of a fake platform on loopback. cfg.Endpoint is only a path.
func serve(t testing.TB, cfg platform.Config, handler http.HandlerFunc) *platform.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	cfg.Endpoint = server.URL + cfg.Endpoint
	return newClient(t, cfg)
}

// serveInMemory is serve for a synctest bubble.
func serveInMemory(t *testing.T, cfg platform.Config, handler http.HandlerFunc) *platform.Client {
	t.Helper()
	return serveInMemoryAt(t, time.Now, cfg, handler)
}

// serveInMemoryAt is serveInMemory on a host whose clock is now.
func serveInMemoryAt(t *testing.T, now func() time.Time, cfg platform.Config, handler http.HandlerFunc) *platform.Client {
	t.Helper()
	listener := make(pipeListener)
	server := &http.Server{Handler: handler}
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { server.Close() })
	cfg.Endpoint = "http://127.0.0.1:1"
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) {
		near, far := net.Pipe()
		listener <- far
		return near, nil
	}}
	return platformtest.NewClient(t, cfg, platform.Connection{Transport: transport, Now: now})
}

type pipeListener chan net.Conn

func (l pipeListener) Addr() net.Addr { return &net.TCPAddr{} }
func (l pipeListener) Close() error   { close(l); return nil }

func (l pipeListener) Accept() (net.Conn, error) {
	if conn, ok := <-l; ok {
		return conn, nil
	}
	return nil, net.ErrClosed
}

// answer replies with a fixed status, body and name-value pairs of headers.
func answer(status int, body string, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

// classify returns the result of a write that gets the given reply.
func classify(t *testing.T, cfg platform.Config, status int, body string, header ...string) platform.Result {
	t.Helper()
	return serve(t, cfg, answer(status, body, header...)).Do(t.Context(), write(cfg.Platform))
}

func sample(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join("..", "..", "testdata", "replies", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func wantField(t *testing.T, err error, field string) {
	t.Helper()
	if got, ok := errors.AsType[*platform.FieldError](err); !ok || got.Field != field {
		t.Errorf("got error %v, want one about %s", err, field)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}
