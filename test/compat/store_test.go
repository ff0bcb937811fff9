package compat_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/storage"
)

var update = flag.Bool("update", false, "write the store of a new format")

const stores = "../../testdata/stores/"

// newestStore holds a store of the current format. The older stores never change.
const newestStore = stores + "format-3"

// The stores are written ten minutes after the start of fake time, and read after that.
const writtenAt = 10 * time.Minute

var (
	toml = daemontest.App("erp", "kuaimai", "daily_quota = 1000", `codes."777" = "retry"`, `backoff = "1h"`, `gateway_secret = "gateway-secret"`) +
		daemontest.App("shop", "taobao") + daemontest.App("sms", "yihuitong") + `
[schedules.ping]
schedule = "@every 7m"
app = "erp"
method = "open.system.time.get"
[syncs.orders]
app = "erp"
sessions = ["主店"]
method = "erp.trade.list.query"
schedule = "0 0 1 7 *"
to = "jsonl:out"
`
	session = sandbox.Session{
		Platform:     "kuaimai",
		Key:          daemontest.Key,
		Name:         "主店",
		AccessToken:  "fixture-access-token",
		RefreshToken: "fixture-refresh-token",
	}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// contents is what the daemon's API reports about its store.
type contents struct {
	Jobs      []apitypes.Job
	Sessions  []apitypes.Session
	Schedules []apitypes.Schedule
	Syncs     []apitypes.Sync
	Apps      []string
}

func readContents(t *testing.T, env *daemontest.Env) (result contents) {
	env.Advance(0)
	status := env.Status()
	for _, job := range daemontest.Must[apitypes.Jobs](env, "GET /v1/jobs", "").Jobs {
		if job.App != optionalFields.App {
			result.Jobs = append(result.Jobs, env.Job(job.ID))
		}
	}
	for _, app := range status.Apps {
		result.Apps = append(result.Apps, fmt.Sprint(app.Name, " ", app.State, " ", app.Reason, " ", app.LearnedRate, " ",
			app.BannedUntil, " ", app.Jobs, " ", app.Sessions.Expired))
	}
	result.Sessions = daemontest.Must[apitypes.Sessions](env, "GET /v1/sessions", "").Sessions
	result.Schedules = status.Schedules
	result.Syncs = status.Syncs
	result.Syncs[0].To = "" // a temporary folder

	var decoded contents
	data, err := jsonutil.Marshal(result)
	check(t, err)
	check(t, json.Unmarshal(data, &decoded))
	return decoded
}

// populate writes every kind of record to the store, then crashes the daemon.
func populate(env *daemontest.Env) {
	env.Import("erp", session.Name, env.Sandbox.AddSession(session))
	env.Sandbox.PutRows(sandbox.Table{
		Platform: "kuaimai",
		Key:      daemontest.Key,
		Session:  session.Name,
		Method:   "erp.trade.list.query",
	},
		sandbox.Row{ID: 7091800003790954036, Modified: time.Now().Add(-2 * time.Minute)})
	env.Do("POST /v1/apps/erp/sessions/主店/refresh", "")
	env.AddSession("shop", "dead", 30*24*time.Hour)
	env.Sandbox.Revoke("taobao", daemontest.Key, "dead")
	env.Submit(`{"app":"shop","method":"taobao.picture.upload","files":{"img":{"name":"图.png","content":"AAEC"}}}`)
	env.Do("POST /v1/syncs/orders/run", "")
	env.Do("POST /v1/syncs/orders/backfill", `{"from":"1999-12-30","to":"1999-12-31"}`)
	env.Advance(time.Minute)

	const write = `{"app":"erp","method":"erp.thing.create","params":{"tid":7091800003790954036,"price":1.10,"note":"会员😀"}`
	env.Submit(write + `,"key":"订单-1","priority":-3,"idempotent":false}`)
	for _, f := range []sandbox.Fault{{Kind: sandbox.FaultCode, Code: "33"}, {Kind: sandbox.FaultCode, Code: "777"}, {Kind: sandbox.FaultDrop}} {
		env.Advance(time.Second)
		env.Inject(f)
		env.Submit(write + "}")
	}
	env.Submit(write + `,"run_at":"2000-01-02"}`)
	env.Do("POST /v1/jobs/"+env.Submit(write+`,"run_at":"2000-01-02"}`)+"/cancel", "")
	env.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultBan, Duration: time.Hour})
	env.Submit(`{"app":"sms","method":"POST /openapi/sms/batchSend","body":{"z":1,"a":"<&>"}}`)
	env.Do("POST /v1/apps/shop/pause", `{"reason":"盘点"}`)
	env.Advance(writtenAt - time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)) - time.Second)
	env.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultHang})
	env.Submit(write + "}")
	env.Advance(time.Second)
	env.Crash()
}

func writeNewest(t *testing.T) {
	env := daemontest.New(t, toml)
	env.Stop()
	db := openWithKeys(t, env.StorePath(), readKeys(t, filepath.Join(env.Dir, "data", "master.key")))
	addSequence(t, db)
	addLargeReply(t, db)
	check(t, db.Close())
	env.Start()
	populate(env)
	store := withoutMark(t, env.StorePath())
	key, err := os.ReadFile(filepath.Join(env.Dir, "data", "master.key"))
	check(t, err)
	env.Start()
	var zipped bytes.Buffer
	zip := gzip.NewWriter(&zipped)
	_, _ = zip.Write(store)
	check(t, zip.Close())
	line, err := jsonutil.Marshal(readContents(t, env))
	check(t, err)
	check(t, os.MkdirAll(newestStore, 0o755))
	for name, data := range map[string][]byte{"signpace.db.gz": zipped.Bytes(), "test-only.key": key, "contents.json": append(line, '\n')} {
		check(t, os.WriteFile(filepath.Join(newestStore, name), data, 0o644))
	}
}

// withoutMark returns a store that a start does not take for a restored copy.
func withoutMark(t *testing.T, path string) []byte {
	store, err := os.ReadFile(path)
	check(t, err)
	path = filepath.Join(t.TempDir(), "copy.db")
	check(t, os.WriteFile(path, store, 0o600))
	file, err := bolt.Open(path, 0o600, &bolt.Options{NoFreelistSync: true})
	check(t, err)
	check(t, file.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("meta")).Delete([]byte("mark")) }))
	check(t, file.Close())
	store, err = os.ReadFile(path)
	check(t, err)
	return store
}

func TestReleasedStoresOpenIntact(t *testing.T) {
	if _, err := os.Stat(newestStore); err != nil && *update {
		synctest.Test(t, writeNewest)
	}
	folders, _ := filepath.Glob(stores + "format-*")
	if len(folders) == 0 {
		t.Fatal("there are no stores")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { synctest.Test(t, func(t *testing.T) { checkOpensIntact(t, folder) }) })
	}
}

// readStore returns the bbolt file that is kept in a folder.
func readStore(t *testing.T, folder string) []byte {
	zipped, err := os.ReadFile(filepath.Join(folder, "signpace.db.gz"))
	check(t, err)
	zip, err := gzip.NewReader(bytes.NewReader(zipped))
	check(t, err)
	store, err := io.ReadAll(zip)
	check(t, err)
	return store
}

func checkOpensIntact(t *testing.T, folder string) {
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(folder, name))
		check(t, err)
		return data
	}
	var want contents
	check(t, json.Unmarshal(read("contents.json"), &want))

	env := daemontest.New(t, toml)
	env.Stop()
	env.Advance(writtenAt)
	check(t, storage.RemoveMarks(env.StorePath())) // those releases had none
	check(t, os.WriteFile(env.StorePath(), readStore(t, folder), 0o600))
	check(t, os.WriteFile(filepath.Join(env.Dir, "data", "master.key"), read("test-only.key"), 0o600))
	env.Sandbox.AddSession(session)
	env.Start()
	// A run starts at once, because the destination is in another folder now. Its calls are checked below.
	ofTheRun := cmpopts.IgnoreFields(apitypes.Sync{}, "Running", "Checkpoint", "CompleteSince", "LagSeconds", "Recheck", "Shops")
	if diff := cmp.Diff(want, readContents(t, env), ofTheRun); diff != "" {
		t.Errorf("the store's contents (-released +current):\n%s", diff)
	}

	if content, _ := os.ReadFile(env.StorePath()); bytes.Contains(content, []byte(`"price":1.10`)) {
		t.Error("the daemon has left parameters in clear")
	}

	// What the API does not show must work too: refresh cooldowns, keys, tokens, checkpoints and the queue.
	if reply := env.Do("POST /v1/apps/erp/sessions/主店/refresh", ""); reply.Status != http.StatusTooManyRequests {
		t.Errorf("the refresh cooldown was lost: %+v", reply)
	}
	again := `{"app":"erp","method":"erp.thing.create","params":{"tid":7091800003790954036,"price":1.10,"note":"会员😀"},"key":"订单-1"}`
	if reply := env.Do("POST /v1/jobs", again); reply.Status != http.StatusOK {
		t.Errorf("the key is not known: %+v", reply)
	}
	env.Advance(time.Minute)
	// Format 1 does not know its destination, and goes on from its checkpoint. The others copy again
	// what they had, which begins with the backfill. A lost checkpoint would start seven days back.
	wantStart := "1999-12-29 23:59:59"
	if filepath.Base(folder) == "format-1" {
		wantStart = "2000-01-01 07:53:59"
	}
	var starts []string
	for _, page := range env.Calls(func(c sandbox.Call) bool { return c.Method == "erp.trade.list.query" }) {
		starts = append(starts, page.Params["startTime"])
	}
	env.Advance(17 * time.Hour)
	writes := env.Calls(func(c sandbox.Call) bool { return c.Done && c.Params["price"] == "1.10" })
	if len(writes) != 2 || len(starts) == 0 || slices.Min(starts) != wantStart {
		t.Errorf("writes %+v\npages from %v", writes, starts)
	}
}

func TestReleasedMigrationsAreUnchanged(t *testing.T) {
	for file, want := range map[string]string{
		"schema_1.sql": "f447aa3fc9f55481", "schema_2.sql": "da710cafb71f86eb", "schema_3.sql": "61578e4eda248795",
	} {
		data, err := os.ReadFile("../../internal/store/postgres/" + file)
		check(t, err)
		if got := fmt.Sprintf("%x", sha256.Sum256(data))[:16]; got != want {
			t.Errorf("%s has changed, and databases have run it already; add a migration instead", file)
		}
	}
}
