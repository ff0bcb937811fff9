package postgres_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/scheduler"
)

func addJobs(t *testing.T, s *postgres.Store, n int) (ids []scheduler.ID) {
	t.Helper()
	job := scheduler.NewJob(scheduler.Spec{App: "a", Lane: stockLane}, time.Now())
	receipts, err := s.Enqueue(t.Context(), slices.Repeat([]scheduler.Job{job}, n))
	check(t, err)
	for _, r := range receipts {
		ids = append(ids, r.ID)
	}
	return ids
}

func finishJobs(t *testing.T, owner *postgres.Store, n int) {
	t.Helper()
	claimed, err := owner.Claim(t.Context(), "a", map[scheduler.Lane]int{stockLane: n})
	check(t, err)
	for _, j := range claimed {
		j.State = scheduler.Succeeded
		check(t, owner.Release(t.Context(), j))
	}
}

// awaitEnd returns a function that fails unless the waiter is woken long before a reannouncement.
func awaitEnd(t *testing.T, s *postgres.Store, id scheduler.ID) (wantWoken func()) {
	woken, stop := s.Await(id)
	return func() {
		t.Helper()
		defer stop()
		select {
		case <-woken:
		case <-time.After(20 * time.Second):
			t.Fatalf("the waiter of job %d was not woken", id)
		}
	}
}

func TestWaiterOnAnotherDaemonIsWoken(t *testing.T) {
	url := dbtest.Postgres(t)
	front := open(t, url)
	ids := addJobs(t, front, 32)
	beforeStart := awaitEnd(t, front, ids[0])
	owner := open(t, url, "a")
	finishJobs(t, owner, 1)
	beforeStart()

	for _, id := range ids[1:31] { // the announcement races with the commit
		wantWoken := awaitEnd(t, front, id)
		finishJobs(t, owner, 1)
		wantWoken()
	}

	whileDeaf := awaitEnd(t, front, ids[31])
	_, err := dbtest.Open(t, url).Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1`, "signpace "+front.Name())
	check(t, err)
	finishJobs(t, owner, 1)
	whileDeaf()
}

func TestOnlyAwaitedJobsAreReported(t *testing.T) {
	ctx := t.Context()
	url := dbtest.Postgres(t)
	spy, err := pgx.Connect(ctx, url)
	check(t, err)
	defer spy.Close(ctx)
	_, err = spy.Exec(ctx, `LISTEN signpace_await`)
	check(t, err)
	owner := open(t, url, "a")
	last := addJobs(t, owner, 20)[19]
	wantWoken := awaitEnd(t, open(t, url), last)
	finishJobs(t, owner, 19)
	finishJobs(t, owner, 1)
	wantWoken()
	for {
		note, err := spy.WaitForNotification(ctx)
		check(t, err)
		if _, ended, found := strings.Cut(note.Payload, `"ended":`); found {
			if ended != fmt.Sprintf("[%d]}", last) {
				t.Errorf("the first report is %s", note.Payload)
			}
			return
		}
	}
}
