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
	keepStoresInMemory(t)
	previous := debug.SetGCPercent(400)
	t.Cleanup(func() { debug.SetGCPercent(previous) })
	first := envNumber(t, "SIGNPACE_SEED", 1)
	for i := range envNumber(t, "SIGNPACE_SOAK_SEEDS", seeds) {
		t.Run(fmt.Sprint("seed=", first+i), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) { runYear(t, first+i) })
		})
	}
}

// keepStoresInMemory saves the time of thousands of commits. A simulated crash does not need a real disk.
func keepStoresInMemory(t *testing.T) {
	if dir, err := os.MkdirTemp("/dev/shm", "signpace-sim"); err == nil { //nolint:usetesting // t.TempDir is on the disk
		t.Cleanup(func() { os.RemoveAll(dir) })
		t.Setenv("GOTMPDIR", dir)
	}
}

func envNumber(t *testing.T, name string, fallback uint64) uint64 {
	text := os.Getenv(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil || n == 0 {
		t.Fatalf("%s: %q is not a number above zero", name, text)
	}
	return n
}

// runYear alternates bursts of events with days of normal operation, for one year.
func runYear(t *testing.T, seed uint64) {
	sim := newSimulation(t, seed)
	defer sim.report()
	length := year
	if testing.Short() {
		length /= 4 // under the race detector, a year takes minutes
	}
	for end := time.Now().Add(length); time.Now().Before(end); {
		for range 4 + sim.eventRand.IntN(16) {
			sim.runRandomEvent()
			sim.advance(sim.randomDuration(time.Millisecond, pick(sim, time.Second, time.Minute, 2*time.Hour)))
		}
		if time.Until(end) < year/4 && length == year && sim.count("writes held after a restore") == 0 {
			sim.restoreBackup() // chance has brought none
		}
		sim.advance(sim.idleTime())
		sim.replaceDeadSessions()
		sim.auditJobs(false)
		sim.auditShops(false)
	}

	sim.endFaults()
	sim.auditJobs(true)
	sim.auditShops(true)
	sim.auditOrder()
	sim.auditRows()
	sim.auditBrief()
	sim.auditSecrets()
	for _, what := range []string{
		"refreshes", "good jobs succeeded", "bad jobs failed", "rows", "lost replies",
		"ordered writes retried", "ordered writes replaced", "ordered writes uncertain",
		"single-use refreshes", "single-use refreshes put off", "writes held after a restore", "sellers swapped",
		"shipments settled by a read", "shipments uncertain", "last values standing", "last values sent again", "sales after the last value",
	} {
		if sim.counts[what] == 0 && length == year {
			t.Errorf("the year had no %s, so it proves little", what)
		}
	}
}

func (sim *simulation) count(what string) (n int) {
	sim.locked(func() { n = sim.counts[what] })
	return n
}

// idleTime returns the time until the next burst. The burst often spans the midnight
// at which quotas reset.
func (sim *simulation) idleTime() time.Duration {
	d := time.Duration(sim.eventRand.Int64N(int64(10 * day)))
	early := sim.randomDuration(time.Second, time.Minute)
	if sim.eventRand.IntN(4) == 0 {
		return time.Until(endOfDay(time.Now().Add(d + early)).Add(-early))
	}
	return d
}

// endFaults stops all faults but the defects of bad jobs, and gives the daemon time to finish its work.
func (sim *simulation) endFaults() {
	sim.logEvent("the faults end")
	sim.locked(func() { sim.faultsEnded = true })
	sim.setClock(0)
	sim.lastCut = time.Now()
	for _, a := range sim.apps {
		sim.Outage(a.platform, time.Now())
	}
	// A back-off that began while the clock was ahead ends later by the same amount.
	stillQueued := func(waited time.Duration) bool { return waited < maxSkew+7*day && sim.Status().Jobs.Queued > 0 }
	for waited := time.Duration(0); waited < 3*day || stillQueued(waited); waited += day {
		sim.replaceDeadSessions()
		sim.advance(day)
	}
	sim.callers.Wait()
}

func endOfDay(t time.Time) time.Time {
	y, m, d := t.In(china).Date()
	return time.Date(y, m, d+1, 0, 0, 0, 0, china)
}
