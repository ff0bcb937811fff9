package postgres_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, url string, leases ...string) *postgres.Store {
	t.Helper()
	s, err := postgres.Open(t.Context(), url, storetest.Keys("key"))
	check(t, err)
	t.Cleanup(func() { s.Close() })
	for _, name := range leases {
		if ok, err := s.Acquire(t.Context(), name); !ok {
			t.Fatalf("lease %q: %v", name, err)
		}
	}
	return s
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Store { return open(t, dbtest.Postgres(t), "a", "b") })
}

func TestDaemonsMayStartTogether(t *testing.T) {
	url := dbtest.Postgres(t)
	var wg sync.WaitGroup
	for range 6 {
		wg.Go(func() {
			if s, err := postgres.Open(t.Context(), url, storetest.Keys("key")); err != nil {
				t.Error(err)
			} else {
				s.Close()
			}
		})
	}
	wg.Wait()

	refused := func(keyID, want string) {
		t.Helper()
		if _, err := postgres.Open(t.Context(), url, storetest.Keys(keyID)); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	refused("other", "wrong master key")
	_, err := dbtest.Open(t, url).Exec(`UPDATE signpace_meta SET format = 99`)
	check(t, err)
	refused("key", "format 99")
}

func TestFormerOwnerOverwritesNothing(t *testing.T) {
	ctx := t.Context()
	url := dbtest.Postgres(t)
	old := open(t, url, "a")
	next := open(t, url)
	lane := scheduler.Lane{Method: "m"}
	job := scheduler.NewJob(scheduler.Spec{App: "a", Lane: lane}, time.Now())
	_, err := old.Enqueue(ctx, []scheduler.Job{job, job})
	check(t, err)
	claimed, err := old.Claim(ctx, "a", map[scheduler.Lane]int{lane: 1})
	check(t, err)
	if ok, err := next.Acquire(ctx, "a"); ok || err != nil {
		t.Fatalf("an unexpired lease was acquired: %v", err)
	}
	_, err = dbtest.Open(t, url).Exec(`UPDATE signpace_leases SET expires_at = now()`)
	check(t, err)
	if ok, err := next.Acquire(ctx, "a"); !ok {
		t.Fatalf("an expired lease was not acquired: %v", err)
	}

	claimed[0].State = scheduler.Succeeded
	_, claimErr := old.Claim(ctx, "a", map[scheduler.Lane]int{lane: 1})
	_, promoteErr := old.Promote(ctx, "a", time.Now())
	for step, err := range map[string]error{
		"claim":      claimErr,
		"promote":    promoteErr,
		"release":    old.Release(ctx, claimed[0]),
		"fire":       old.Fire(ctx, scheduler.ScheduleState{Name: "n", App: "a"}, &job),
		"limits":     old.SaveLimits(ctx, "a", []byte("x")),
		"checkpoint": old.SaveCheckpoint(ctx, "a", "s", "n", []byte("x")),
	} {
		if !errors.Is(err, postgres.ErrNotOwner) {
			t.Errorf("%s: %v", step, err)
		}
	}
	leases, _, err := old.Heartbeat(ctx, []string{"a"}, map[string][]byte{"a": nil})
	if err != nil || leases[0].Owner != next.Name() {
		t.Errorf("after the old owner's renewal: %v, %v", leases, err)
	}

	// The old owner never sent its refresh, but must not shorten the new owner's cooldown.
	_, err = next.StartCooldown(ctx, []string{"g"}, time.Hour, 0)
	check(t, errors.Join(err, old.RestartCooldown(ctx, []string{"g"}, -time.Hour)))
	if wait, err := old.StartCooldown(ctx, []string{"g"}, time.Hour, 0); wait < 59*time.Minute {
		t.Errorf("the cooldown ends in %s: %v", wait, err)
	}
}

func TestOwnerIsNotifiedOfATokenStoredByAPeer(t *testing.T) {
	url := dbtest.Postgres(t)
	owner := open(t, url, "a")
	peer := open(t, url)
	notified := make(chan string, 1)
	owner.OnTokenChangedByPeer(func(app, session string) { notified <- app + " " + session })
	_, err := peer.ChangeSession(t.Context(), "a", "主店", func(r *tokens.Record) error {
		r.Version = 7
		return nil
	})
	check(t, err)
	if got := <-notified; got != "a 主店" {
		t.Errorf("notified of %q", got)
	}
}

func TestBadAddressIsNotQuoted(t *testing.T) {
	for _, url := range []string{"postgres://u:p@ss/word@127.0.0.1/x", "postgres://u:123/word@127.0.0.1/x", "postgres://u:word@[", "mysql://u:word@127.0.0.1"} {
		if err := postgres.CheckURL(url); err == nil || strings.Contains(err.Error(), "word@") {
			t.Errorf("%s: %v", url, err)
		}
	}
}

func TestOwnerIsNotifiedAfterAReconnect(t *testing.T) {
	url := dbtest.Postgres(t)
	owner := open(t, url, "a")
	notified := make(chan string, 1)
	owner.OnTokenChangedByPeer(func(app, session string) { notified <- app + "/" + session })
	defer owner.Watch("a", func(scheduler.Notification) {})()
	_, err := dbtest.Open(t, url).Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1`, "signpace "+owner.Name())
	check(t, err)
	if got := <-notified; got != "a/" {
		t.Errorf("notified of %q", got)
	}
}

func TestLeaseFromALateAcquireIsNotHeld(t *testing.T) {
	url := dbtest.Postgres(t)
	s := open(t, url, "a", "b")
	_, err := dbtest.Open(t, url).Exec(`UPDATE signpace_leases SET epoch = epoch + 1 WHERE name = 'a'`)
	check(t, err)
	if leases, _, err := s.Heartbeat(t.Context(), nil, map[string][]byte{"a": nil, "b": nil}); len(leases) != 1 || leases[0].Name != "b" {
		t.Errorf("got %v, %v", leases, err)
	}
}
