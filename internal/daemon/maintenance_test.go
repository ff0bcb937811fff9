package daemon_test

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/storage"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/tokens"
)

func backUp(t *testing.T, r *daemontest.Env) string {
	path := filepath.Join(r.Dir, "backup.db")
	equal(t, "write", os.WriteFile(path, []byte(r.Do("GET /v1/backup", "").Body), 0o600), nil)
	return path
}

func TestRestoreRefusesABadBackup(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Do("POST /v1/apps/erp/pause", "")
		r.Submit(`{"app":"erp","method":"erp.thing.create","params":{"amount":"1000000"}}`)
		backup := backUp(t, r)
		r.Stop()
		good, _ := os.ReadFile(backup)
		before, _ := os.ReadFile(r.StorePath())
		for name, data := range map[string][]byte{
			"empty": nil, "cut short": good[:len(good)/2], "a parameter changed": storetest.Damage(t, good, "payloads"),
		} {
			equal(t, "write", os.WriteFile(backup, data, 0o600), nil)
			_, err := datadir.Restore(t.Context(), r.Config(), backup, true, storage.Options{})
			contains(t, fmt.Sprint(name, ": ", err), "nothing was changed")
		}
		equal(t, "write", os.WriteFile(backup, good, 0o600), nil)
		cfg := r.Config()
		cfg.MasterKey = tokens.NewKey()
		_, err := datadir.Restore(t.Context(), cfg, backup, true, storage.Options{})
		contains(t, fmt.Sprint(err), "wrong master key")
		after, _ := os.ReadFile(r.StorePath())
		equal(t, "the store is untouched", bytes.Equal(before, after), true)
	})
}

func TestCompactGivesSpaceBackUnderLoad(t *testing.T) {
	run(t, "retention = \"1h\"\n"+erp(`rate = "100/s"`), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.SubmitMany(200, `{"app":"erp","method":"erp.thing.get","params":{"big":"`+strings.Repeat("x", 20_000)+`"}}`)
		r.Advance(2 * time.Hour)
		r.SubmitMany(200, write)
		r.Advance(time.Second)
		done := daemontest.Must[apitypes.Compaction](r, "POST /v1/compact", "")
		if done.BytesAfter > done.BytesBefore/4 {
			t.Errorf("compacted from %d to %d bytes", done.BytesBefore, done.BytesAfter)
		}
		r.Advance(time.Minute)
		r.Crash()
		r.Start()
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 200})
	})
}

func TestKeyRotation(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		keyFile := filepath.Join(r.Dir, "data", "master.key")
		old, _ := os.ReadFile(keyFile)
		equal(t, "sessions", daemontest.Must[apitypes.KeyRotation](r, "POST /v1/key/rotate", "").Sessions, 1)
		r.Crash()

		cfg := r.Config()
		cfg.MasterKey = string(old)
		_, err := daemon.Start(t.Context(), cfg, daemon.Options{})
		contains(t, fmt.Sprint(err), "wrong master key")

		// From the newest generated key alone to one that the operator supplies.
		both, _ := os.ReadFile(keyFile)
		generated, supplied := strings.Fields(string(both))[0], tokens.NewKey()
		for _, step := range []struct {
			keys   string
			status int
		}{{generated, http.StatusConflict}, {supplied + "," + generated, http.StatusOK}, {supplied, http.StatusConflict}} {
			equal(t, "write", os.WriteFile(filepath.Join(r.Dir, "key"), []byte(step.keys), 0o600), nil)
			r.WriteConfig("master_key_file = \"key\"\n" + erp())
			r.Start()
			equal(t, "rotate", r.Do("POST /v1/key/rotate", "").Status, step.status)
			equal(t, "call", daemontest.Must[apitypes.CallResult](r, "POST /v1/call", read).Outcome, "ok")
			r.Stop()
		}
	})
}

func TestDoctor(t *testing.T) {
	toml := erp() + daemontest.App("shop", "taobao") + daemontest.App("sms", "yihuitong") + daemontest.App("open", "bool", `ping = "GET /open/me"`) +
		"[syncs.s]\napp = \"shop\"\nmethod = \"taobao.trades.sold.increment.get\"\nto = \"jsonl:signpace.toml/out\"\n"
	run(t, toml, func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Sandbox.Revoke("kuaimai", daemontest.Key, "main")
		r.Sandbox.AddApp(sandbox.App{Platform: "taobao", Key: daemontest.Key, Secret: "another-secret"})
		r.Sandbox.SetClockOffset(2 * time.Minute)
		got := map[string]apitypes.Severity{}
		for _, c := range daemontest.Must[apitypes.Diagnosis](r, "POST /v1/doctor", "").Checks {
			got[c.Subject+" "+c.Name] = c.Status
		}
		for check, want := range map[string]apitypes.Severity{
			"store writable": apitypes.OK, "app erp signature": apitypes.OK, "app erp clock": apitypes.Warning, "app erp sessions": apitypes.Critical,
			"app shop signature": apitypes.Critical, "app sms gateway": apitypes.OK, "app sms signature": apitypes.Warning,
			"app open signature": apitypes.OK, "sync s destination": apitypes.Critical,
		} {
			equal(t, check, got[check], want)
		}
	})
}

func TestDamagedReplyIsFoundInTheBackground(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		id := r.Submit(read)
		r.Advance(time.Second)
		r.Stop()
		r.DamageReplies()

		r.Start()
		r.Advance(time.Second)
		condition := r.Condition("store_damaged")
		if condition == nil {
			t.Fatal("health does not report the damage")
		}
		contains(t, condition.Message, "job "+id)
		contains(t, r.Do("GET /v1/jobs/"+id, "").Body, "reply of job "+id+" is damaged")
		next := r.Submit(write)
		r.Advance(5 * time.Second)
		equal(t, "another job", r.Job(next).State, "succeeded")

		equal(t, "compact", r.Do("POST /v1/compact", "").Status, http.StatusOK)
		equal(t, "the condition remains", r.Condition("store_damaged") != nil, false)
		equal(t, "the job", r.Job(id).State, "succeeded")
	})
}
