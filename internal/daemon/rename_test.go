package daemon_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/appstate"
	"github.com/signpace/signpace/internal/daemon"
	"github.com/signpace/signpace/internal/daemon/datadir"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

// wantRefused checks that a reload and a start refuse a configuration. It leaves the daemon stopped.
func wantRefused(t *testing.T, r *daemontest.Env, toml, wayOut string) {
	t.Helper()
	if r.Daemon != nil {
		contains(t, fmt.Sprint(r.Reload(toml)), wayOut)
	}
	r.Stop()
	r.WriteConfig("listen = \"127.0.0.1:0\"\n" + toml)
	d, err := daemon.Start(t.Context(), r.Config(), daemon.Options{})
	if err == nil {
		err = errors.Join(errors.New("it started"), d.Stop())
	}
	contains(t, err.Error(), wayOut)
}

func mustRename(t *testing.T, r *daemontest.Env, from, to string) appstate.State {
	t.Helper()
	moved, err := datadir.RenameApp(t.Context(), r.Config(), from, to)
	equal(t, "rename", err, nil)
	return moved
}

func renamed(s string) string {
	return strings.NewReplacer("apps.erp", "apps.shop", `"erp"`, `"shop"`, "/erp/", "/shop/").Replace(s)
}

func TestAnAppKeepsItsPlatform(t *testing.T) {
	taobao := daemontest.App("erp", "taobao")
	run(t, taobao, func(t *testing.T, r *daemontest.Env) {
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret})
		equal(t, "an app with no state", r.Reload(erp()), nil)
		r.AddSession("erp", "main", month)
		r.Submit(tomorrow())
		equal(t, "another key", r.Reload(strings.Replace(erp(), daemontest.Key, "7", 1)), nil)
		equal(t, "removed", r.Reload(""), nil)
		wantRefused(t, r, taobao, "signpace app rename erp erp-old")

		mustRename(t, r, "erp", "erp-old")
		r.Start()
		r.Advance(2 * day)
		equal(t, "calls to Taobao with a token", len(r.Calls(func(c sandbox.Call) bool { return c.Platform == "taobao" && c.Refusal != "" })), 0)
		equal(t, "what was set aside", r.Condition("app_removed").App, "erp-old")
	})
}

func TestRenameMovesTheState(t *testing.T) {
	toml := erp("daily_quota = 1000") + "[callbacks.mine]\nurl = \"http://127.0.0.1:1/\"\n"
	run(t, toml, func(t *testing.T, r *daemontest.Env) {
		r.Receiver.SetDown(true)
		r.Sandbox.AddApp(sandbox.App{Platform: "kuaimai", Key: daemontest.Key, Secret: daemontest.Secret, RotateTokens: true})
		imported := r.AddSession("erp", "main", month)
		refund := writeWith(`"key":"refund-1","callback":"mine"`)
		refundID := r.Submit(refund)
		r.Advance(2 * time.Hour)
		equal(t, "refresh", r.Do(refreshMain, "").Status, http.StatusOK)
		r.Do("POST /v1/apps/erp/pause", "")
		r.SubmitMany(3, writeWith(`"ordering_key":"sku"`))
		before := r.Status().Apps[0]
		backup := backUp(t, r)

		wantRefused(t, r, renamed(toml), "signpace app rename erp shop")
		equal(t, "moved", mustRename(t, r, "erp", "shop"), appstate.State{Sessions: 1, Jobs: 4, Events: 1})
		r.Start()
		status := r.Status()
		equal(t, "apps", len(status.Apps), 1)
		equal(t, "quota", status.Apps[0].QuotaUsed, before.QuotaUsed)
		equal(t, "the same key again", r.Submit(renamed(refund)), refundID)
		r.Do("POST /v1/apps/shop/resume", "")
		r.Import("shop", "main", imported) // a refresh has replaced these, which the aliases tell
		equal(t, "refresh", r.Do(renamed(refreshMain), "").Status, http.StatusTooManyRequests)
		r.Advance(time.Minute)
		equal(t, "jobs", r.Status().Jobs, apitypes.JobCounts{Succeeded: 4})
		equal(t, "writes", writesSent(r), 4)
		equal(t, "refusals", len(r.Refusals()), 0)

		r.Stop()
		mustRestore(t, r, backup)
		r.Start()
		equal(t, "jobs of a backup from before", r.Status().Apps[0].Jobs, apitypes.JobCounts{Succeeded: 4})
	})
}

func TestTwoAppsDoNotSwapTheirState(t *testing.T) {
	other := strings.Replace(erp(), daemontest.Key, "7", 1)
	run(t, erp()+renamed(other), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.AddSession("shop", "main", month)
		wantRefused(t, r, other+renamed(erp()), "signpace app rename shop erp")
		_, err := datadir.RenameApp(t.Context(), r.Config(), "shop", "erp")
		contains(t, fmt.Sprint(err), "signpace app rename erp erp-old")
		_, err = datadir.RenameApp(t.Context(), r.Config(), "typo", "new")
		contains(t, fmt.Sprint(err), "has no app typo")

		mustRename(t, r, "erp", "erp-old")
		mustRename(t, r, "shop", "erp")
		mustRename(t, r, "erp-old", "shop")
		r.Start()
		for _, call := range []string{read, renamed(read)} {
			equal(t, call, daemontest.Must[apitypes.CallResult](r, "POST /v1/call", call).Outcome, "ok")
		}
	})
}

// A dyingStore fails after the sessions and jobs have moved.
type dyingStore struct{ appstate.Store }

func (s dyingStore) RenameApp(ctx context.Context, rename tokens.Rename) error {
	return errors.Join(s.Store.RenameApp(ctx, rename), errors.New("killed"))
}

func TestAnInterruptedRenameMustBeFinished(t *testing.T) {
	run(t, erp(), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		r.Submit(tomorrow())
		r.Stop()
		dir, err := datadir.Open(t.Context(), r.Config(), storage.Options{})
		equal(t, "open", err, nil)
		_, err = appstate.Rename(t.Context(), dyingStore{dir.Store}, dir.Keys, "erp", "shop")
		contains(t, fmt.Sprint(errors.Join(err, dir.Close())), "run it again")

		wantRefused(t, r, erp(), "finish it with `signpace app rename erp shop`")
		wantRefused(t, r, renamed(erp()), "finish it with `signpace app rename erp shop`")
		equal(t, "moved", mustRename(t, r, "erp", "shop"), appstate.State{Sessions: 1, Jobs: 1})
		r.Start()
		r.Advance(2 * day)
		equal(t, "writes", writesSent(r), 1)
	})
}

func TestASharedKeyIsReported(t *testing.T) {
	run(t, erp()+daemontest.App("mall", "taobao"), func(t *testing.T, r *daemontest.Env) {
		r.AddSession("erp", "main", month)
		equal(t, "one key on two platforms", r.Condition("app_key_shared"), nil)
		equal(t, "reload", r.Reload(erp()+renamed(erp())), nil)
		contains(t, fmt.Sprint(r.Condition("app_key_shared")), "app erp: another app (shop) has the same key")
		contains(t, fmt.Sprint(r.Config().Warnings), "apps.shop.key: app erp has the same key")
		equal(t, "reload with one of them", r.Reload(renamed(erp())), nil)
	})
}
