package sim_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

// restoreBackup takes a backup with writes queued, cancels one, lets the others run, and
// goes back to the backup. checkOperation then reports any write that arrives twice, or
// after it was canceled.
func (sim *simulation) restoreBackup() {
	sim.submitJobs()
	a := pick(sim, sim.apps...)
	canceled := sim.newOperation(a, true, noDefect)
	runAt := sim.Now().Add(day).Format(time.RFC3339)
	id := sim.Submit(fmt.Sprintf(`{"run_at":%q,%s`, runAt, canceled.request()[1:]))

	sim.logEvent("a backup is taken")
	unfinished := sim.unfinishedShopWrites()
	backup := filepath.Join(sim.Dir, "backup.db")
	sim.check(os.WriteFile(backup, []byte(sim.Do("GET /v1/backup", "").Body), 0o600))
	daemontest.Must[apitypes.Job](sim.Env, "POST /v1/jobs/"+id+"/cancel", "")
	sim.locked(func() { canceled.final = "canceled" })
	sim.advance(sim.randomDuration(time.Second, 3*time.Hour))

	began := time.Now()
	sim.Stop()
	sim.lastCut = time.Now()
	if sim.eventRand.IntN(2) == 0 {
		sim.logEvent("the backup is restored over the intact store")
		_, err := datadir.Restore(sim.t.Context(), sim.Config(), backup, true, sim.Clocks())
		sim.check(err)
		sim.locked(func() { sim.counts["restores by command"]++ })
	} else {
		sim.logEvent("the backup is copied over the store")
		sim.check(os.WriteFile(sim.StorePath(), []byte(sim.readFile(backup)), 0o600))
		time.Sleep(2 * time.Minute) // until the calls that the backup lacks have left every window
		sim.locked(sim.forgetWhatABackupLacks)
	}
	sim.locked(func() {
		for _, a := range sim.apps {
			a.addDisruption(began, time.Now().Add(time.Hour)) // every refresh cooldown restarts
			a.started(sim.skew)
		}
		sim.brief.addDisruption(began, time.Now())
		sim.brief.started(sim.skew)
		sim.holdShopWrites(unfinished)
	})
	sim.Start()
	sim.findHeldWrites()
}

func (sim *simulation) check(err error) {
	sim.t.Helper()
	if err != nil {
		sim.t.Fatal(err)
	}
}

// forgetWhatABackupLacks excuses what is lost with the store: newer tokens, bans and the
// day's count. sim.mu is held.
func (sim *simulation) forgetWhatABackupLacks() {
	sim.counts["restores by hand"]++
	for _, a := range sim.apps {
		a.bans = nil
		a.uncountedDay = endOfDay(time.Now())
		for _, s := range a.sessions {
			s.dead = true
		}
	}
	sim.brief.dead = true
	clear(sim.brief.spent)
}

// findHeldWrites ends the writes that the restore has made uncertain. The sandbox may have
// carried them out, so their state says nothing about it. None may be sent from now on.
func (sim *simulation) findHeldWrites() {
	for _, op := range sim.operations {
		if op.id == "" || !op.write || op.final != "" {
			continue
		}
		job := sim.Job(op.id)
		isHeld := slices.ContainsFunc(job.History, func(a apitypes.Attempt) bool { return strings.Contains(a.Message, "was restored") })
		sim.locked(func() {
			switch {
			case job.State == "queued" || job.State == "running":
				sim.violate("P5", op.app, "the write marked %d is %s after a restore", op.mark, job.State)
			case isHeld:
				op.held = true
				op.final = "uncertain"
				sim.counts["writes held after a restore"]++
			}
		})
	}
}

// sequencesWithHeldWrites are those whose jobs no longer record what the platform got.
func (sim *simulation) sequencesWithHeldWrites() map[string]bool {
	held := map[string]bool{}
	for _, op := range sim.operations {
		if op.held && len(op.arrived) > 0 {
			held[op.sequence()] = true
		}
	}
	return held
}
