package crash_test

import (
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// The log may be on the very disk that is full.
func TestFailingWritesDoNotFloodTheLog(t *testing.T) {
	t.Parallel()
	s := newSite(t, sandbox.App{}, `refresh.schedule = "@every 1s"`)
	d := proctest.Start(t, s.dir)
	s.addSession(d, mainSession)
	failing := failWritesAt(s, d, func(c sandbox.Call) bool { return c.Method == writeMethod })
	check(t, s.submit(d, writes("before", 50, "")...))
	failing()

	// Spread over a few seconds, these outlast several of the daemon's own retries.
	tick := time.Tick(15 * time.Millisecond)
	for _, job := range writes("during", 200, "") {
		<-tick
		want503(t, "a submission", s.submit(d, job))
	}
	d.Kill()
	if n := strings.Count(d.Log(), "the store cannot be written"); n == 0 || n > 10 {
		t.Errorf("the log tells of the failure %d times, want a few", n)
	}
}
