package daemon_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/storage"
)

func writesSent(r *daemontest.Env) int {
	return len(r.Calls(func(c sandbox.Call) bool { return c.Method == "erp.thing.create" }))
}

// writeWith returns a write with more fields.
func writeWith(format string, args ...any) string {
	return write[:len(write)-1] + "," + fmt.Sprintf(format, args...) + "}"
}

func tomorrow() string { return writeWith(`"run_at":%q`, time.Now().Add(day).Format(time.RFC3339)) }

// files does to the daemon's folder what an operator does in a shell.
type files struct {
	*testing.T
	dir string
}

func (f files) each(pattern string, do func(path string) error) {
	f.Helper()
	paths, err := filepath.Glob(filepath.Join(f.dir, pattern))
	for _, path := range paths {
		err = errors.Join(err, do(path))
	}
	if err != nil || len(paths) == 0 {
		f.Fatalf("%s: %d files, error %v", pattern, len(paths), err)
	}
}

// cp writes in place, as the command does. A target that ends in a slash is a folder.
func (f files) cp(pattern, to string) {
	f.each(pattern, func(path string) error {
		target := filepath.Join(f.dir, to)
		if strings.HasSuffix(to, "/") {
			target = filepath.Join(target, filepath.Base(path))
		}
		data, err := os.ReadFile(path)
		return errors.Join(err, os.MkdirAll(filepath.Dir(target), 0o700), os.WriteFile(target, data, 0o600))
	})
}

func (f files) mv(pattern, to string) {
	f.each(pattern, func(path string) error { return os.Rename(path, filepath.Join(f.dir, to)) })
}

func (f files) rm(pattern string) { f.each(pattern, os.RemoveAll) }

func mustRestore(t *testing.T, r *daemontest.Env, backup string) datadir.Restored {
	t.Helper()
	done, err := datadir.Restore(t.Context(), r.Config(), backup, true, storage.Options{})
	equal(t, "restore", err, nil)
	return done
}

func copyStore(t *testing.T, r *daemontest.Env, from string) {
	t.Helper()
	files{t, r.Dir}.rm("data/signpace.db")
	_, err := datadir.Copy(t.Context(), filepath.Join(r.Dir, from), r.StorePath())
	equal(t, "copy", err, nil)
}

func TestARestoreIsNoticedHoweverItWasMade(t *testing.T) {
	byHand := func(remove, from, to string) func(*testing.T, *daemontest.Env) {
		return func(t *testing.T, r *daemontest.Env) {
			if remove != "" {
				files{t, r.Dir}.rm(remove)
			}
			files{t, r.Dir}.cp(from, to)
		}
	}
	ways := map[string]func(*testing.T, *daemontest.Env){
		"the command, over damage": func(t *testing.T, r *daemontest.Env) {
			files{t, r.Dir}.cp("signpace.toml", "data/signpace.db")
			done := mustRestore(t, r, filepath.Join(r.Dir, "backup.db"))
			equal(t, "uncertain", done.Uncertain, 4)
			contains(t, done.Unread, "damaged")
		},
		"a backup, by store copy":   func(t *testing.T, r *daemontest.Env) { copyStore(t, r, "backup.db") },
		"a backup, in place":        byHand("", "backup.db", "data/signpace.db"),
		"a backup, on a new host":   byHand("data/signpace.db*", "backup.db", "data/signpace.db"),
		"a raw copy, in place":      byHand("", "old/signpace.db", "data/"),
		"a raw copy, as a new file": byHand("data/signpace.db", "old/signpace.db", "data/"),
		"data_dir, over the newer":  byHand("", "old/*", "data/"),
		"data_dir, after a removal": byHand("data", "old/*", "data/"),
		"a start that is killed midway": func(t *testing.T, r *daemontest.Env) {
			files{t, r.Dir}.cp("old/signpace.db", "data/")
			for range 20 { // more commits than the copy is behind
				dir, err := datadir.Open(t.Context(), r.Config(), storage.Options{})
				equal(t, "open", err, nil)
				killed := errors.New("killed")
				equal(t, "error", dir.Store.Recover(t.Context(), func(id uint64) uint64 { return id }, func(context.Context) error { return killed }), killed)
				equal(t, "close", dir.Close(), nil)
			}
		},
	}
	if runtime.GOOS != "linux" {
		delete(ways, "data_dir, after a removal")
	}
	for name, putBack := range ways {
		t.Run(name, func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) { checkRestore(t, r, putBack) })
		})
	}
}

func checkRestore(t *testing.T, r *daemontest.Env, putBack func(*testing.T, *daemontest.Env)) {
	r.AddSession("erp", "main", month)
	r.Do("POST /v1/apps/erp/pause", "")
	future := r.Submit(tomorrow())
	writes := []string{future, r.Submit(write), r.Submit(writeWith(`"idempotent":true`)), r.Submit(writeWith(`"ordering_key":"sku"`))}
	queuedRead := r.Submit(read)
	r.Advance(time.Minute)
	backUp(t, r)
	files{t, r.Dir}.cp("data/*", "old/")

	r.Do("POST /v1/jobs/"+future+"/cancel", "")
	r.Do("POST /v1/apps/erp/resume", "")
	lost := r.Submit(read)
	r.Advance(time.Minute)
	equal(t, "writes before the restore", writesSent(r), 3)
	r.Crash()
	putBack(t, r)
	r.Start()

	r.Do("POST /v1/apps/erp/resume", "")
	equal(t, "refresh", r.Do(refreshMain, "").Status, http.StatusTooManyRequests)
	equal(t, "an ID was reused", r.Submit(read) == lost, false)
	r.Advance(2 * day)
	equal(t, "writes", writesSent(r), 3)
	equal(t, "the read", r.Job(queuedRead).State, "succeeded")
	contains(t, fmt.Sprint(r.Condition("store_restored")), "job list --state uncertain")

	// The operator's word counts, and outlasts a restart.
	r.Do("POST /v1/jobs/"+writes[1]+"/retry", "")
	r.Submit(tomorrow())
	r.Stop()
	r.Start()
	for _, id := range []string{writes[0], writes[2], writes[3]} {
		daemontest.Must[apitypes.Job](r, "POST /v1/jobs/"+id+"/settle", `{"done":false}`)
	}
	r.Advance(2 * day)
	equal(t, "writes", writesSent(r), 5)
	equal(t, "the condition", r.Condition("store_restored"), nil)
}

func TestWhatIsNoRestore(t *testing.T) {
	for name, happen := range map[string]func(*testing.T, *daemontest.Env){
		"a restart": func(_ *testing.T, r *daemontest.Env) { r.Stop() },
		"a crash and a reboot": func(_ *testing.T, r *daemontest.Env) {
			r.Crash()
			r.Reboot()
		},
		"a backup and a compaction": func(t *testing.T, r *daemontest.Env) {
			backUp(t, r)
			daemontest.Must[apitypes.Compaction](r, "POST /v1/compact", "")
			r.Crash()
		},
		"new permissions and times": func(t *testing.T, r *daemontest.Env) {
			r.Stop()
			files{t, r.Dir}.each("data/*", func(path string) error {
				return errors.Join(os.Chmod(path, 0o660), os.Chtimes(path, time.Now(), time.Now()))
			})
		},
		"a power cut that loses the mark's last renames": func(t *testing.T, r *daemontest.Env) {
			r.Crash()
			files{t, r.Dir}.mv("data/signpace.db.mark-*", "data/signpace.db.mark-1")
		},
		"store copy": func(t *testing.T, r *daemontest.Env) {
			r.Stop()
			_, err := datadir.Copy(t.Context(), r.StorePath(), filepath.Join(r.Dir, "moved.db"))
			equal(t, "copy", err, nil)
			equal(t, "remove", os.Remove(r.StorePath()), nil)
			_, err = datadir.Copy(t.Context(), filepath.Join(r.Dir, "moved.db"), r.StorePath())
			equal(t, "copy back", err, nil)
		},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) {
				r.AddSession("erp", "main", month)
				r.Submit(tomorrow())
				happen(t, r)
				r.Start()
				equal(t, "the condition", r.Condition("store_restored"), nil)
				r.Advance(2 * day)
				equal(t, "writes", writesSent(r), 1)
			})
		})
	}
}

func TestOneBackupRestoredTwiceReusesNoID(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		backUp(t, r)
		ids := map[string]bool{r.Submit(read): true}
		for range 2 {
			r.Advance(time.Second)
			r.Stop()
			files{t, r.Dir}.cp("backup.db", "data/signpace.db")
			r.Start()
			ids[r.Submit(read)] = true
		}
		equal(t, "distinct IDs", len(ids), 3)
	})
}

func TestRestoreKeepsWhatTheIntactStoreKnowsBetter(t *testing.T) {
	run(t, erp("daily_quota = 1000"), func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true})
		r.AddSession("erp", "main", month)
		r.Do("POST /v1/apps/erp/pause", "")
		ordered := writeWith(`"ordering_key":"sku"`)
		canceled, waiting, first, second := r.Submit(tomorrow()), r.Submit(tomorrow()), r.Submit(ordered), r.Submit(ordered)
		backup := backUp(t, r)

		r.Do("POST /v1/jobs/"+canceled+"/cancel", "")
		r.Do("POST /v1/apps/erp/resume", "")
		refund := writeWith(`"key":"refund-1","ordering_key":"sku"`)
		refundID := r.Submit(refund)
		r.AddSession("erp", "added", month)
		r.Advance(2 * time.Hour)
		equal(t, "refresh", r.Do(refreshMain, "").Status, http.StatusOK)
		daemontest.Must[apitypes.KeyRotation](r, "POST /v1/key/rotate", "")
		used := r.Status().Apps[0].QuotaUsed

		_, err := datadir.Restore(t.Context(), r.Config(), backup, true, storage.Options{})
		contains(t, fmt.Sprint(err), "locked")
		r.Stop()
		_, err = datadir.Restore(t.Context(), r.Config(), backup, false, storage.Options{})
		contains(t, fmt.Sprint(err), "--force")
		done := mustRestore(t, r, backup)
		equal(t, "unread", done.Unread, "")
		equal(t, "uncertain", done.Uncertain, 1)
		equal(t, "the replaced store", storage.Verify(done.Previous, nil), nil)

		r.Start()
		equal(t, "quota", r.Status().Apps[0].QuotaUsed, used)
		for id, want := range map[string]string{canceled: "canceled", waiting: "uncertain", first: "succeeded", second: "succeeded"} {
			equal(t, "job "+id, r.Job(id).State, want)
		}
		contains(t, string(r.Job(first).Reply), "success")
		equal(t, "the same key again", r.Submit(refund), refundID)
		equal(t, "a call", daemontest.Must[apitypes.CallResult](r, "POST /v1/call", read).Outcome, "ok")
		equal(t, "the added session", r.Session("erp", "added").State, "active")
		r.Advance(2 * day)
		equal(t, "writes", writesSent(r), 3)
	})
}

func TestRestoreGivesNothingToAnotherSeller(t *testing.T) {
	for name, c := range map[string]struct {
		seller           string // of the backup's session
		removed, withJob bool
	}{
		"a known seller":            {seller: "111", withJob: true},
		"an unknown seller":         {withJob: true},
		"a removed session":         {seller: "111", removed: true, withJob: true},
		"a removed session, no job": {seller: "111", removed: true},
	} {
		t.Run(name, func(t *testing.T) {
			run(t, erp(), func(t *testing.T, r *daemontest.Env) {
				path := daemontest.SessionPath("erp", "main")
				put := func(seller string) {
					s := r.Sandbox.AddSession(sandbox.Session{Platform: "kuaimai", Key: daemontest.Key, Name: "shop" + seller})
					daemontest.Must[apitypes.Session](r, "PUT "+path, fmt.Sprintf(`{"access_token":%q,"seller_id":%q,"replace":true}`, s.AccessToken, seller))
				}
				put(c.seller)
				if c.withJob {
					r.Submit(tomorrow())
				}
				if c.removed {
					r.Do("DELETE "+path, "")
				}
				backup := backUp(t, r)
				r.Advance(time.Minute)
				put("222")
				r.Stop()
				equal(t, "sessions kept", mustRestore(t, r, backup).Kept.Sessions, 0)
				r.Start()
				r.Do("POST /v1/jobs/retry", `{"state":"uncertain"}`)
				r.Advance(2 * day)
				writesTo := func(shop string) int {
					return len(r.Calls(func(c sandbox.Call) bool { return c.Session == shop && c.Method == "erp.thing.create" }))
				}
				equal(t, "writes to the other seller", writesTo("shop222"), 0)
				equal(t, "the write reached its seller", writesTo("shop"+c.seller) == 1, !c.removed)
			})
		})
	}
}

func TestARestoreRevivesNoUsedLink(t *testing.T) {
	run(t, consentApps, func(t *testing.T, r *daemontest.Env) {
		link := newLink(r, "main", `{"replace":true}`)
		backup := backUp(t, r)
		equal(t, "the seller", allow(t, r, link, "111").Status, http.StatusOK)
		r.Stop()
		mustRestore(t, r, backup)
		r.Start()
		equal(t, "another seller", allow(t, r, link, "222").Status == http.StatusOK, false)
	})
}
