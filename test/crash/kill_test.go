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

// The seed fixes what each kill aims at and how long it waits. The rest is up to
// the host's scheduler, so a failure may take several runs to show again.
func TestKillsBreakNoPromise(t *testing.T) {
	kills := 20
	if testing.Short() {
		kills = len(activities)
	}
	kills = setting(t, "SIGNPACE_SOAK_KILLS", kills)
	seed := uint64(setting(t, "SIGNPACE_SEED", 1))
	random := rand.New(rand.NewPCG(seed, 0))

	s := newSite(t, sandbox.App{Latency: latency}, fmt.Sprintf(`
[syncs.items]
app = %q
method = %q
sessions = [%q]
lag = "1s"
overlap = "1s"
to = "jsonl:items"
`, app, table.Method, mainSession))
	l := newLoad(s, seed)
	defer func() { t.Logf("SIGNPACE_SEED=%d; %v", seed, l) }()
	d := proctest.Start(t, s.dir)
	for n := range sessionCount {
		s.addSession(d, shop(n))
	}
	s.addSession(d, mainSession)

	// A kill can miss what it aims at, so a few more may be needed.
	for n := 0; !t.Failed() && (n < kills || len(l.spared()) > 0); n++ {
		target := activities[n%len(activities)]
		if spared := l.spared(); n >= kills+30 {
			t.Fatalf("no kill came during %v", spared)
		} else if n >= kills && len(spared) > 0 {
			target = spared[0]
		}
		killDuring(l, d, target, random)
		s.verify()
		d = proctest.Start(t, s.dir)
	}

	s.audit(d)
	wantAllRows(s, d)
	for n := range sessionCount {
		// Only a token that came through every rotation is accepted.
		res, err := d.API.Call(t.Context(), apitypes.JobRequest{App: app, Session: shop(n), Method: "erp.shop.list.query"})
		if err != nil || res.Outcome != "ok" {
			t.Errorf("a call for %s gave %+v, error %v", shop(n), res, err)
		}
	}
	d.Stop()
	s.verify()
	s.wantNoLeftovers()
}

// killDuring lets the load run for a while, waits for the target to begin, and
// kills the daemon from microseconds to milliseconds later.
func killDuring(l *load, d *proctest.Daemon, target activity, random *rand.Rand) {
	l.t.Helper()
	defer d.API.Close()
	stop := l.run(d)
	defer stop()
	<-time.After(time.Duration(random.Int64N(int64(300 * time.Millisecond))))
	select {
	case <-l.began[target]:
	case <-time.After(proctest.Timeout):
		l.t.Fatalf("no %s has begun in %s", target, proctest.Timeout)
	}
	<-time.After(time.Duration(random.Int64N(int64(2*latency))) >> random.IntN(5))
	before := time.Now()
	d.Signal(os.Kill)
	after := time.Now()
	if status := d.Wait(); status != -1 {
		l.t.Fatalf("the daemon had exited by itself, with status %d", status)
	}
	stop()
	l.countKill(before, after)
}

// wantAllRows lets the sync catch up, and compares its files with the gateway's rows.
func wantAllRows(s *site, d *proctest.Daemon) {
	t, end := s.t, time.Now()
	proctest.Eventually(t, func() error {
		run, err := d.API.RunSync(t.Context(), "items")
		check(t, err)
		sync, err := d.API.WaitRun(t.Context(), "items", run)
		if err == nil && !sync.Checkpoint.After(end) {
			err = fmt.Errorf("the sync is behind: %+v", sync)
		}
		return err
	})

	files, err := filepath.Glob(filepath.Join(s.dir, "items", "*.jsonl"))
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
				t.Fatalf("%s has the torn line %q", file, line)
			}
			latest[row.ID] = max(latest[row.ID], row.Data.Version)
		}
	}
	for _, row := range s.gateway.Rows(table) {
		if got, ok := latest[strconv.FormatInt(row.ID, 10)]; !ok || got != row.Version {
			t.Fatalf("P6: row %d is at version %d, but the copy has %d (delivered: %t)", row.ID, row.Version, got, ok)
		}
	}
}
