package daemon_test

import (
	"context"
	"errors"
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/storage"
)

// damageReplies changes every stored reply of a success. The daemon may be running.
func damageReplies(t *testing.T, r *daemontest.Env) {
	t.Helper()
	r.DamageReplies()
	t.Cleanup(func() { // the store is verified when the test ends
		r.Stop()
		db, err := storage.Open(r.StorePath(), storage.Options{})
		equal(t, "open", err, nil)
		_, err = db.Compact(context.Background())
		equal(t, "compact", errors.Join(err, db.Close()), nil)
	})
}

// addDamagedJob returns a job whose reply was damaged after the start's check.
func addDamagedJob(t *testing.T, r *daemontest.Env) string {
	t.Helper()
	r.AddSession("erp", "main", month)
	id := r.Submit(read)
	r.Advance(time.Second)
	damageReplies(t, r)
	return id
}

func TestScheduleContinuesAfterItsLastReplyIsDamaged(t *testing.T) {
	toml := erp() + "[schedules.ping]\nschedule = \"@every 10m\"\napp = \"erp\"\nmethod = \"open.system.time.get\"\n"
	run(t, toml, func(t *testing.T, r *daemontest.Env) {
		r.Advance(11 * time.Minute)
		damageReplies(t, r)
		equal(t, "the first run", r.Do("GET /v1/jobs/1", "").Status, http.StatusServiceUnavailable)
		r.Advance(20 * time.Minute)
		equal(t, "runs", len(r.Sandbox.Calls()), 3)
	})
}

func TestDamageIsLookedForDaily(t *testing.T) {
	run(t, `retention = "72h"`+"\n"+erp(), func(t *testing.T, r *daemontest.Env) {
		addDamagedJob(t, r)
		r.Advance(day)
		equal(t, "reported", r.Condition("store_damaged") != nil, true)
	})
}

func TestCompactFindsAndNamesNewDamage(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		id := addDamagedJob(t, r)
		reply := r.Do("POST /v1/compact", "")
		equal(t, "the job", r.Job(id).State, "succeeded")
		contains(t, reply.Body, `"discarded_replies":["`+id+`"]`)
	})
}

func TestBackupHoldsAllButADamagedReplyAndNamesIt(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		id := addDamagedJob(t, r)
		sound := r.Submit(read)
		r.Advance(time.Second)
		want := string(r.Job(sound).Reply)
		backup := r.Do("GET /v1/backup", "")
		equal(t, "status", backup.Status, http.StatusOK)
		equal(t, "missing replies", backup.Header.Get(stream.MissingRepliesHeader), id)
		equal(t, "reported", r.Condition("store_damaged") != nil, true)

		r.Stop()
		equal(t, "write", os.WriteFile(r.StorePath(), []byte(backup.Body), 0o600), nil)
		equal(t, "verify", storage.Verify(r.StorePath(), nil), nil)
		r.Start()
		equal(t, "the damaged job", r.Job(id).State, "succeeded")
		equal(t, "its reply", string(r.Job(id).Reply), "")
		equal(t, "the other reply", string(r.Job(sound).Reply), want)
	})
}

func TestDoctorFindsDamagedRepliesWithoutADaemon(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		addDamagedJob(t, r)
		r.Stop()
		r.WriteConfig("") // so that the doctor makes no call
		diagnosis, err := daemon.Doctor(t.Context(), r.Config())
		equal(t, "error", err, nil)
		isDamage := func(c apitypes.Check) bool { return c.Name == "replies" && c.Status == apitypes.Critical }
		equal(t, "reported", slices.ContainsFunc(diagnosis.Checks, isDamage), true)
	})
}
