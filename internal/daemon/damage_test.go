package daemon_test

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/storage"
)

// damageReplies changes every stored reply of a success. The daemon may be running.
func damageReplies(t *testing.T, r *daemontest.Env) {
	t.Helper()
	content, err := os.ReadFile(r.StorePath())
	equal(t, "read", err, nil)
	file, err := os.OpenFile(r.StorePath(), os.O_WRONLY, 0)
	equal(t, "open", err, nil)
	defer file.Close()
	_, err = file.Write(bytes.ReplaceAll(content, []byte(`"success":true`), []byte(`"success":null`)))
	equal(t, "write", err, nil)
	t.Cleanup(func() { // the store is verified when the test ends
		r.Stop()
		db, err := storage.Open(r.StorePath(), storage.Options{})
		equal(t, "open", err, nil)
		equal(t, "compact", errors.Join(db.Compact(), db.Close()), nil)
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

// No restore would accept such a backup, and a download is not verified.
func TestBackupRefusesDamagedReplies(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		id := addDamagedJob(t, r)
		reply := r.Do("GET /v1/backup", "")
		equal(t, "status", reply.Status, http.StatusConflict)
		contains(t, reply.Body, "reply of job "+id+" is damaged")
		equal(t, "reported", r.Condition("store_damaged") != nil, true)

		equal(t, "compact", r.Do("POST /v1/compact", "").Status, http.StatusOK)
		equal(t, "the next backup", r.Do("GET /v1/backup", "").Status, http.StatusOK)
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
