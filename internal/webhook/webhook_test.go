package webhook_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/webhook"
)

// post sends one request to a server, with the secret "hunter2" in the URL.
func post(t *testing.T, server *httptest.Server) ([]byte, error) {
	t.Helper()
	defer server.Close()
	client := webhook.NewClient(nil)
	defer client.Close()
	body, err := client.Post(t.Context(), webhook.Request{URL: server.URL + "/hunter2?key=hunter2", Body: []byte("{}")})
	if err != nil && strings.Contains(err.Error(), "hunter2") {
		t.Errorf("the error shows the secret: %v", err)
	}
	return body, err
}

func TestStatusError(t *testing.T) {
	for header, want := range map[string]webhook.StatusError{
		"90":   {Status: http.StatusTooManyRequests, RetryAfter: 90 * time.Second},
		"soon": {Status: http.StatusServiceUnavailable},
		"":     {Status: http.StatusTemporaryRedirect},
	} {
		body, err := post(t, httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Retry-After", header)
			w.Header().Set("Location", "/moved")
			http.Error(w, r.RequestURI, want.Status)
		})))
		if got, ok := errors.AsType[*webhook.StatusError](err); !ok || *got != want {
			t.Errorf("got %#v, want %#v", err, want)
		}
		if string(body) != "/hunter2?key=hunter2\n" {
			t.Errorf("HTTP %d: body %q", want.Status, body)
		}
	}
}

func TestNetworkErrorsNameTheCause(t *testing.T) {
	echo := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		conn, _, _ := http.NewResponseController(w).Hijack()
		defer conn.Close()
		fmt.Fprintf(conn, "POST %s HTTP/1.1\r\n\r\n", r.RequestURI)
	})
	for cause, server := range map[string]*httptest.Server{
		"without an HTTP answer": httptest.NewServer(echo),
		"trusted certificates":   httptest.NewTLSServer(echo),
	} {
		if _, err := post(t, server); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestRedact(t *testing.T) {
	for address, want := range map[string]string{
		"http://127.0.0.1:1":                        "http://127.0.0.1:1",
		"HTTPS://me:hunter2@host.invalid/?hunter2":  "https://host.invalid/…",
		"https://host.invalid/hunter2?to=a@b.local": "https://host.invalid/…",
	} {
		if got, err := webhook.Redact(address); got != want || err != nil {
			t.Errorf("Redact(%q) = %q, %v; want %q", address, got, err, want)
		}
	}
}

func TestCheckURLRejectsWithoutQuoting(t *testing.T) {
	for _, address := range []string{
		"", "hunter2", "ftp://host.invalid/hunter2", "https:hunter2", "https:///hunter2",
		"https://me:12/hunter2@host.invalid", "https://host.invalid:0/hunter2", "https://host.invalid/hunter2%",
	} {
		if err := webhook.CheckURL(address); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: %v", address, err)
		}
	}
}
