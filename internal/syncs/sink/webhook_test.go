package sink_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/sink"
)

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

func TestWebhook(t *testing.T) {
	var mu sync.Mutex
	received := map[string][]line{}
	to := serve(t, func(w http.ResponseWriter, r *http.Request) {
		var body struct {
			Sync    string
			Records []line
		}
		if json.NewDecoder(r.Body).Decode(&body) != nil || body.Records == nil || r.Header.Get("Signpace-Signature") != "" {
			w.WriteHeader(http.StatusBadRequest)
		}
		mu.Lock()
		defer mu.Unlock()
		received[body.Sync] = append(received[body.Sync], body.Records...)
	})
	testSink(t, fixture{to, func(_ *testing.T, name string) []sink.Record {
		mu.Lock()
		defer mu.Unlock()
		return replay(received[name])
	}})
}

func TestWebhookIsSigned(t *testing.T) {
	start := time.Now().Unix()
	to := serve(t, func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		stamp := r.Header.Get("Signpace-Timestamp")
		mac := hmac.New(sha256.New, []byte("key"))
		fmt.Fprintf(mac, "%s.%s", stamp, body)
		seconds, _ := strconv.ParseInt(stamp, 10, 64)
		_, password, _ := r.BasicAuth()
		if r.Header.Get("Signpace-Signature") != fmt.Sprintf("sha256=%x", mac.Sum(nil)) || seconds < start ||
			password != "pw" || r.Method != http.MethodPost || r.RequestURI != "/in?k=v" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	target, err := destination.Parse(strings.Replace(to, "//", "//me:pw@", 1)+"/in?k=v", "")
	must(t, err)
	right := sink.Open(target, sink.Options{Sync: "orders", Secret: "key"})
	wrong := sink.Open(target, sink.Options{Sync: "orders", Secret: "hunter2"})
	defer right.Close()
	defer wrong.Close()
	write(t, right, record("1", 1, `1`))
	expectSafeError(t, wrong, "401")
	if err := sink.Check(t.Context(), wrong); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("the check gave %v, want status 401", err)
	}
}

func TestWebhookFailures(t *testing.T) {
	for cause, handler := range map[string]http.HandlerFunc{
		"500": func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, r.RequestURI, http.StatusInternalServerError)
		},
		"redirects": func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/moved" {
				http.Redirect(w, r, "/moved", http.StatusTemporaryRedirect)
			}
		},
		"without an HTTP answer": func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body)
			conn, _, _ := http.NewResponseController(w).Hijack()
			fmt.Fprintf(conn, "POST %s HTTP/1.1\r\n\r\n", r.RequestURI)
			conn.Close()
		},
	} {
		expectSafeError(t, open(t, serve(t, handler)+"/hunter2?key=hunter2", "orders"), cause)
	}
}

func TestWebhookEndlessReply(t *testing.T) {
	to := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for {
			if _, err := w.Write(make([]byte, 4096)); err != nil {
				return
			}
		}
	})
	write(t, open(t, to, "orders"), record("1", 1, `1`))
}

func TestWebhookThatNeverAnswers(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	to := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	})
	if err := sink.Check(ctx, open(t, to, "orders")); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
