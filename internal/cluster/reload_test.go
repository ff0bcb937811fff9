//go:build unix

package cluster_test

import (
	"syscall"
	"testing"

	"github.com/signpace/signpace/internal/testutil/dbtest"
)

func TestSIGTERMEndsAReloadThatWaitsForTheDatabase(t *testing.T) {
	t.Parallel()
	database := dbtest.StartPostgres(t)
	f := newFixture(t, database.URL, 1)
	d := f.waitForBalance()

	database.Stop()
	d.Signal(syscall.SIGHUP)
	d.WaitForLog(`msg="waiting for the store"`)
	d.Signal(syscall.SIGTERM)
	d.WaitForLog("stopping once the calls in flight have finished")
	d.Wait() // its status depends on whether it had something left to store
}
