package sim_test

import (
	"log/slog"
	"time"

	"github.com/signpace/signpace/internal/sandbox"
)

const (
	maxDowntime = 21 * day // of a stop or an outage
	maxSkew     = 45 * day
)

var events = []struct {
	weight int
	run    func(*simulation)
}{
	{10, (*simulation).submitJobs},
	{3, (*simulation).submitBadJobs},
	{5, (*simulation).shipOrders},
	{7, (*simulation).setStock},
	{1, (*simulation).addStock},
	{5, (*simulation).callDirectly},
	{12, (*simulation).refreshManually},
	{5, (*simulation).changeRows},
	{3, (*simulation).importAgain},
	{1, (*simulation).revoke},
	{2, (*simulation).swapSeller},
	{8, (*simulation).restartDaemon},
	{3, (*simulation).reload},
	{1, (*simulation).restoreBackup},
	{4, (*simulation).stepClock},
	{2, (*simulation).outage},
	{1, (*simulation).firewall},
	{4, (*simulation).loseReplies},
	{2, (*simulation).failAfterExecuting},
	{1, (*simulation).wrongDate},
	{1, (*simulation).spoilRefresh},
	{3, (*simulation).ban},
	{1, (*simulation).lowerRate},
	{1, (*simulation).exhaustQuota},
}

// runRandomEvent picks one event by weight, and runs it.
func (sim *simulation) runRandomEvent() {
	total := 0
	for _, e := range events {
		total += e.weight
	}
	n := sim.eventRand.IntN(total)
	for _, e := range events {
		n -= e.weight
		if n < 0 {
			e.run(sim)
			return
		}
	}
}

// restartDaemon stops or crashes the daemon, and starts it again.
func (sim *simulation) restartDaemon() {
	began := time.Now()
	if sim.eventRand.IntN(3) == 0 {
		sim.logEvent("the daemon is stopped")
		sim.Stop()
	} else {
		sim.logEvent("the daemon crashes")
		sim.Crash()
	}
	down := pick(sim, 0, sim.randomDuration(time.Millisecond, time.Minute), sim.randomDuration(time.Second, time.Hour))
	if sim.eventRand.IntN(25) == 0 {
		down = sim.randomDuration(day, maxDowntime)
	}
	sim.lastCut = time.Now()
	time.Sleep(down)
	if sim.eventRand.IntN(4) == 0 {
		sim.logEvent("the host reboots")
		sim.Reboot()
		sim.locked(func() { sim.reboots = append(sim.reboots, time.Now()) })
	}
	if sim.eventRand.IntN(5) == 0 {
		sim.stepClock()
	}
	sim.logEvent("the daemon starts")
	sim.locked(func() {
		for _, a := range sim.apps {
			a.addDisruption(began, time.Now())
			a.started(sim.skew)
		}
		sim.brief.addDisruption(began, time.Now())
		sim.brief.started(sim.skew)
	})
	sim.Start()
}

func (sim *simulation) reload() {
	toml := sim.configure()
	sim.logEvent("reload")
	if err := sim.Reload(toml); err != nil {
		sim.t.Fatal(err)
	}
}

// stepClock makes the host's clock wrong, or more often corrects a wrong clock.
func (sim *simulation) stepClock() {
	skew := time.Duration(pick(sim, -1, 1)) * sim.randomDuration(time.Minute, maxSkew)
	if right := sim.eventRand.IntN(4) > 0; right && sim.skew != 0 {
		skew = 0
	}
	sim.setClock(skew)
}

func (sim *simulation) setClock(skew time.Duration) {
	sim.logEvent("the host's clock is set %s from the true time", skew)
	if skew > sim.skew {
		sim.locked(func() { sim.forwardSteps = append(sim.forwardSteps, time.Now()) })
	}
	if skew < sim.skew {
		sim.lastStepBack = time.Now()
	}
	sim.skew = skew
	sim.SetClock(skew)
}

func (sim *simulation) outage() {
	a := pick(sim, sim.apps...)
	duration := sim.randomDuration(time.Second, 6*time.Hour)
	if sim.eventRand.IntN(20) == 0 && a.refreshable() {
		duration = sim.randomDuration(day, maxDowntime)
		// One debug line for each probe would dominate the log and the test's run time.
		sim.Level.Set(slog.LevelInfo)
		time.AfterFunc(duration, func() { sim.Level.Set(slog.LevelDebug) })
	}
	sim.logEvent("%s refuses connections for %s", a.name, duration)
	sim.locked(func() {
		a.addDisruption(time.Now(), time.Now().Add(duration))
		if end := time.Now().Add(duration); end.After(a.downUntil) {
			a.downUntil = end
		}
	})
	sim.lastCut = time.Now()
	sim.Outage(a.platform, a.downUntil)
}

func (sim *simulation) loseReplies() {
	a := pick(sim, sim.apps...)
	n := 1 + sim.eventRand.IntN(8)
	sim.logEvent("%s will lose %d replies", a.name, n)
	sim.locked(func() { a.toLose = n })
}

func (sim *simulation) ban() {
	a := pick(sim, sim.apps...)
	duration := sim.randomDuration(time.Second, 6*time.Hour).Round(time.Second)
	sim.logEvent("%s will answer its next call with a ban of %s", a.name, duration)
	sim.Inject(sandbox.Fault{Platform: a.platform, Kind: sandbox.FaultBan, Duration: duration})
}

// lowerRate makes a platform allow fewer calls than the configuration says.
func (sim *simulation) lowerRate() {
	a := pick(sim, sim.apps...)
	duration := sim.randomDuration(time.Minute, day)
	sim.logEvent("%s allows one call a second for %s", a.name, duration)
	sim.restrict(a, &a.lowRateUntil, time.Now().Add(duration))
}

func (sim *simulation) exhaustQuota() {
	a := pick(sim, sim.apps...)
	sim.logEvent("another program uses up the daily quota of %s", a.name)
	sim.restrict(a, &a.noQuotaUntil, endOfDay(time.Now()))
}

func (sim *simulation) restrict(a *app, until *time.Time, end time.Time) {
	sim.locked(func() {
		*until = end
		sim.applySettings(a)
	})
	time.AfterFunc(time.Until(end), func() { sim.locked(func() { sim.applySettings(a) }) })
}
