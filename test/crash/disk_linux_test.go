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

// limitFileSize makes the daemon's writes fail beyond this offset of any file, until
// removeLimit is called. It needs no privilege. The log is a pipe, so it still works.
func limitFileSize(t *testing.T, daemon *proctest.Daemon, size int64) (removeLimit func()) {
	var old unix.Rlimit
	err := unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, nil, &old)
	if err == nil {
		err = unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(size), Max: old.Max}, nil)
	}
	if err != nil {
		t.Errorf("limit the daemon's files: %v", err)
	}
	return func() { check(t, unix.Prlimit(daemon.PID(), unix.RLIMIT_FSIZE, &old, nil)) }
}

// failWritesAt makes every write fail after the sandbox has executed a matching
// call, and before it answers.
func failWritesAt(f *fixture, daemon *proctest.Daemon, match func(sandbox.Call) bool) (waitForFailure func() (removeLimit func())) {
	var once sync.Once
	limited := make(chan func(), 1)
	f.sandbox.Observe(func(c sandbox.Call) {
		if match(c) {
			once.Do(func() { limited <- limitFileSize(f.t, daemon, 0) })
		}
	})
	return func() func() {
		select {
		case removeLimit := <-limited:
			return removeLimit
		case <-time.After(proctest.Timeout):
			f.t.Fatal("the call never reached the sandbox")
			return nil
		}
	}
}

// checkRoute returns an error unless a public route gives this status and text.
func checkRoute(daemon *proctest.Daemon, path string, status int, text string) error {
	resp, err := http.Get(daemon.URL + path)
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

func wantUnwritable(t *testing.T, daemon *proctest.Daemon) {
	t.Helper()
	check(t, errors.Join(
		checkRoute(daemon, "/readyz", http.StatusServiceUnavailable, "cannot be written"),
		checkRoute(daemon, "/healthz", http.StatusServiceUnavailable, "store_unwritable"),
		checkRoute(daemon, "/livez", http.StatusOK, ""),
	))
}

func waitUntilHealthy(t *testing.T, daemon *proctest.Daemon) {
	t.Helper()
	proctest.Eventually(t, func() error {
		return errors.Join(checkRoute(daemon, "/readyz", http.StatusOK, ""), checkRoute(daemon, "/healthz", http.StatusOK, ""))
	})
}

func want503(t *testing.T, what string, err error) {
	t.Helper()
	if !apiclient.Refused(err, http.StatusServiceUnavailable) {
		t.Fatalf("%s gave %v, want a 503", what, err)
	}
}

func startFixture(t *testing.T, settings sandbox.App) (*fixture, *proctest.Daemon) {
	t.Parallel()
	f := newFixture(t, settings, "concurrency = 4")
	daemon := proctest.Start(t, f.dir)
	f.addSession(daemon, mainSession)
	return f, daemon
}

func writeJobs(prefix string, n int, note string) []apitypes.JobRequest {
	jobs := make([]apitypes.JobRequest, n)
	for i := range jobs {
		jobs[i] = writeJob(fmt.Sprint(prefix, i), note)
	}
	return jobs
}

func TestFailingWritesStopWorkUntilTheyMend(t *testing.T) {
	f, daemon := startFixture(t, sandbox.App{})
	waitForFailure := failWritesAt(f, daemon, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, f.submit(daemon, writeJobs("before", 50, "")...))
	removeLimit := waitForFailure()

	for _, job := range writeJobs("during", 20, "") {
		want503(t, "a submission", f.submit(daemon, job))
	}
	_, err := daemon.API.Refresh(t.Context(), app, mainSession)
	want503(t, "a refresh", err)
	_, err = daemon.API.RotateKey(t.Context())
	want503(t, "a key rotation", err)
	_, err = daemon.API.Compact(t.Context())
	want503(t, "a compaction", err)
	_, err = daemon.API.Backup(t.Context())
	want503(t, "a backup", err)
	wantUnwritable(t, daemon)

	// Reads still work, and show that every job was marked as running before it was sent.
	daemon.WaitForLog("jobs are waiting for the store")
	calls := f.sandbox.Calls()
	status, err := daemon.API.Status(t.Context())
	check(t, err)
	if status.Jobs.Queued == 0 || len(calls) > status.Jobs.Running {
		t.Errorf("the sandbox saw %d calls, and the store has %+v", len(calls), status.Jobs)
	}

	// Watch only the sandbox, so that no request to the daemon triggers the recovery.
	removeLimit()
	proctest.Eventually(t, func() error {
		if n := len(f.sandbox.Calls()); n < 50 {
			return fmt.Errorf("%d of 50 jobs have been sent", n)
		}
		return nil
	})
	waitUntilHealthy(t, daemon)
	if counts := f.drain(daemon); counts != (apitypes.JobCounts{Succeeded: 50}) {
		t.Errorf("got %+v, want the 50 acknowledged jobs to succeed, and no other", counts)
	}
	f.audit(daemon)
	daemon.Stop()
	f.verify()
	f.wantNoLeftovers()
}

// A full disk still accepts small writes into space that the store has already allocated.
func TestFullDiskIsReportedUntilSpaceIsFree(t *testing.T) {
	f, daemon := startFixture(t, sandbox.App{})
	info, err := os.Stat(f.storePath())
	check(t, err)
	removeLimit := limitFileSize(t, daemon, info.Size())
	note := strings.Repeat("x", 20_000)
	for n := 0; err == nil && n < 100; n++ {
		err = f.submit(daemon, writeJobs(fmt.Sprint("batch", n, "-"), 20, note)...)
	}
	want503(t, "a submission to a full disk", err)
	wantUnwritable(t, daemon)

	removeLimit()
	waitUntilHealthy(t, daemon)
	check(t, f.submit(daemon, writeJobs("after", 20, note)...))
	if counts := f.drain(daemon); counts != (apitypes.JobCounts{Succeeded: len(f.acked)}) {
		t.Errorf("got %+v, want the %d acknowledged jobs to succeed, and no other", counts, len(f.acked))
	}
	f.audit(daemon)
	daemon.Stop()
	f.verify()
}

func TestKillWhileWritesFailSendsNothingTwice(t *testing.T) {
	f, daemon := startFixture(t, sandbox.App{})
	waitForFailure := failWritesAt(f, daemon, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, f.submit(daemon, writeJobs("job", 50, "")...))
	waitForFailure()
	daemon.WaitForLog("jobs are waiting for the store")
	daemon.Kill()
	f.verify()

	daemon = proctest.Start(t, f.dir)
	f.audit(daemon)
	if counts := f.drain(daemon); counts.Uncertain == 0 || counts.Succeeded == 0 {
		t.Errorf("got %+v, want the writes in flight uncertain and the rest done", counts)
	}
}

func TestRotatedTokenIsKeptUntilItCanBeStored(t *testing.T) {
	f, daemon := startFixture(t, sandbox.App{RotateTokens: true})
	wantUsable := func(when string) {
		t.Helper()
		res, err := daemon.API.Call(t.Context(), apitypes.JobRequest{
			App:     app,
			Session: mainSession,
			Method:  "erp.shop.list.query",
		})
		if err != nil || res.Outcome != "ok" {
			t.Fatalf("%s, a call gave %+v, error %v", when, res, err)
		}
	}
	wantUsable("at first")
	waitForFailure := failWritesAt(f, daemon, func(c sandbox.Call) bool { return c.Refresh })
	refreshed := make(chan error, 1)
	go func() {
		_, err := daemon.API.Refresh(t.Context(), app, mainSession)
		refreshed <- err
	}()
	removeLimit := waitForFailure()
	daemon.WaitForLog("refreshed token is not stored yet")
	wantUnwritable(t, daemon)
	wantUsable("with the token in memory only")

	removeLimit()
	daemon.WaitForLog("session refreshed")
	check(t, <-refreshed)
	daemon.Kill()
	f.verify()
	daemon = proctest.Start(t, f.dir)
	wantUsable("after a restart")
	f.audit(daemon)
}
