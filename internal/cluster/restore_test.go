//go:build unix

package cluster_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/proctest"
)

const refunds = 5

// queueRefunds leaves keyed writes waiting in a paused app.
func (f *fixture) queueRefunds() {
	f.addSession()
	_, err := f.randomDaemon().API.Pause(f.Context(), "kuaimai", "")
	f.check(err)
	for n := range refunds {
		job := writeJob("kuaimai", n)
		job.OrderingKey = fmt.Sprint("order", n%2)
		_, err := f.randomDaemon().API.Submit(f.Context(), job)
		f.check(err)
	}
}

// resumeUntil resumes the app, and returns the status once the jobs are as wanted.
func (f *fixture) resumeUntil(app string, want apitypes.JobCounts) (status apitypes.Status) {
	f.Helper()
	proctest.Eventually(f.T, func() error {
		api := f.randomDaemon().API
		_, err := api.Resume(f.Context(), app)
		if err == nil {
			status, err = api.Status(f.Context())
		}
		if err == nil && status.Jobs != want {
			err = fmt.Errorf("the jobs are %+v, want %+v", status.Jobs, want)
		}
		return err
	})
	return status
}

func (f *fixture) wantOutcome(app string, restored bool) {
	f.Helper()
	want := apitypes.JobCounts{Succeeded: refunds}
	if restored {
		want = apitypes.JobCounts{Uncertain: refunds}
	}
	conditions := f.resumeUntil(app, want).Health.Conditions
	if slices.ContainsFunc(conditions, func(c apitypes.Condition) bool { return c.Name == "store_restored" }) != restored {
		f.Errorf("the conditions are %+v", conditions)
	}
	sent := slices.DeleteFunc(f.sandbox.Calls(), func(c sandbox.Call) bool { return c.Method != writeMethods["kuaimai"] })
	if len(sent) != refunds {
		f.Errorf("the platform got %d writes, want %d", len(sent), refunds)
	}
}

func (f *fixture) stopAll() {
	for _, d := range f.daemons {
		d.Stop()
	}
	f.daemons = nil
}

// waitForHeartbeats returns when the database's mark has moved on twice, so that a daemon has seen a later one.
func (f *fixture) waitForHeartbeats(url string) {
	db := dbtest.Open(f.T, url)
	var first int64
	f.check(db.QueryRow(`SELECT counter FROM signpace_mark`).Scan(&first))
	proctest.Eventually(f.T, func() error {
		return db.QueryRow(`SELECT counter FROM signpace_mark WHERE counter > $1::bigint + 1`, first).Scan(new(int64))
	})
}

func TestARestoredDumpSendsNoWrite(t *testing.T) {
	t.Parallel()
	database := dbtest.StartPostgres(t)
	f := newFixture(t, database.URL, 2)
	f.queueRefunds()
	database.Run("pg_dump", "-d", database.URL, "-Fc", "-f", "dump")
	f.wantOutcome("kuaimai", false)

	t.Log("under running daemons")
	database.Run("pg_restore", "-d", database.URL, "--clean", "--single-transaction", "dump")
	f.wantOutcome("kuaimai", true)

	t.Log("in steps, under running daemons")
	database.Run("psql", "-d", database.URL, "-c", "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
	database.Run("pg_restore", "-d", database.URL, "--section=pre-data", "--section=data", "dump")
	if _, err := f.randomDaemon().API.Submit(t.Context(), writeJob("yihuitong", 0)); err == nil {
		t.Error("a job got an ID of the dump")
	}
	database.Run("pg_restore", "-d", database.URL, "--section=post-data", "dump")
	f.wantOutcome("kuaimai", true)

	t.Log("before several daemons start at once")
	f.stopAll()
	database.Run("pg_restore", "-d", database.URL, "--clean", "dump")
	var starting []*proctest.Process
	for range 3 {
		starting = append(starting, proctest.Spawn(t, proctest.Configure(t, f.toml), []string{f.env}, "run"))
	}
	noticed := 0
	for _, p := range starting {
		p.WaitForLog("signpace is ready")
		noticed += strings.Count(p.Log(), "the store has been restored")
	}
	if noticed != 1 {
		t.Errorf("%d daemons took the precautions", noticed)
	}
	f.start()
	f.wantOutcome("kuaimai", true)
	job, err := f.randomDaemon().API.Submit(t.Context(), writeJob("kuaimai", refunds))
	if err != nil || len(job.ID) < 10 {
		t.Errorf("a new job has the ID %s, error %v", job.ID, err)
	}
	f.resumeUntil("kuaimai", apitypes.JobCounts{Uncertain: refunds, Succeeded: 1})
}

func TestADumpOfAnotherStoreNeedsARestart(t *testing.T) {
	t.Parallel()
	database := dbtest.StartPostgres(t)
	f := newFixture(t, database.URL, 1)
	f.queueRefunds()
	database.Run("pg_dump", "-d", database.URL, "-Fc", "-f", "dump")
	f.wantOutcome("kuaimai", false)
	f.stopAll()
	database.Run("psql", "-d", database.URL, "-c", "DROP SCHEMA public CASCADE; CREATE SCHEMA public")

	f.start()
	f.waitForBalance()
	database.Run("pg_restore", "-d", database.URL, "--clean", "--single-transaction", "dump")
	f.daemons[0].WaitForLog("holds another store.*restart this daemon")
	f.daemons[0].Kill()
	f.daemons = nil
	f.start()
	f.wantOutcome("kuaimai", true)
}

func TestARecoveryToAnEarlierTimeSendsNoWrite(t *testing.T) {
	for _, stopped := range []bool{false, true} {
		t.Run(fmt.Sprint("stopped=", stopped), func(t *testing.T) {
			t.Parallel()
			database := dbtest.StartPostgres(t)
			f := newFixture(t, database.URL, 0)
			dir := proctest.Configure(t, f.toml)
			f.daemons = append(f.daemons, proctest.Start(t, dir, f.env))
			f.queueRefunds()
			earlier := database.Copy(false)
			f.wantOutcome("kuaimai", false)
			f.waitForHeartbeats(database.URL)
			if stopped {
				f.stopAll()
			}
			earlier.Replace(database)
			if stopped {
				f.daemons = append(f.daemons, proctest.Start(t, dir, f.env))
			}
			f.wantOutcome("kuaimai", true)
		})
	}
}

func TestMaintenanceAndAFailoverAreNoRestore(t *testing.T) {
	t.Parallel()
	primary := dbtest.StartPostgres(t)
	f := newFixture(t, primary.URL, 2)
	f.queueRefunds()
	primary.Run("vacuumdb", "-d", primary.URL, "--full", "--freeze")
	standby := primary.Copy(true)
	f.waitForHeartbeats(standby.URL)
	primary.Stop() // it waits until the standby has all that was committed
	standby.Promote()
	standby.Replace(primary)
	f.wantOutcome("kuaimai", false)
}

func TestAClusterKeepsAnAppWithItsPlatformAndName(t *testing.T) {
	t.Parallel()
	f := newFixture(t, dbtest.Postgres(t), 1)
	run := func(toml string, status int, want string, args ...string) {
		t.Helper()
		p := proctest.Spawn(t, proctest.Configure(t, toml), []string{f.env}, args...)
		if got := p.Wait(); got != status || !strings.Contains(p.Log(), want) {
			t.Fatalf("%v: status %d, and %s", args, got, p.Log())
		}
	}
	// It has no state yet, but a peer would give it some.
	run(strings.Replace(f.toml, `platform = "yihuitong"`, `platform = "bool"`, 1), 1, "belong to yihuitong", "run")

	f.queueRefunds()
	renamed := strings.ReplaceAll(f.toml, "[apps.kuaimai", "[apps.erp")
	run(renamed, 1, "signpace app rename kuaimai erp", "run")
	run(renamed, 1, "stop them all first", "app", "rename", "kuaimai", "erp")
	f.stopAll()
	run(renamed, 0, "", "app", "rename", "kuaimai", "erp")
	f.toml = renamed
	f.start()
	f.wantOutcome("erp", false)

	again := writeJob("kuaimai", 0)
	again.App = "erp"
	_, err := f.randomDaemon().API.Submit(t.Context(), again)
	f.check(err)
	f.wantOutcome("erp", false)
}
