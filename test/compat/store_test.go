package compat_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// newest holds a store of the present format. The others beside it never change.
const newest = "../../testdata/stores/format-1"

// The stores are written ten minutes into a bubble's time, and read from then on.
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
	session = sandbox.Session{Platform: "kuaimai", Key: daemontest.Key, Name: "主店", AccessToken: "fixture-access-token", RefreshToken: "fixture-refresh-token"}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// contents is what a daemon shows of its store.
type contents struct {
	Jobs      []apitypes.Job
	Sessions  []apitypes.Session
	Schedules []apitypes.Schedule
	Syncs     []apitypes.Sync
	Apps      []string
}

func show(t *testing.T, r *daemontest.Env) (c contents) {
	r.Advance(0)
	status := r.Status()
	for _, job := range daemontest.Must[apitypes.Jobs](r, "GET /v1/jobs", "").Jobs {
		c.Jobs = append(c.Jobs, r.Job(job.ID))
	}
	for _, app := range status.Apps {
		c.Apps = append(c.Apps, fmt.Sprint(app.Name, " ", app.State, " ", app.Reason, " ", app.LearnedRate, " ", app.BannedUntil, " ", app.Jobs, " ", app.Sessions.Expired))
	}
	c.Sessions, c.Schedules, c.Syncs = daemontest.Must[apitypes.Sessions](r, "GET /v1/sessions", "").Sessions, status.Schedules, status.Syncs
	c.Syncs[0].To = "" // a temporary folder

	var plain contents
	data, err := jsonutil.Marshal(c)
	check(t, err)
	check(t, json.Unmarshal(data, &plain))
	return plain
}

// fill gives a store every kind of record, and leaves it as a crash does.
func fill(r *daemontest.Env) {
	r.Import("erp", session.Name, r.Sandbox.AddSession(session))
	r.Sandbox.PutRows(sandbox.Table{Platform: "kuaimai", Key: daemontest.Key, Session: session.Name, Method: "erp.trade.list.query"},
		sandbox.Row{ID: 7091800003790954036, Modified: time.Now().Add(-2 * time.Minute)})
	r.Do("POST /v1/apps/erp/sessions/主店/refresh", "")
	r.AddSession("shop", "dead", 30*24*time.Hour)
	r.Sandbox.Revoke("taobao", daemontest.Key, "dead")
	r.Submit(`{"app":"shop","method":"taobao.picture.upload","files":{"img":{"name":"图.png","content":"AAEC"}}}`)
	r.Do("POST /v1/syncs/orders/run", "")
	r.Do("POST /v1/syncs/orders/backfill", `{"from":"1999-12-30","to":"1999-12-31"}`)
	r.Advance(time.Minute)

	const write = `{"app":"erp","method":"erp.thing.create","params":{"tid":7091800003790954036,"price":1.10,"note":"会员😀"}`
	r.Submit(write + `,"key":"订单-1","priority":-3,"idempotent":false}`)
	for _, f := range []sandbox.Fault{{Kind: sandbox.FaultCode, Code: "33"}, {Kind: sandbox.FaultCode, Code: "777"}, {Kind: sandbox.FaultDrop}} {
		r.Advance(time.Second)
		r.Inject(f)
		r.Submit(write + "}")
	}
	r.Submit(write + `,"run_at":"2000-01-02"}`)
	r.Do("POST /v1/jobs/"+r.Submit(write+`,"run_at":"2000-01-02"}`)+"/cancel", "")
	r.Inject(sandbox.Fault{Platform: "yihuitong", Kind: sandbox.FaultBan, Duration: time.Hour})
	r.Submit(`{"app":"sms","method":"POST /openapi/sms/batchSend","body":{"z":1,"a":"<&>"}}`)
	r.Do("POST /v1/apps/shop/pause", `{"reason":"盘点"}`)
	r.Advance(writtenAt - time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)) - time.Second)
	r.Inject(sandbox.Fault{Platform: "kuaimai", Kind: sandbox.FaultHang})
	r.Submit(write + "}")
	r.Advance(time.Second)
	r.Crash()
}

func writeNewest(t *testing.T) {
	r := daemontest.New(t, toml)
	fill(r)
	store, err := os.ReadFile(r.StorePath())
	check(t, err)
	key, err := os.ReadFile(filepath.Join(r.Dir, "data", "master.key"))
	check(t, err)
	r.Start()
	var zipped bytes.Buffer
	zip := gzip.NewWriter(&zipped)
	_, _ = zip.Write(store)
	check(t, zip.Close())
	line, err := jsonutil.Marshal(show(t, r))
	check(t, err)
	check(t, os.MkdirAll(newest, 0o755))
	for name, data := range map[string][]byte{"signpace.db.gz": zipped.Bytes(), "test-only.key": key, "contents.json": append(line, '\n')} {
		check(t, os.WriteFile(filepath.Join(newest, name), data, 0o644))
	}
}

func TestReleasedStoresOpenWhole(t *testing.T) {
	if _, err := os.Stat(newest); err != nil && *update {
		synctest.Test(t, writeNewest)
	}
	folders, _ := filepath.Glob(filepath.Join(filepath.Dir(newest), "*"))
	if len(folders) == 0 {
		t.Fatal("there are no stores")
	}
	for _, folder := range folders {
		t.Run(filepath.Base(folder), func(t *testing.T) { synctest.Test(t, func(t *testing.T) { opensWhole(t, folder) }) })
	}
}

func opensWhole(t *testing.T, folder string) {
	read := func(name string) []byte {
		data, err := os.ReadFile(filepath.Join(folder, name))
		check(t, err)
		return data
	}
	zip, err := gzip.NewReader(bytes.NewReader(read("signpace.db.gz")))
	check(t, err)
	store, err := io.ReadAll(zip)
	check(t, err)
	var want contents
	check(t, json.Unmarshal(read("contents.json"), &want))

	r := daemontest.New(t, toml)
	r.Stop()
	r.Advance(writtenAt)
	check(t, os.WriteFile(r.StorePath(), store, 0o600))
	check(t, os.WriteFile(filepath.Join(r.Dir, "data", "master.key"), read("test-only.key"), 0o600))
	r.Sandbox.AddSession(session)
	r.Start()
	if diff := cmp.Diff(want, show(t, r)); diff != "" {
		t.Errorf("the store's contents (-then +now):\n%s", diff)
	}

	// What the API does not show must work too: gates, keys, tokens, checkpoints and the queue.
	if reply := r.Do("POST /v1/apps/erp/sessions/主店/refresh", ""); reply.Status != http.StatusTooManyRequests {
		t.Errorf("the gate is open: %+v", reply)
	}
	again := `{"app":"erp","method":"erp.thing.create","params":{"tid":7091800003790954036,"price":1.10,"note":"会员😀"},"key":"订单-1"}`
	if reply := r.Do("POST /v1/jobs", again); reply.Status != http.StatusOK {
		t.Errorf("the key is not known: %+v", reply)
	}
	r.Do("POST /v1/syncs/orders/run", "")
	r.Advance(17 * time.Hour)
	writes := r.Calls(func(c sandbox.Call) bool { return c.Done && c.Params["price"] == "1.10" })
	pages := r.Calls(func(c sandbox.Call) bool { return c.Method == "erp.trade.list.query" })
	if len(writes) != 2 || len(pages) != 1 || pages[0].Params["startTime"] < "2000-01-01 07:50" {
		t.Errorf("writes %+v\npages %+v", writes, pages)
	}
}

func TestReleasedMigrationsAreUnchanged(t *testing.T) {
	for file, want := range map[string]string{"schema_1.sql": "f447aa3fc9f55481"} {
		data, err := os.ReadFile("../../internal/store/postgres/" + file)
		check(t, err)
		if got := fmt.Sprintf("%x", sha256.Sum256(data))[:16]; got != want {
			t.Errorf("%s has changed, and databases have run it already; add a migration instead", file)
		}
	}
}
