package syncs_test

import (
	"database/sql"
	"fmt"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/daemontest"
)

func (s shop) storedRows(session string) (n int) {
	s.t.Helper()
	db, err := sql.Open("sqlite", filepath.Join(s.Dir, "rows.db"))
	if err == nil {
		defer db.Close()
		err = db.QueryRow(`SELECT count(*) FROM "rows" WHERE session = ?`, session).Scan(&n)
	}
	if err != nil {
		s.t.Fatal(err)
	}
	return n
}

func TestAPurgeDuringARunLeavesNothingOfTheSession(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, taobao, `to = "sqlite:rows.db"`)
		s.open("stays", spread(50, day)...)
		s.Advance(time.Minute)
		s.gateway(sandbox.App{Latency: time.Second})
		s.open("goes", spread(3000, day)...)
		for s.storedRows("goes") == 0 {
			s.Advance(300 * time.Millisecond)
		}
		running := s.Submit(`{"app":"a","session":"goes","method":"taobao.thing.add","key":"k"}`)
		s.Submit(fmt.Sprintf(`{"app":"a","session":"goes","method":"taobao.thing.add","run_at":%q}`, time.Now().Add(day).Format(time.RFC3339)))
		kept := s.Submit(`{"app":"a","session":"stays","method":"taobao.thing.add"}`)

		removal := daemontest.Must[apitypes.Removal](s.Env, "DELETE /v1/apps/a/sessions/goes?purge=true", "")
		s.Advance(time.Hour)
		if removal.DeletedJobs != 2 || removal.DeletedRows == 0 || s.Do("GET /v1/jobs/"+running, "").Status != 404 {
			t.Errorf("purged %+v, want both jobs and some rows", removal)
		}
		if goes, stays := s.storedRows("goes"), s.storedRows("stays"); goes != 0 || stays != 50 || s.Job(kept).State != "succeeded" {
			t.Errorf("%d rows of the purged session are left, and %d of the other", goes, stays)
		}
		if health := s.Status().Health; health.Status != apitypes.OK {
			t.Errorf("health: %+v", health)
		}

		// Another seller may have the name, and is copied from the start.
		other := s.Sandbox.AddSession(sandbox.Session{Platform: "taobao", Key: daemontest.Key, Name: "other"})
		s.Sandbox.PutRows(s.table("other"), spread(7, day)...)
		s.Import("a", "goes", other)
		s.Advance(time.Minute)
		if n := s.storedRows("goes"); n != 7 {
			t.Errorf("the next seller has %d rows, want 7", n)
		}
	})
}

func TestACheckpointBelongsToItsSeller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShop(t, taobao)
		consent := func(seller string, replace bool) int {
			return s.Do("PUT /v1/apps/a/sessions/main", fmt.Sprintf(`{"code":%q,"replace":%t}`, s.Sandbox.AuthCode(daemontest.Key, seller), replace)).Status
		}
		s.Sandbox.PutRows(s.table("first"), spread(5, day)...)
		s.Sandbox.PutRows(s.table("main"), spread(40, day)...)
		consent("first", false)
		s.Advance(time.Hour)

		s.Do("DELETE /v1/apps/a/sessions/main", "")
		if status := consent("main", false); status != 409 {
			t.Fatalf("another seller took a name that has a checkpoint: %d", status)
		}
		consent("main", true)
		s.Advance(time.Hour)
		s.wantAll("main")
	})
}
