package sim_test

import (
	"fmt"
	"os"
	"runtime/debug"
	"strconv"
	"testing"
	"testing/synctest"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365 * day
)

var china = time.FixedZone("GMT+8", 8*60*60)

func TestYear(t *testing.T) {
	seeds := uint64(4)
	if testing.Short() {
		seeds = 1
	}
	// A year has thousands of commits, and a simulated crash needs none on a real disk.
	if dir, err := os.MkdirTemp("/dev/shm", "signpace-sim"); err == nil { //nolint:usetesting // t.TempDir is on the disk
		t.Cleanup(func() { os.RemoveAll(dir) })
		t.Setenv("GOTMPDIR", dir)
	}
	usual := debug.SetGCPercent(400)
	t.Cleanup(func() { debug.SetGCPercent(usual) })
	first := setting(t, "SIGNPACE_SEED", 1)
	for i := range setting(t, "SIGNPACE_SOAK_SEEDS", seeds) {
		t.Run(fmt.Sprint("seed=", first+i), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { live(t, first+i) })
		})
	}
}

func setting(t *testing.T, name string, otherwise uint64) uint64 {
	text := os.Getenv(name)
	if text == "" {
		return otherwise
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n == 0 {
		t.Fatalf("%s: %q is not a number above zero", name, text)
	}
	return n
}

// live runs one year: busy spells, with days of routine between them.
func live(t *testing.T, seed uint64) {
	w := newWorld(t, seed)
	defer w.report()
	for end := time.Now().Add(year); time.Now().Before(end); {
		for range 4 + w.dice.IntN(16) {
			w.happen()
			w.pass(w.span(time.Millisecond, pick(w, time.Second, time.Minute, 2*time.Hour)))
		}
		w.pass(w.lull())
		w.replaceDeadSessions()
		w.auditJobs(false)
	}

	w.recover()
	w.auditJobs(true)
	w.auditRows()
	w.auditSecrets()
	for _, what := range []string{"refreshes", "jobs succeeded", "rows", "lost replies"} {
		if w.tally[what] == 0 {
			t.Errorf("the year had no %s, so it proves little", what)
		}
	}
}

// lull is the time to the next busy spell, which often spans the end of a quota's day.
func (w *world) lull() time.Duration {
	d, early := time.Duration(w.dice.Int64N(int64(10*day))), w.span(time.Second, time.Minute)
	if w.dice.IntN(4) == 0 {
		return time.Until(endOfDay(time.Now().Add(d + early)).Add(-early))
	}
	return d
}

// recover ends the troubles, and gives the daemon time to finish its work.
func (w *world) recover() {
	w.note("the troubles end")
	w.locked(func() { w.calm = true })
	w.setClock(0)
	for _, a := range w.apps {
		w.Outage(a.platform, time.Now())
	}
	// A back-off begun under a clock that was ahead ends that much later.
	for waited := time.Duration(0); waited < 3*day || waited < maxSkew+7*day && w.Status().Jobs.Queued > 0; waited += day {
		w.replaceDeadSessions()
		w.pass(day)
	}
	w.callers.Wait()
}

func endOfDay(t time.Time) time.Time {
	y, m, d := t.In(china).Date()
	return time.Date(y, m, d+1, 0, 0, 0, 0, china)
}
