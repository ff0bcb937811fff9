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

// A post is a request that a fake receiver has answered.
type post struct {
	*http.Request
	body []byte
	at   time.Time
}

// A fixture runs alerts in fake time against fake receivers, one for each host.
type fixture struct {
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

func withFixture(t *testing.T, test func(*fixture)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		f := &fixture{
			t:        t,
			net:      memnet.Listen(),
			stop:     func() {},
			handlers: map[string]http.HandlerFunc{},
			posts:    map[string][]post{},
		}
		f.setConditions()
		server := &http.Server{Handler: f}
		go func() { _ = server.Serve(f.net) }()
		defer server.Close()
		f.opts = alert.Options{
			Targets:   func() (targets []alert.Target) { f.locked(func() { targets = f.targets }); return },
			Health:    func(context.Context) (h apitypes.Health) { f.locked(func() { h = f.health; f.polls++ }); return },
			Load:      func(context.Context) (data []byte, _ error) { f.locked(func() { data = f.saved }); return },
			Save:      func(_ context.Context, data []byte) error { f.locked(func() { f.saved = data }); return nil },
			Source:    "box",
			Log:       slog.New(slog.NewTextHandler(f, nil)),
			Transport: f.net.Transport(),
		}
		defer func() {
			f.stop()
			if all := f.logged() + string(f.saved); strings.Contains(all, "planted") {
				t.Errorf("a secret was logged or saved:\n%s", all)
			}
		}()
		test(f)
	})
}

func (f *fixture) locked(do func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	do()
}

func (f *fixture) Write(p []byte) (int, error) {
	f.locked(func() { f.log.Write(p) })
	return len(p), nil
}

func (f *fixture) logged() (log string) {
	f.locked(func() { log = f.log.String() })
	return log
}

func (f *fixture) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	host := strings.TrimSuffix(req.Host, ".invalid")
	body, _ := io.ReadAll(req.Body)
	var handler http.HandlerFunc
	f.locked(func() {
		handler = f.handlers[host]
		f.posts[host] = append(f.posts[host], post{req, body, time.Now()})
	})
	if handler != nil {
		handler(w, req)
	}
}

func (f *fixture) handle(host string, h http.HandlerFunc) { f.locked(func() { f.handlers[host] = h }) }

func answer(status int, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	}
}

func (f *fixture) setTargets(targets ...alert.Target) { f.locked(func() { f.targets = targets }) }

// start starts or restarts alerts, and waits for the first poll.
func (f *fixture) start(targets ...alert.Target) {
	f.stop()
	f.setTargets(targets...)
	ctx, cancel := context.WithCancel(f.t.Context())
	var running sync.WaitGroup
	running.Go(func() { alert.Run(ctx, f.opts) })
	f.stop = func() { cancel(); running.Wait() }
	f.advance(5*time.Second + time.Millisecond)
}

func (f *fixture) setConditions(conditions ...apitypes.Condition) {
	f.locked(func() { f.health = apitypes.Health{Status: apitypes.OK, Conditions: conditions} })
}

func (f *fixture) advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// takePosts returns the posts that a host has received since the last call.
func (f *fixture) takePosts(host string) (posts []post) {
	f.locked(func() {
		posts = f.posts[host]
		f.posts[host] = nil
	})
	return posts
}

// expect advances time by d, and checks the messages that a plain webhook has received.
func (f *fixture) expect(d time.Duration, host string, want ...string) {
	f.t.Helper()
	f.advance(d)
	var got []string
	for _, p := range f.takePosts(host) {
		var notice struct {
			Alerts []struct{ Event, Name string }
		}
		f.decode(p, &notice)
		var items []string
		for _, a := range notice.Alerts {
			items = append(items, a.Event+" "+a.Name)
		}
		got = append(got, strings.Join(items, ", "))
	}
	if !slices.Equal(got, want) {
		f.t.Errorf("%s got %q, want %q", host, got, want)
	}
}

func (f *fixture) decode(p post, into any) {
	f.t.Helper()
	if err := json.Unmarshal(p.body, into); err != nil {
		f.t.Fatalf("%v in %s", err, p.body)
	}
}

func (f *fixture) equal(got, want any) {
	f.t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		f.t.Errorf("-want +got:\n%s", diff)
	}
}
