// Package crash_test holds the promises against what a host does to the real
// binary: SIGKILL, a disk that takes no more, and a damaged file.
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
	app, platform, key = "erp", "kuaimai", "123456"
	mainSession        = "main"
	writeMethod        = "erp.trade.create"
	refreshInterval    = time.Second
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// setting returns the number in an environment variable, if it is set.
func setting(t *testing.T, name string, otherwise int) int {
	t.Helper()
	if os.Getenv(name) == "" {
		return otherwise
	}
	n, err := strconv.Atoi(os.Getenv(name))
	check(t, err)
	return n
}

// A site is a daemon's folder and the gateway that it calls.
type site struct {
	t       *testing.T
	dir     string
	gateway *sandbox.Sandbox

	mu        sync.Mutex             // guards the fields below
	sent      map[string]int         // how often the gateway saw each job, by key
	refreshes map[string][]time.Time // by session
	refused   []sandbox.Call
	acked     map[string]string // the ids of acknowledged jobs, by key
}

// newSite adds toml to the configuration of one app. It has no rate, since one
// would hold every start back for a second.
func newSite(t *testing.T, settings sandbox.App, toml string) *site {
	s := &site{t: t, gateway: sandbox.New(), sent: map[string]int{}, refreshes: map[string][]time.Time{}, acked: map[string]string{}}
	settings.Platform, settings.Key, settings.Secret, settings.RefreshInterval = platform, key, "crash-secret-0123456789", refreshInterval
	s.gateway.AddApp(settings)
	s.gateway.Observe(s.record)
	server := httptest.NewServer(s.gateway)
	t.Cleanup(server.Close)
	s.dir = proctest.Configure(t, fmt.Sprintf(`
[apps.%s]
platform = %q
endpoint = "%s/%[2]s"
key = %[4]q
secret = %q
rate = "unlimited"
timeout = "5s"
refresh.min_interval = %q
%s`, app, platform, server.URL, key, settings.Secret, refreshInterval, toml))
	return s
}

func (s *site) record(c sandbox.Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case c.Refresh:
		s.refreshes[c.Session] = append(s.refreshes[c.Session], c.At)
	case c.Method == writeMethod:
		s.sent[c.Params["job"]]++
	}
	// A request that a kill cut short is malformed, and names no app.
	if c.Refusal != "" && c.Key != "" {
		s.refused = append(s.refused, c)
	}
}

func (s *site) storePath() string { return filepath.Join(s.dir, "data", "signpace.db") }

// verify checks the stopped daemon's store, and that its key file fits it.
func (s *site) verify() {
	s.t.Helper()
	text, err := os.ReadFile(filepath.Join(s.dir, "data", "master.key"))
	check(s.t, err)
	keys, err := tokens.ParseKeyring(string(text))
	check(s.t, err)
	check(s.t, storage.Verify(s.storePath(), keys.IDs()))
}

// wantNoLeftovers checks that data_dir holds no half-made copy of anything.
func (s *site) wantNoLeftovers() {
	s.t.Helper()
	if left, err := filepath.Glob(filepath.Join(s.dir, "data", ".*")); err != nil || len(left) > 0 {
		s.t.Errorf("left in data_dir: %v, error %v", left, err)
	}
}

func (s *site) addSession(d *proctest.Daemon, name string) {
	s.t.Helper()
	granted := s.gateway.AddSession(sandbox.Session{Platform: platform, Key: key, Name: name})
	_, err := d.API.PutSession(s.t.Context(), app, name, apitypes.SessionRequest{
		AccessToken: granted.AccessToken, RefreshToken: granted.RefreshToken, ExpiresAt: granted.ExpiresAt.Format(time.RFC3339),
	})
	check(s.t, err)
}

// write returns a job that the gateway can tell from every other.
func write(name, note string) apitypes.JobRequest {
	return apitypes.JobRequest{
		App: app, Session: mainSession, Method: writeMethod, Key: name,
		Params: fmt.Appendf(nil, `{"job":%q,"note":%q}`, name, note),
	}
}

// submit queues jobs, and remembers them if they are acknowledged.
func (s *site) submit(d *proctest.Daemon, batch ...apitypes.JobRequest) error {
	jobs, err := d.API.SubmitBatch(s.t.Context(), batch)
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, job := range jobs {
		s.acked[batch[i].Key] = job.ID
	}
	return err
}

// drain waits until no job is left to run, and returns the counts.
func (s *site) drain(d *proctest.Daemon) (counts apitypes.JobCounts) {
	s.t.Helper()
	proctest.Eventually(s.t, func() error {
		status, err := d.API.Status(s.t.Context())
		if counts = status.Jobs; err == nil && counts.Queued+counts.Running > 0 {
			err = fmt.Errorf("jobs are unfinished: %+v", counts)
		}
		return err
	})
	return counts
}

// audit holds the daemon's account of its jobs and sessions against the gateway's.
func (s *site) audit(d *proctest.Daemon) {
	s.t.Helper()
	s.drain(d)
	list, err := d.API.Jobs(s.t.Context(), apiclient.JobFilter{})
	check(s.t, err)
	stored := map[string]apitypes.Job{}
	for _, job := range list.Jobs {
		stored[job.Key] = job
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	broken := map[string][]string{}
	note := func(promise, format string, args ...any) {
		broken[promise] = append(broken[promise], fmt.Sprintf(format, args...))
	}
	for name, id := range s.acked {
		if stored[name].ID != id {
			note("P4: acknowledged jobs are lost", "%s, id %s", name, id)
		}
	}
	for name, job := range stored {
		repeatable := job.Idempotent != nil && *job.Idempotent
		if done := job.State == "succeeded" && s.sent[name] > 0; !done && (repeatable || job.State != "uncertain") {
			note("P4: jobs ended wrongly", "%s is %s and was sent %d times", name, job.State, s.sent[name])
		}
		if !repeatable && s.sent[name] > 1 {
			note("P5: writes were sent again", "%s, %d times", name, s.sent[name])
		}
	}
	for name := range s.sent {
		if stored[name].ID == "" {
			note("P5: calls were sent without a record", "%s", name)
		}
	}
	for session, times := range s.refreshes {
		for i := 1; i < len(times); i++ {
			if gap := times[i].Sub(times[i-1]); gap < refreshInterval {
				note("P2: refreshes came early", "%s after %s", session, gap)
			}
		}
	}
	for _, c := range s.refused {
		note("the gateway refused calls", "%s of %s: %s", c.Method, c.Session, c.Refusal)
	}
	for promise, cases := range broken {
		s.t.Errorf("%s (%d), such as %q", promise, len(cases), cases[:min(len(cases), 3)])
	}
}
