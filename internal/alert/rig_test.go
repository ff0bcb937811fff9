package alert_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signpace/signpace/internal/alert"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/testutil/memnet"
)

const token, secret = "planted-token", "SECplanted+secret"

func target(kind alert.Kind, host string) alert.Target {
	return alert.Target{Kind: kind, URL: "http://" + host + ".invalid/" + token + "?key=" + token, Secret: secret}
}

func critical(name string, count int) apitypes.Condition {
	return apitypes.Condition{Name: name, Severity: apitypes.Critical, App: "erp", Count: count, Message: fmt.Sprint("app erp: ", count)}
}

func warning(name string) apitypes.Condition {
	return apitypes.Condition{Name: name, Severity: apitypes.Warning, App: "erp", Message: "app erp: look"}
}

// A post is a request that a mock has answered.
type post struct {
	*http.Request
	body []byte
	at   time.Time
}

// A rig runs alerts in fake time against mocks, which are told apart by host.
type rig struct {
	t    *testing.T
	opts alert.Options
	net  *memnet.Listener
	stop func()

	mu       sync.Mutex
	targets  []alert.Target
	health   apitypes.Health
	polls    int
	saved    []byte
	log      strings.Builder
	handlers map[string]http.HandlerFunc
	posts    map[string][]post
}

func bubble(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, net: memnet.Listen(), stop: func() {}, handlers: map[string]http.HandlerFunc{}, posts: map[string][]post{}}
		r.set()
		server := &http.Server{Handler: r}
		go func() { _ = server.Serve(r.net) }()
		defer server.Close()
		r.opts = alert.Options{
			Targets: func() (targets []alert.Target) { r.with(func() { targets = r.targets }); return },
			Health:  func(context.Context) (h apitypes.Health) { r.with(func() { h = r.health; r.polls++ }); return },
			Load:    func(context.Context) (data []byte, _ error) { r.with(func() { data = r.saved }); return },
			Save:    func(_ context.Context, data []byte) error { r.with(func() { r.saved = data }); return nil },
			Source:  "box", Log: slog.New(slog.NewTextHandler(r, nil)), Transport: r.net.Transport(),
		}
		defer func() {
			r.stop()
			if all := r.logged() + string(r.saved); strings.Contains(all, "planted") {
				t.Errorf("a secret was logged or saved:\n%s", all)
			}
		}()
		test(r)
	})
}

func (r *rig) with(f func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) Write(p []byte) (int, error) {
	r.with(func() { r.log.Write(p) })
	return len(p), nil
}

func (r *rig) logged() (log string) {
	r.with(func() { log = r.log.String() })
	return log
}

func (r *rig) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	host := strings.TrimSuffix(req.Host, ".invalid")
	body, _ := io.ReadAll(req.Body)
	var handler http.HandlerFunc
	r.with(func() {
		handler = r.handlers[host]
		r.posts[host] = append(r.posts[host], post{req, body, time.Now()})
	})
	if handler != nil {
		handler(w, req)
	}
}

func (r *rig) handle(host string, h http.HandlerFunc) { r.with(func() { r.handlers[host] = h }) }

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func (r *rig) aim(targets ...alert.Target) { r.with(func() { r.targets = targets }) }

// start starts or restarts alerts, and lets the first round pass.
func (r *rig) start(targets ...alert.Target) {
	r.stop()
	r.aim(targets...)
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	running.Go(func() { alert.Run(ctx, r.opts) })
	r.stop = func() { cancel(); running.Wait() }
	r.pass(5*time.Second + time.Millisecond)
}

func (r *rig) set(conditions ...apitypes.Condition) {
	r.with(func() { r.health = apitypes.Health{Status: apitypes.OK, Conditions: conditions} })
}

func (r *rig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// take returns what a host has been posted since it was last asked.
func (r *rig) take(host string) (posts []post) {
	r.with(func() { posts, r.posts[host] = r.posts[host], nil })
	return posts
}

// expect lets d pass, and checks the messages that a plain webhook has had.
func (r *rig) expect(d time.Duration, host string, want ...string) {
	r.t.Helper()
	r.pass(d)
	var got []string
	for _, p := range r.take(host) {
		var notice struct {
			Alerts []struct{ Event, Name string }
		}
		r.decode(p, &notice)
		var items []string
		for _, a := range notice.Alerts {
			items = append(items, a.Event+" "+a.Name)
		}
		got = append(got, strings.Join(items, ", "))
	}
	if !slices.Equal(got, want) {
		r.t.Errorf("%s got %q, want %q", host, got, want)
	}
}

func (r *rig) decode(p post, into any) {
	r.t.Helper()
	if err := json.Unmarshal(p.body, into); err != nil {
		r.t.Fatalf("%v in %s", err, p.body)
	}
}

func (r *rig) equal(got, want any) {
	r.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		r.t.Errorf("-want +got:\n%s", diff)
	}
}
