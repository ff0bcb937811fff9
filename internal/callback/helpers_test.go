package callback_test

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

const (
	secret      = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	otherSecret = "whsec_b3RoZXItc2VjcmV0LTAxMjM0NTY3ODk="
	urlSecret   = "token-in-url"

	day = 24 * time.Hour
)

var sms = daemontest.App("sms", "yihuitong")

func withCallback(secret string) string {
	return sms + "[callbacks.mine]\nurl = 'http://127.0.0.1:1/" + urlSecret + "'\nsecret = '" + secret + "'\n"
}

func job(fields ...string) string {
	return "{" + strings.Join(append(fields,
		`"app":"sms","method":"POST /openapi/sms/batchSend","body":{"tid":7091800003790954036,"text":"<会员>"},"callback":"mine"`), ",") + "}"
}

func timeField(name string, d time.Duration) string {
	return `"` + name + `":"` + time.Now().Add(d).Format(time.RFC3339) + `"`
}

type message struct {
	Type      string
	Timestamp time.Time
	Data      apitypes.Job
}

// A receiver accepts the callbacks that the Standard Webhooks library verifies.
type receiver struct {
	*daemontest.Env

	mu       sync.Mutex
	status   func(message) int // 0 means no answer
	ids      []string          // of every verified request
	accepted []message
}

func withReceiver(t *testing.T, toml string, test func(*testing.T, *receiver)) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &receiver{Env: daemontest.New(t, toml)}
		r.answer(http.StatusNoContent)
		server := &http.Server{Handler: r}
		go server.Serve(r.Receiver) //nolint:errcheck // it ends when closed
		defer server.Close()
		test(t, r)
	})
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	verifier, err := standardwebhooks.NewWebhook(secret)
	var m message
	if err != nil || verifier.Verify(body, req.Header) != nil || json.Unmarshal(body, &m) != nil {
		http.Error(w, req.URL.Path, http.StatusUnauthorized)
		return
	}
	if status := r.record(req.Header.Get("Webhook-Id"), m); status != 0 {
		w.WriteHeader(status)
	} else {
		<-req.Context().Done()
	}
}

func (r *receiver) record(id string, m message) (status int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ids = append(r.ids, id)
	status = r.status(m)
	if status/100 == 2 {
		r.accepted = append(r.accepted, m)
	}
	return status
}

func (r *receiver) answerWith(status func(message) int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.status = status
}

func (r *receiver) answer(status int) { r.answerWith(func(message) int { return status }) }

func (r *receiver) requestIDs() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.ids)
}

func (r *receiver) messages() []message {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.accepted)
}

// types returns the types of a job's accepted messages.
func (r *receiver) types(id string) string {
	var types []string
	for _, m := range r.messages() {
		if m.Data.ID == id {
			types = append(types, m.Type)
		}
	}
	return strings.Join(types, " ")
}

// warning returns the message of callback_failing, or "".
func (r *receiver) warning() string {
	if condition := r.Condition("callback_failing"); condition != nil {
		return condition.Message
	}
	return ""
}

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
