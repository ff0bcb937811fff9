package crash_test

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// limitFiles makes the daemon's writes fail beyond this offset of any file, until
// lift is called. It needs no privilege, and the log is a pipe, so that goes on.
func limitFiles(t *testing.T, d *proctest.Daemon, size int64) (lift func()) {
	var old unix.Rlimit
	err := unix.Prlimit(d.PID(), unix.RLIMIT_FSIZE, nil, &old)
	if err == nil {
		err = unix.Prlimit(d.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(size), Max: old.Max}, nil)
	}
	if err != nil {
		t.Errorf("limit the daemon's files: %v", err)
	}
	return func() { check(t, unix.Prlimit(d.PID(), unix.RLIMIT_FSIZE, &old, nil)) }
}

// failWritesAt makes every write fail from the moment that the gateway has
// carried out a matching call, before it answers.
func failWritesAt(s *site, d *proctest.Daemon, match func(sandbox.Call) bool) (failing func() (lift func())) {
	var once sync.Once
	limited := make(chan func(), 1)
	s.gateway.Observe(func(c sandbox.Call) {
		if match(c) {
			once.Do(func() { limited <- limitFiles(s.t, d, 0) })
		}
	})
	return func() func() {
		select {
		case lift := <-limited:
			return lift
		case <-time.After(proctest.Timeout):
			s.t.Fatal("the call never reached the gateway")
			return nil
		}
	}
}

// probe returns an error unless a public route gives this status and text.
func probe(d *proctest.Daemon, path string, status int, text string) error {
	resp, err := http.Get(d.URL + path)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && (resp.StatusCode != status || !strings.Contains(string(body), text)) {
		err = fmt.Errorf("%s gave %d %s; want %d and %q", path, resp.StatusCode, body, status, text)
	}
	return err
}

func wantUnwritable(t *testing.T, d *proctest.Daemon) {
	t.Helper()
	check(t, errors.Join(
		probe(d, "/readyz", http.StatusServiceUnavailable, "cannot be written"),
		probe(d, "/healthz", http.StatusServiceUnavailable, "store_unwritable"),
		probe(d, "/livez", http.StatusOK, ""),
	))
}

func awaitHealthy(t *testing.T, d *proctest.Daemon) {
	t.Helper()
	proctest.Eventually(t, func() error {
		return errors.Join(probe(d, "/readyz", http.StatusOK, ""), probe(d, "/healthz", http.StatusOK, ""))
	})
}

func want503(t *testing.T, what string, err error) {
	t.Helper()
	if !apiclient.Refused(err, http.StatusServiceUnavailable) {
		t.Fatalf("%s gave %v, want a 503", what, err)
	}
}

func startSite(t *testing.T, settings sandbox.App) (*site, *proctest.Daemon) {
	t.Parallel()
	s := newSite(t, settings, "concurrency = 4")
	d := proctest.Start(t, s.dir)
	s.addSession(d, mainSession)
	return s, d
}

func writes(prefix string, n int, note string) []apitypes.JobRequest {
	jobs := make([]apitypes.JobRequest, n)
	for i := range jobs {
		jobs[i] = write(fmt.Sprint(prefix, i), note)
	}
	return jobs
}

func TestFailingWritesStopWorkUntilTheyMend(t *testing.T) {
	s, d := startSite(t, sandbox.App{})
	failing := failWritesAt(s, d, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, s.submit(d, writes("before", 50, "")...))
	lift := failing()

	for _, job := range writes("during", 20, "") {
		want503(t, "a submission", s.submit(d, job))
	}
	_, err := d.API.Refresh(t.Context(), app, mainSession)
	want503(t, "a refresh", err)
	_, err = d.API.RotateKey(t.Context())
	want503(t, "a key rotation", err)
	_, err = d.API.Compact(t.Context())
	want503(t, "a compaction", err)
	_, _, err = d.API.Backup(t.Context())
	want503(t, "a backup", err)
	wantUnwritable(t, d)

	// Reads go on, and show that whatever was sent had been marked as running.
	d.WaitForLog("jobs are waiting for the store")
	calls := s.gateway.Calls()
	status, err := d.API.Status(t.Context())
	check(t, err)
	if status.Jobs.Queued == 0 || len(calls) > status.Jobs.Running {
		t.Errorf("the gateway saw %d calls, and the store has %+v", len(calls), status.Jobs)
	}

	// No request prompts the recovery: the gateway alone is watched.
	lift()
	proctest.Eventually(t, func() error {
		if n := len(s.gateway.Calls()); n < 50 {
			return fmt.Errorf("%d of 50 jobs have been sent", n)
		}
		return nil
	})
	awaitHealthy(t, d)
	if counts := s.drain(d); counts != (apitypes.JobCounts{Succeeded: 50}) {
		t.Errorf("got %+v, want the 50 acknowledged jobs to succeed, and no other", counts)
	}
	s.audit(d)
	d.Stop()
	s.verify()
	s.wantNoLeftovers()
}

// A full disk still takes small writes, into space that the store has already.
func TestFullDiskIsReportedUntilThereIsRoom(t *testing.T) {
	s, d := startSite(t, sandbox.App{})
	info, err := os.Stat(s.storePath())
	check(t, err)
	lift := limitFiles(t, d, info.Size())
	note := strings.Repeat("x", 20_000)
	for n := 0; err == nil && n < 100; n++ {
		err = s.submit(d, writes(fmt.Sprint("batch", n, "-"), 20, note)...)
	}
	want503(t, "a submission to a full disk", err)
	wantUnwritable(t, d)

	lift()
	awaitHealthy(t, d)
	check(t, s.submit(d, writes("after", 20, note)...))
	if counts := s.drain(d); counts != (apitypes.JobCounts{Succeeded: len(s.acked)}) {
		t.Errorf("got %+v, want the %d acknowledged jobs to succeed, and no other", counts, len(s.acked))
	}
	s.audit(d)
	d.Stop()
	s.verify()
}

func TestKillWhileWritesFailSendsNothingTwice(t *testing.T) {
	s, d := startSite(t, sandbox.App{})
	failing := failWritesAt(s, d, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, s.submit(d, writes("job", 50, "")...))
	failing()
	d.WaitForLog("jobs are waiting for the store")
	d.Kill()
	s.verify()

	d = proctest.Start(t, s.dir)
	s.audit(d)
	if counts := s.drain(d); counts.Uncertain == 0 || counts.Succeeded == 0 {
		t.Errorf("got %+v, want the writes in flight uncertain and the rest done", counts)
	}
}

func TestRotatedTokenIsKeptUntilItCanBeStored(t *testing.T) {
	s, d := startSite(t, sandbox.App{RotateTokens: true})
	wantUsable := func(when string) {
		t.Helper()
		res, err := d.API.Call(t.Context(), apitypes.JobRequest{App: app, Session: mainSession, Method: "erp.shop.list.query"})
		if err != nil || res.Outcome != "ok" {
			t.Fatalf("%s, a call gave %+v, error %v", when, res, err)
		}
	}
	wantUsable("at first")
	failing := failWritesAt(s, d, func(c sandbox.Call) bool { return c.Refresh })
	refreshed := make(chan error, 1)
	go func() {
		_, err := d.API.Refresh(t.Context(), app, mainSession)
		refreshed <- err
	}()
	lift := failing()
	d.WaitForLog("refreshed token is not stored yet")
	wantUnwritable(t, d)
	wantUsable("with the token in memory only")

	lift()
	d.WaitForLog("session refreshed")
	check(t, <-refreshed)
	d.Kill()
	s.verify()
	d = proctest.Start(t, s.dir)
	wantUsable("after a restart")
	s.audit(d)
}
