package storage_test

import (
	"errors"
	"os"
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

const manyLanes = 3500

// wideBatch has two jobs for each of manyLanes sessions.
func wideBatch() []scheduler.Job {
	batch := make([]scheduler.Job, 2*manyLanes)
	for i := range batch {
		batch[i] = newJob("m", "{}")
		batch[i].Session = strconv.Itoa(i % manyLanes)
	}
	return batch
}

func wantWideBacklog(t *testing.T, backlog map[scheduler.Lane]scheduler.LaneSize) {
	t.Helper()
	for i := range manyLanes {
		want := scheduler.LaneSize{Jobs: 2, First: scheduler.ID(i + 1)}
		if got := backlog[scheduler.Lane{Session: strconv.Itoa(i), Method: "m"}]; got != want {
			t.Fatalf("session %d has %+v, want %+v", i, got, want)
		}
	}
}

func TestWideBatchEntersItsLanesInSmallCommits(t *testing.T) {
	db := open(t, tempPath(t), storage.Options{})
	widest := 0
	db.Watch("a", func(note scheduler.Notification) { widest = max(widest, len(note.Ready)) })
	receipts, err := db.Enqueue(t.Context(), wideBatch())
	check(t, err)
	for i, receipt := range receipts {
		if receipt.Delayed || receipt.ID != scheduler.ID(i+1) {
			t.Fatalf("receipt %d is %+v", i, receipt)
		}
	}
	backlog, err := db.Backlog(t.Context(), "a")
	check(t, err)
	wantWideBacklog(t, backlog)
	if widest > 1000 {
		t.Errorf("one commit changed %d lanes", widest)
	}
}

func TestWideBatchIsWholeAfterACrashBetweenItsCommits(t *testing.T) {
	path := tempPath(t)
	db := open(t, path, storage.Options{})
	var afterFirstCommit []byte
	db.Watch("a", func(scheduler.Notification) {
		if afterFirstCommit == nil {
			afterFirstCommit, _ = os.ReadFile(path) // an empty copy fails below
		}
	})
	_, err := db.Enqueue(t.Context(), wideBatch())
	check(t, err)

	crashed := tempPath(t)
	check(t, os.WriteFile(crashed, afterFirstCommit, 0o600))
	db = open(t, crashed, storage.Options{})
	for next := time.Now(); !next.IsZero(); {
		next, err = db.Promote(t.Context(), "a", time.Now())
		check(t, err)
	}
	backlog, err := db.Backlog(t.Context(), "a")
	check(t, err)
	wantWideBacklog(t, backlog)
}

// A job may be retried or removed before it enters its lane.
func TestWideBatchLeavesChangedJobsAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := open(t, tempPath(t), storage.Options{})
		check(t, db.Scrub(t.Context()))
		// Prune looks only at the states that had a job at the last commit.
		kept := newJob("m", "{}")
		check(t, kept.Cancel(time.Now().Add(2*time.Hour)))
		_, err := db.Enqueue(t.Context(), []scheduler.Job{kept})
		check(t, err)

		nextCommit := make(chan struct{})
		db.Watch("a", func(scheduler.Notification) { <-nextCommit })
		var calls errgroup.Group
		start := func(call func() error) {
			calls.Go(call)
			synctest.Wait()
		}
		amend := func(id scheduler.ID, change func(*scheduler.Job) error) {
			start(func() error { _, err := db.Amend(t.Context(), id, change); return err })
		}
		const retried, removed = 2*manyLanes + 1, 2 * manyLanes // both are in the last commit
		later := time.Now().Add(time.Hour)

		start(func() error { _, err := db.Enqueue(t.Context(), wideBatch()); return err })
		amend(retried, func(j *scheduler.Job) error { j.DueAt = later; return nil })
		amend(removed, func(j *scheduler.Job) error { return j.Cancel(time.Now()) })
		start(func() error { _, err := db.Prune(t.Context(), scheduler.Canceled, later, 1); return err })
		close(nextCommit)
		check(t, calls.Wait())

		job, err := db.Job(t.Context(), retried)
		if err != nil || !job.Delayed {
			t.Errorf("the retry's delay has ended early: %+v, error %v", job, err)
		}
		if _, err := db.Job(t.Context(), removed); !errors.Is(err, scheduler.ErrNoJob) {
			t.Errorf("the job was not removed: %v", err)
		}
		check(t, db.Ping(t.Context()))
	})
}
