package storage_test

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/restore"
	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

func keyedJob(orderingKey string) scheduler.Job {
	job := newJob("m", "")
	job.OrderingKey = orderingKey
	job.Callback = "mine"
	return job
}

func enqueue(t *testing.T, db *storage.DB, jobs ...scheduler.Job) []scheduler.Receipt {
	t.Helper()
	receipts, err := db.Enqueue(t.Context(), jobs)
	check(t, err)
	return receipts
}

// claimAll claims every job that is in a lane.
func claimAll(t *testing.T, db *storage.DB) []scheduler.Job {
	t.Helper()
	backlog, err := db.Backlog(t.Context(), "a")
	check(t, err)
	want := map[scheduler.Lane]int{}
	for lane, size := range backlog {
		want[lane] = size.Jobs
	}
	claimed, err := db.Claim(t.Context(), "a", want)
	check(t, err)
	slices.SortFunc(claimed, func(a, b scheduler.Job) int { return cmp.Compare(a.ID, b.ID) })
	return claimed
}

func succeed(t *testing.T, db *storage.DB, job scheduler.Job) {
	t.Helper()
	job.State = scheduler.Succeeded
	job.FinishedAt = time.Now()
	check(t, db.Release(t.Context(), job))
}

// editFile changes a bucket of a closed store.
func editFile(t *testing.T, path, bucket string, edit func(*bolt.Bucket) error) {
	t.Helper()
	file, err := bolt.Open(path, 0o600, nil)
	check(t, err)
	check(t, file.Update(func(tx *bolt.Tx) error { return edit(tx.Bucket([]byte(bucket))) }))
	check(t, file.Close())
}

// A randomRun makes random changes to the jobs of a few ordering keys.
type randomRun struct {
	*rand.Rand
	t       *testing.T
	db      *storage.DB
	now     time.Time
	lastID  scheduler.ID
	running []scheduler.Job
}

func (r *randomRun) step() {
	r.now = r.now.Add(time.Second)
	switch r.IntN(10) {
	case 0, 1:
		r.lastID = enqueue(r.t, r.db, r.newJob(), r.newJob())[1].ID
	case 2, 3:
		r.running = append(r.running, claimAll(r.t, r.db)...)
	case 4, 5:
		r.release()
	case 6, 7:
		changes := []func(*scheduler.Job, time.Time) error{(*scheduler.Job).Cancel, (*scheduler.Job).Retry, (*scheduler.Job).ForceRetry}
		change := changes[r.IntN(len(changes))]
		_, err := r.db.Amend(r.t.Context(), r.lastID-scheduler.ID(r.IntN(10)), func(j *scheduler.Job) error { return change(j, r.now) })
		if !errors.Is(err, scheduler.ErrState) && !errors.Is(err, scheduler.ErrNoJob) {
			check(r.t, err)
		}
	case 8:
		_, err := r.db.Promote(r.t.Context(), "a", r.now)
		check(r.t, err)
	default:
		_, err := r.db.Prune(r.t.Context(), scheduler.States()[2+r.IntN(4)], r.now, 2)
		check(r.t, err)
	}
}

func (r *randomRun) newJob() scheduler.Job {
	spec := keyedJob(fmt.Sprint(r.IntN(3))).Spec
	spec.Method = fmt.Sprint(r.IntN(2))
	spec.Priority = r.Int32N(2)
	spec.Replace = r.IntN(3) == 0
	if r.IntN(5) == 0 {
		spec.RunAt = r.now.Add(10 * time.Second)
	}
	if r.IntN(5) == 0 {
		spec.ExpiresAt = r.now.Add(20 * time.Second)
	}
	return scheduler.NewJob(spec, r.now)
}

func (r *randomRun) release() {
	for _, job := range r.running {
		job.State = []scheduler.State{scheduler.Queued, scheduler.Succeeded, scheduler.Failed}[r.IntN(3)]
		if job.State == scheduler.Queued {
			job.Delayed = r.IntN(2) == 0
			job.DueAt = r.now.Add(5 * time.Second)
		} else {
			job.FinishedAt = r.now
			job.History = []scheduler.Attempt{{At: r.now}}
		}
		check(r.t, r.db.Release(r.t.Context(), job))
	}
	r.running = nil
}

// checkBlocked checks that in each sequence every job but the first is blocked.
func (r *randomRun) checkBlocked() {
	page, err := r.db.Jobs(r.t.Context(), scheduler.Filter{})
	check(r.t, err)
	slices.SortFunc(page.Jobs, func(a, b scheduler.Job) int { return cmp.Compare(a.Order, b.Order) })
	hasFirst := map[string]bool{}
	for _, job := range page.Jobs {
		joined := job.Order != 0 && !job.State.IsFinal()
		if job.Blocked != (joined && hasFirst[job.OrderingKey]) || job.Blocked && job.State != scheduler.Queued {
			r.t.Fatalf("out of order: %+v", job)
		}
		hasFirst[job.OrderingKey] = hasFirst[job.OrderingKey] || joined
	}
}

// Each store is verified when the test ends.
func TestSequencesSurviveRandomChangesCopiesAndCompaction(t *testing.T) {
	r := &randomRun{Rand: rand.New(rand.NewPCG(1, 2)), t: t, now: time.Now()}
	r.db = open(t, tempPath(t), storage.Options{})
	for range 8 {
		for range 100 {
			r.step()
			r.checkBlocked()
		}
		next := open(t, tempPath(t), storage.Options{})
		_, err := archive.Copy(t.Context(), r.db, next)
		check(t, err)
		compact(t, next)
		r.db = next
	}
}

func TestLongSequenceRunsInOrderAndLeavesFewStaleEntries(t *testing.T) {
	const jobs = 100
	path := tempPath(t)
	db := open(t, path, storage.Options{})
	for _, want := range enqueue(t, db, slices.Repeat([]scheduler.Job{keyedJob("k")}, jobs)...) {
		claimed := claimAll(t, db)
		if len(claimed) != 1 || claimed[0].ID != want.ID {
			t.Fatalf("want job %d, claimed %+v", want.ID, claimed)
		}
		succeed(t, db, claimed[0])
	}
	check(t, db.Close())
	editFile(t, path, "ordering_keys", func(b *bolt.Bucket) error {
		if entries := b.Stats().KeyN; entries > 2*jobs {
			t.Errorf("%d finished jobs have %d entries", jobs, entries)
		}
		return nil
	})
}

func TestLostEntryOfASequenceOrAnEventIsDamage(t *testing.T) {
	for _, bucket := range []string{"ordering_keys", "events", "events_by_time"} {
		t.Run(bucket, func(t *testing.T) {
			path := tempPath(t)
			db, err := storage.Open(path, storage.Options{})
			check(t, err)
			enqueue(t, db, keyedJob("z"))
			succeed(t, db, claimAll(t, db)[0])
			enqueue(t, db, keyedJob("k"))
			check(t, db.Close())
			check(t, storage.Verify(path, nil))
			editFile(t, path, bucket, func(b *bolt.Bucket) error {
				first, _ := b.Cursor().First()
				return b.Delete(first)
			})
			if err := storage.Verify(path, nil); !strings.Contains(fmt.Sprint(err), "damaged") {
				t.Errorf("got %v", err)
			}
		})
	}
}

// A receiver drops an event whose ID it has seen.
func TestEventIDsAreNotReusedAfterACopyOrARestore(t *testing.T) {
	deliverOne := func(db *storage.DB) uint64 {
		enqueue(t, db, keyedJob("k"))
		succeed(t, db, claimAll(t, db)[0])
		due, _, err := db.DueEvents(t.Context(), "a", "mine", time.Now(), 1)
		check(t, err)
		check(t, db.SettleEvents(t.Context(), "a", due, nil))
		return due[0].ID
	}
	backup := tempPath(t)
	original := open(t, backup, storage.Options{})
	first := deliverOne(original)
	copied := open(t, tempPath(t), storage.Options{})
	_, err := archive.Copy(t.Context(), original, copied)
	check(t, err)
	second := deliverOne(copied)

	check(t, original.Close())
	restored := tempPath(t)
	check(t, storage.Restore(backup, restored, "", storage.Options{}, func(*storage.DB) error { return nil }))
	db := open(t, restored, storage.Options{})
	_, err = restore.Check(t.Context(), db, restore.Options{Now: time.Now()})
	check(t, err)
	third := deliverOne(db)
	if first >= second || second >= third {
		t.Errorf("the events have the IDs %d, %d and %d", first, second, third)
	}
}
