// Package crash_test checks the guarantees with the real binary, under host
// failures: SIGKILL, a full disk, and a damaged file.
package crash_test

import (
	"fmt"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

func TestMain(m *testing.M) { proctest.Main(m) }

const (
	app             = "erp"
	platform        = "kuaimai"
	key             = "123456"
	mainSession     = "main"
	writeMethod     = "erp.trade.create"
	refreshInterval = time.Second
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// envNumber returns the number in an environment variable, or fallback if it is unset.
func envNumber(t *testing.T, name string, fallback int) int {
	t.Helper()
	if os.Getenv(name) == "" {
		return fallback
	}
	n, err := strconv.Atoi(os.Getenv(name))
	check(t, err)
	return n
}

// A fixture is a daemon's folder and the sandbox that it calls.
type fixture struct {
	t       *testing.T
	dir     string
	sandbox *sandbox.Sandbox

	mu         sync.Mutex     // guards the fields below
	sent       map[string]int // how often the sandbox saw each job, by key, apart from injected refusals
	writeCalls []sandbox.Call
	refreshes  map[string][]time.Time // by session
	refused    []sandbox.Call
	acked      map[string]string // the ids of acknowledged jobs, by key
}

// newFixture adds toml to the configuration of one app. The app has no rate limit,
// because a limit would delay every start by a second.
func newFixture(t *testing.T, settings sandbox.App, toml string) *fixture {
	f := &fixture{
		t:         t,
		sandbox:   sandbox.New(),
		sent:      map[string]int{},
		refreshes: map[string][]time.Time{},
		acked:     map[string]string{},
	}
	settings.Platform = platform
	settings.Key = key
	settings.Secret = "crash-secret-0123456789"
	settings.RefreshInterval = refreshInterval
	f.sandbox.AddApp(settings)
	f.sandbox.Observe(f.record)
	server := httptest.NewServer(f.sandbox)
	t.Cleanup(server.Close)
	f.dir = proctest.Configure(t, fmt.Sprintf(`
[apps.%s]
platform = %q
endpoint = "%s/%[2]s"
key = %[4]q
secret = %q
rate = "unlimited"
timeout = "5s"
refresh.min_interval = %q
%s`, app, platform, server.URL, key, settings.Secret, refreshInterval, toml))
	return f
}

func (f *fixture) record(c sandbox.Call) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case c.Refresh:
		f.refreshes[c.Session] = append(f.refreshes[c.Session], c.At)
	case c.Method == writeMethod:
		f.writeCalls = append(f.writeCalls, c)
		if c.Refusal == sandbox.RefusedFault {
			return
		}
		f.sent[c.Params["job"]]++
	}
	// A request that a kill truncated is malformed, and names no app.
	if c.Refusal != "" && c.Key != "" {
		f.refused = append(f.refused, c)
	}
}

func (f *fixture) storePath() string { return filepath.Join(f.dir, "data", "signpace.db") }

// verify checks the stopped daemon's store, and that its key file matches it.
func (f *fixture) verify() {
	f.t.Helper()
	text, err := os.ReadFile(filepath.Join(f.dir, "data", "master.key"))
	check(f.t, err)
	keys, err := tokens.ParseKeyring(string(text))
	check(f.t, err)
	check(f.t, storage.Verify(f.storePath(), keys.IDs()))
}

// wantNoLeftovers checks that data_dir holds no temporary files.
func (f *fixture) wantNoLeftovers() {
	f.t.Helper()
	if left, err := filepath.Glob(filepath.Join(f.dir, "data", ".*")); err != nil || len(left) > 0 {
		f.t.Errorf("left in data_dir: %v, error %v", left, err)
	}
}

func (f *fixture) addSession(daemon *proctest.Daemon, name string) {
	f.t.Helper()
	granted := f.sandbox.AddSession(sandbox.Session{Platform: platform, Key: key, Name: name})
	_, err := daemon.API.PutSession(f.t.Context(), app, name, apitypes.SessionRequest{
		AccessToken:  granted.AccessToken,
		RefreshToken: granted.RefreshToken,
		ExpiresAt:    granted.ExpiresAt.Format(time.RFC3339),
	})
	check(f.t, err)
}

// writeJob returns a job that the sandbox can distinguish from all other jobs.
func writeJob(name, note string) apitypes.JobRequest {
	return apitypes.JobRequest{
		App:     app,
		Session: mainSession,
		Method:  writeMethod,
		Key:     name,
		Params:  fmt.Appendf(nil, `{"job":%q,"note":%q}`, name, note),
	}
}

// submit queues jobs, and remembers them if they are acknowledged.
func (f *fixture) submit(daemon *proctest.Daemon, batch ...apitypes.JobRequest) error {
	jobs, err := daemon.API.SubmitBatch(f.t.Context(), batch)
	f.mu.Lock()
	defer f.mu.Unlock()
	for i, job := range jobs {
		f.acked[batch[i].Key] = job.ID
	}
	return err
}

// drain waits until no job is left to run, and returns the counts.
func (f *fixture) drain(daemon *proctest.Daemon) (counts apitypes.JobCounts) {
	f.t.Helper()
	proctest.Eventually(f.t, func() error {
		status, err := daemon.API.Status(f.t.Context())
		counts = status.Jobs
		if err == nil && counts.Queued+counts.Running > 0 {
			err = fmt.Errorf("jobs are unfinished: %+v", counts)
		}
		return err
	})
	return counts
}

// audit compares the daemon's jobs and sessions with the calls that the sandbox saw.
func (f *fixture) audit(daemon *proctest.Daemon) {
	f.t.Helper()
	f.drain(daemon)
	list, err := daemon.API.Jobs(f.t.Context(), apiclient.JobFilter{})
	check(f.t, err)
	stored := map[string]apitypes.Job{}
	for _, job := range list.Jobs {
		stored[job.Key] = job
	}

	f.mu.Lock()
	defer f.mu.Unlock()
	violations := map[string][]string{}
	violate := func(promise, format string, args ...any) {
		violations[promise] = append(violations[promise], fmt.Sprintf(format, args...))
	}
	for name, id := range f.acked {
		if stored[name].ID != id {
			violate("P4: acknowledged jobs are lost", "%s, id %s", name, id)
		}
	}
	for name, job := range stored {
		idempotent := job.Idempotent != nil && *job.Idempotent
		succeeded := job.State == "succeeded" && f.sent[name] > 0
		mayBeUncertain := !idempotent && job.State == "uncertain"
		replaced := job.State == "canceled" && job.SupersededBy != "" && (idempotent || f.sent[name] == 0)
		if !succeeded && !mayBeUncertain && !replaced {
			violate("P4: jobs ended wrongly", "%s is %s and was sent %d times", name, job.State, f.sent[name])
		}
		if !idempotent && f.sent[name] > 1 {
			violate("P5: writes were sent again", "%s, %d times", name, f.sent[name])
		}
	}
	for name := range f.sent {
		if stored[name].ID == "" {
			violate("P5: calls were sent without a record", "%s", name)
		}
	}
	for session, times := range f.refreshes {
		for i := 1; i < len(times); i++ {
			if gap := times[i].Sub(times[i-1]); gap < refreshInterval {
				violate("P2: refreshes came early", "%s after %s", session, gap)
			}
		}
	}
	for _, c := range f.refused {
		violate("the sandbox refused calls", "%s of %s: %s", c.Method, c.Session, c.Refusal)
	}
	for promise, cases := range violations {
		f.t.Errorf("%s (%d), such as %q", promise, len(cases), cases[:min(len(cases), 3)])
	}
}
