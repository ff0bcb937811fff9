package memnet_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/testutil/memnet"
)

// slowEcho serves an echo that takes an hour, and returns a function that calls it.
func slowEcho(t *testing.T) (*memnet.Listener, func(string) (string, error)) {
	l := memnet.Listen()
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		select {
		case <-time.After(time.Hour):
			_, _ = w.Write(body)
		case <-r.Context().Done():
		}
	})}
	go func() { _ = server.Serve(l) }()
	t.Cleanup(func() { server.Close() })
	client := &http.Client{Transport: l.Transport()}
	return l, func(body string) (string, error) {
		resp, err := client.Post("http://"+l.Addr().String(), "text/plain", strings.NewReader(body))
		if err != nil {
			return "", err
		}
		defer resp.Body.Close()
		got, err := io.ReadAll(resp.Body)
		return string(got), err
	}
}

func TestFakeTimePassesDuringARequest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, post := slowEcho(t)
		start := time.Now()
		sent := strings.Repeat("x", 1<<20)
		if got, err := post(sent); got != sent || time.Since(start) != time.Hour {
			t.Errorf("got %d bytes, %v after %s", len(got), err, time.Since(start))
		}
	})
}

func TestOutageClosesConnectionsAndRefusesDials(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, post := slowEcho(t)
		time.AfterFunc(time.Minute, func() { l.SetDown(true) })
		if _, err := post("in flight"); err == nil || errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("a request in flight: got %v, want a closed connection", err)
		}
		_, err := post("while down")
		if op, ok := errors.AsType[*net.OpError](err); !ok || op.Op != "dial" || !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("while down: got %v, want a refused dial", err)
		}
		l.SetDown(false)
		if got, err := post("up"); got != "up" {
			t.Errorf("after the outage: got %q, %v", got, err)
		}
	})
}

func TestDialEndsWhenNobodyAccepts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := memnet.Listen()
		dial := l.Transport().DialContext
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := dial(ctx, "tcp", ""); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("dial: got %v, want a timeout", err)
		}
		l.Close()
		l.Close()
		if _, err := dial(t.Context(), "tcp", ""); !errors.Is(err, syscall.ECONNREFUSED) {
			t.Errorf("dial after Close: got %v, want a refusal", err)
		}
		if _, err := l.Accept(); !errors.Is(err, net.ErrClosed) {
			t.Errorf("Accept after Close: got %v", err)
		}
	})
}
