package postgres_test

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

func openWith(t *testing.T, url, keys string) (*postgres.Store, *tokens.Keyring) {
	t.Helper()
	keyring, err := tokens.ParseKeyring(keys)
	check(t, err)
	s, err := postgres.Open(t.Context(), url, keyring)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s, keyring
}

func enqueue(t *testing.T, s *postgres.Store, count int, payload string) scheduler.ID {
	t.Helper()
	job := scheduler.NewJob(scheduler.Spec{App: "a", Payload: []byte(payload)}, time.Now())
	receipts, err := s.Enqueue(t.Context(), slices.Repeat([]scheduler.Job{job}, count))
	check(t, err)
	return receipts[0].ID
}

func TestRotationRewritesNoJobAndStopsNoPeer(t *testing.T) {
	url := dbtest.Postgres(t)
	oldKey, newKey := tokens.NewKey(), tokens.NewKey()
	peer, _ := openWith(t, url, oldKey)
	before := enqueue(t, peer, 1, "before")
	rotating, keys := openWith(t, url, newKey+","+oldKey)
	check(t, rotating.UseKey(t.Context(), keys.IDs()[0], true))
	after := enqueue(t, peer, 1, "after")

	restarted, _ := openWith(t, url, newKey)
	for id, want := range map[scheduler.ID]string{before: "before", after: "after"} {
		if job, err := restarted.Job(t.Context(), id); string(job.Payload) != want {
			t.Errorf("got %q, error %v; want %q", job.Payload, err, want)
		}
	}
}

func TestDamagedParametersStopNoOtherJob(t *testing.T) {
	url := dbtest.Postgres(t)
	s := open(t, url, "a")
	enqueue(t, s, 2, "{}")
	_, err := dbtest.Open(t, url).Exec(`UPDATE signpace_jobs SET payload = payload || 'x'::bytea WHERE id = 1`)
	check(t, err)
	claimed, err := s.Claim(t.Context(), "a", map[scheduler.Lane]int{{}: 2})
	if err != nil || len(claimed) != 2 {
		t.Fatalf("%d jobs, error %v", len(claimed), err)
	}
	for _, job := range claimed {
		if json.Valid(job.Payload) != (job.ID == 2) {
			t.Errorf("job %d has the parameters %q", job.ID, job.Payload)
		}
	}
}

func TestEncryptOldOverwritesNothingThatADaemonStores(t *testing.T) {
	const jobs = 1500 // more than one statement converts
	ctx := t.Context()
	url := dbtest.Postgres(t)
	keyless, err := postgres.Open(ctx, url, nil)
	check(t, err)
	enqueue(t, keyless, jobs, "old parameters")
	check(t, keyless.Close())

	s := open(t, url, "a")
	var work errgroup.Group
	work.Go(func() error { return s.EncryptOld(ctx) })
	for done := 0; done < jobs; done += 100 {
		claimed, err := s.Claim(ctx, "a", map[scheduler.Lane]int{{}: 100})
		check(t, err)
		for _, job := range claimed {
			job.State = scheduler.Succeeded
			job.Reply = []byte("new reply")
			work.Go(func() error { return s.Release(ctx, job) })
		}
	}
	check(t, work.Wait())

	var encrypted int
	check(t, dbtest.Open(t, url).QueryRow(`SELECT count(*) FROM signpace_jobs
		WHERE state = 'succeeded' AND reply IS NOT NULL AND position('parameters'::bytea IN payload) = 0`).Scan(&encrypted))
	if job, err := s.Job(ctx, jobs); encrypted != jobs || string(job.Payload) != "old parameters" || string(job.Reply) != "new reply" {
		t.Errorf("%d jobs are finished and encrypted; the last is %+v, error %v", encrypted, job, err)
	}
}
