package crash_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

// The seed fixes the target and the delay of each kill. The rest depends on the
// host's scheduler, so it may take several runs to reproduce a failure.
func TestKillsBreakNoPromise(t *testing.T) {
	kills := 20
	if testing.Short() {
		kills = len(activities)
	}
	kills = envNumber(t, "SIGNPACE_SOAK_KILLS", kills)
	seed := uint64(envNumber(t, "SIGNPACE_SEED", 1))
	random := rand.New(rand.NewPCG(seed, 0))

	f := newFixture(t, sandbox.App{Latency: latency}, fmt.Sprintf(`
backoff = "50ms"
codes.%q = "retry"

[syncs.items]
app = %q
method = %q
sessions = [%q]
lag = "1s"
overlap = "1s"
to = "jsonl:items"
`, retryCode, app, table.Method, mainSession))
	l := newLoad(f, seed)
	defer func() { t.Logf("SIGNPACE_SEED=%d; %v", seed, l) }()
	daemon := proctest.Start(t, f.dir)
	for n := range sessionCount {
		f.addSession(daemon, shop(n))
	}
	f.addSession(daemon, mainSession)

	// A kill can miss its target, so a few more may be needed.
	for n := 0; !t.Failed() && (n < kills || len(l.uninterrupted()) > 0); n++ {
		target := activities[n%len(activities)]
		missed := l.uninterrupted()
		if n >= kills+30 {
			t.Fatalf("no kill came during %v", missed)
		}
		if n >= kills && len(missed) > 0 {
			target = missed[0]
		}
		killDuring(l, daemon, target, random)
		f.verify()
		daemon = proctest.Start(t, f.dir)
	}

	f.audit(daemon)
	l.auditOrder(daemon)
	wantAllRows(f, daemon)
	for n := range sessionCount {
		// Only a token that survived every rotation is accepted.
		res, err := daemon.API.Call(t.Context(), apitypes.JobRequest{App: app, Session: shop(n), Method: "erp.shop.list.query"})
		if err != nil || res.Outcome != "ok" {
			t.Errorf("a call for %s gave %+v, error %v", shop(n), res, err)
		}
	}
	daemon.Stop()
	f.verify()
	f.wantNoLeftovers()
}

// killDuring lets the load run for a while, waits for the target to begin, and
// kills the daemon from microseconds to milliseconds later.
func killDuring(l *load, daemon *proctest.Daemon, target activity, random *rand.Rand) {
	l.t.Helper()
	defer daemon.API.Close()
	stop := l.run(daemon)
	defer stop()
	<-time.After(time.Duration(random.Int64N(int64(300 * time.Millisecond))))
	select {
	case <-l.began[target]:
	case <-time.After(proctest.Timeout):
		l.t.Fatalf("no %s has begun in %s", target, proctest.Timeout)
	}
	<-time.After(time.Duration(random.Int64N(int64(2*latency))) >> random.IntN(5))
	before := time.Now()
	daemon.Signal(os.Kill)
	after := time.Now()
	if status := daemon.Wait(); status != -1 {
		l.t.Fatalf("the daemon had exited by itself, with status %d", status)
	}
	stop()
	l.countKill(before, after)
}

// wantAllRows lets the sync catch up, and compares its files with the sandbox's rows.
func wantAllRows(f *fixture, daemon *proctest.Daemon) {
	t := f.t
	end := time.Now()
	proctest.Eventually(t, func() error {
		run, err := daemon.API.RunSync(t.Context(), "items")
		check(t, err)
		sync, err := daemon.API.WaitRun(t.Context(), "items", run)
		if err == nil && !sync.Checkpoint.After(end) {
			err = fmt.Errorf("the sync is behind: %+v", sync)
		}
		return err
	})

	files, err := filepath.Glob(filepath.Join(f.dir, "items", "*.jsonl"))
	check(t, err)
	latest := map[string]int{}
	for _, file := range files {
		data, err := os.ReadFile(file)
		check(t, err)
		for line := range bytes.Lines(data) {
			var row struct {
				ID   string
				Data struct{ Version int }
			}
			if err := json.Unmarshal(line, &row); err != nil {
				t.Fatalf("%s has the incomplete line %q", file, line)
			}
			latest[row.ID] = max(latest[row.ID], row.Data.Version)
		}
	}
	for _, row := range f.sandbox.Rows(table) {
		if got, ok := latest[strconv.FormatInt(row.ID, 10)]; !ok || got != row.Version {
			t.Fatalf("P6: row %d is at version %d, but the copy has %d (delivered: %t)", row.ID, row.Version, got, ok)
		}
	}
}
