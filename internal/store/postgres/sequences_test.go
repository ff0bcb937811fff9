package postgres_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/store/postgres"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/scheduler"
)

var stockLane = scheduler.Lane{Method: "stock.set"}

func stockSpec(key int) scheduler.Spec {
	return scheduler.Spec{App: "a", Lane: stockLane, OrderingKey: fmt.Sprint(key), Callback: "mine"}
}

// submitAndCancel adds random batches of jobs for a few keys, and cancels some of them.
func submitAndCancel(ctx context.Context, s *postgres.Store, random *rand.Rand) error {
	for range 25 {
		var jobs []scheduler.Job
		for _, key := range random.Perm(8)[:1+random.IntN(4)] {
			spec := stockSpec(key)
			spec.Replace = random.IntN(3) == 0
			if random.IntN(5) == 0 {
				spec.RunAt = time.Now().Add(time.Millisecond)
			}
			if random.IntN(5) == 0 {
				spec.Key = fmt.Sprint(random.IntN(20)) // shared by several sequences
			}
			jobs = append(jobs, scheduler.NewJob(spec, time.Now()))
		}
		receipts, err := s.Enqueue(ctx, jobs)
		if err == nil && random.IntN(3) == 0 {
			_, err = s.Amend(ctx, receipts[0].ID, func(j *scheduler.Job) error { return j.Cancel(time.Now()) })
		}
		if err != nil && !errors.Is(err, scheduler.ErrState) {
			return err
		}
	}
	return nil
}

// runJobs claims and releases what is ready, and checks the order within each key.
func runJobs(t *testing.T, owner *postgres.Store, lastOrder map[string]uint64) {
	ctx := t.Context()
	_, err := owner.Promote(ctx, "a", time.Now().Add(time.Hour))
	check(t, err)
	claimed, err := owner.Claim(ctx, "a", map[scheduler.Lane]int{stockLane: 100})
	check(t, err)
	running := map[string]bool{}
	var releases sync.WaitGroup
	for _, j := range claimed {
		if running[j.OrderingKey] || j.Order < lastOrder[j.OrderingKey] {
			t.Errorf("job %d of key %s ran out of order", j.ID, j.OrderingKey)
		}
		running[j.OrderingKey] = true
		lastOrder[j.OrderingKey] = j.Order
		j.State = scheduler.Queued
		if j.Claims > 1 || j.ID%4 != 0 {
			j.State = scheduler.Succeeded
			j.FinishedAt = time.Now()
		}
		releases.Go(func() {
			if err := owner.Release(ctx, j); err != nil {
				t.Error(err)
			}
		})
	}
	releases.Wait()
}

func TestDaemonsChangeTheSameSequences(t *testing.T) {
	ctx := t.Context()
	url := dbtest.Postgres(t)
	owner := open(t, url, "a")
	peer := open(t, url)
	note := wait.NewSignal()
	defer owner.Watch("a", func(n scheduler.Notification) {
		if len(n.Ready) > 0 || !n.Delayed.IsZero() {
			note.Notify()
		}
	})()
	submitters := []*postgres.Store{owner, peer, peer, peer}
	results := make(chan error, len(submitters))
	for i, s := range submitters {
		go func() { results <- submitAndCancel(ctx, s, rand.New(rand.NewPCG(uint64(i), 14))) }()
	}

	// The owner works only when it is notified, so a lost notification leaves jobs queued.
	lastOrder := map[string]uint64{}
	var counts map[scheduler.State]int
	for active := len(submitters); active > 0 || counts[scheduler.Queued] > 0; {
		select {
		case err := <-results:
			check(t, err)
			active--
		case <-note:
			runJobs(t, owner, lastOrder)
		case <-time.After(10 * time.Second):
			t.Fatalf("the owner was not notified; jobs: %v", counts)
		}
		byState, err := owner.CountJobs(ctx)
		check(t, err)
		counts = byState["a"].Jobs
	}
	queues, err := owner.EventQueues(ctx)
	check(t, err)
	if want := counts[scheduler.Succeeded] + counts[scheduler.Canceled]; queues[0].Events != want {
		t.Errorf("%d events for %d final jobs", queues[0].Events, want)
	}
}

func TestBatchMayHoldManyOrderingKeys(t *testing.T) {
	const keys = 10_000
	s := open(t, dbtest.Postgres(t), "a")
	var jobs []scheduler.Job
	for key := range keys {
		spec := stockSpec(key)
		spec.Replace = true
		jobs = append(jobs, scheduler.NewJob(spec, time.Now()))
	}
	for range 2 {
		_, err := s.Enqueue(t.Context(), jobs)
		check(t, err)
	}
	backlog, err := s.Backlog(t.Context(), "a")
	if want := (scheduler.LaneSize{Jobs: keys, First: 1}); backlog[stockLane] != want {
		t.Errorf("got %v, %v; want %v", backlog, err, want)
	}
}

func TestCopyKeepsSequencesAndEvents(t *testing.T) {
	ctx := t.Context()
	from := open(t, dbtest.Postgres(t))
	url := dbtest.Postgres(t)
	spec := stockSpec(1)
	spec.Replace = true
	spec.Label = "库存.csv:2"
	spec.ExpiresAt = time.Now().Add(time.Hour)
	job := scheduler.NewJob(spec, time.Now())
	_, err := from.Enqueue(ctx, []scheduler.Job{job, job})
	check(t, err)
	keyless, err := postgres.Open(ctx, url, nil)
	check(t, err)
	_, err = archive.Copy(ctx, from, keyless)
	check(t, errors.Join(err, keyless.Close()))
	to := open(t, url)

	receipts, err := to.Enqueue(ctx, []scheduler.Job{job})
	check(t, err)
	events, _, err := to.DueEvents(ctx, "a", "mine", time.Now(), 10)
	check(t, err)
	if len(events) != 2 || events[1].ID <= events[0].ID {
		t.Fatalf("want the copied event and a later one; got %+v", events)
	}
	if got := receipts[0]; got.Order <= events[1].Job.Order || got.Place != events[0].Job.ID {
		t.Errorf("the new job has order %d and place %d, after %+v", got.Order, got.Place, events[1].Job)
	}
}
