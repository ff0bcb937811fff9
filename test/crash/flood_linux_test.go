package crash_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// The log may be on the same disk that is full.
func TestFailingWritesDoNotFloodTheLog(t *testing.T) {
	t.Parallel()
	f := newFixture(t, sandbox.App{}, `refresh.schedule = "@every 1s"`)
	daemon := proctest.Start(t, f.dir)
	f.addSession(daemon, mainSession)
	waitForFailure := failWritesAt(f, daemon, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, f.submit(daemon, writeJobs("before", 50, "")...))
	waitForFailure()

	// The submissions take a few seconds, so the daemon retries several times meanwhile.
	tick := time.Tick(15 * time.Millisecond)
	for _, job := range writeJobs("during", 200, "") {
		<-tick
		want503(t, "a submission", f.submit(daemon, job))
	}
	daemon.Kill()
	if n := strings.Count(daemon.Log(), "the store cannot be written"); n == 0 || n > 10 {
		t.Errorf("the log reports the failure %d times, want a few", n)
	}
}
