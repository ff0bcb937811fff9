package compat_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/internal/testutil/dbtest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// optionalFields is a job with every optional field of format 2. It is written and read
// without the API, which does not show every field. No daemon runs its app.
var optionalFields = scheduler.Spec{
	App:         "retired",
	Lane:        scheduler.Lane{Method: "GET /orders/{id}"},
	RawMethod:   "GET /orders/7?店=1",
	OrderingKey: "订单-7",
	Replace:     true,
	ExpiresAt:   time.Date(2001, 1, 1, 0, 0, 0, 0, time.UTC),
	Label:       "库存.xlsx:2",
	Callback:    "mine",
	SubmittedBy: "小王",
	Payload:     largeValue,
}

// largeValue is stored compressed.
var largeValue = bytes.Repeat([]byte(`{"sku":"会员-1"},`), 200)

var retriedBy = []scheduler.Action{{At: time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC), Name: "retry", By: "小李"}}

// addLargeReply stores job 4, with a large reply and an operator's action.
func addLargeReply(t *testing.T, db *storage.DB) {
	spec := scheduler.Spec{App: optionalFields.App, Lane: scheduler.Lane{Method: "GET /orders"}}
	_, err := db.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())})
	check(t, err)
	claimed, err := db.Claim(t.Context(), spec.App, map[scheduler.Lane]int{spec.Lane: 1})
	check(t, err)
	job := claimed[0]
	job.State = scheduler.Succeeded
	job.FinishedAt = time.Now()
	job.Reply = largeValue
	job.Actions = retriedBy
	check(t, db.Release(t.Context(), job))
}

func checkLargeReply(t *testing.T, db *storage.DB) {
	job, err := db.Job(t.Context(), 4)
	if err != nil || !bytes.Equal(job.Reply, largeValue) || !cmp.Equal(job.Actions, retriedBy) {
		t.Errorf("the job with the large reply is %+v, error %v", job, err)
	}
}

// addSequence stores three jobs of one ordering key. Job 2 supersedes job 1, which
// leaves an event. Job 3 is blocked. Jobs 2 and 3 expire.
func addSequence(t *testing.T, db *storage.DB) {
	last := optionalFields
	last.Replace = false
	for _, spec := range []scheduler.Spec{optionalFields, optionalFields, last} {
		_, err := db.Enqueue(t.Context(), []scheduler.Job{scheduler.NewJob(spec, time.Now())})
		check(t, err)
	}
}

// checkSequence checks that the jobs of addSequence are whole, and that they still work.
func checkSequence(t *testing.T, db *storage.DB) {
	ctx := t.Context()
	app := optionalFields.App
	job, err := db.Job(ctx, 1)
	check(t, err)
	if diff := cmp.Diff(optionalFields, job.Spec, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("the job (-stored +read):\n%s", diff)
	}

	page, err := db.Jobs(ctx, scheduler.Filter{OrderingKey: optionalFields.OrderingKey})
	check(t, err)
	var got []string
	for _, j := range page.Jobs {
		got = append(got, fmt.Sprintf("%d %s blocked=%t place=%d by=%d", j.ID, j.State, j.Blocked, j.Place, j.SupersededBy))
	}
	want := []string{"3 queued blocked=true place=0 by=0", "2 queued blocked=false place=1 by=0", "1 canceled blocked=false place=0 by=2"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the jobs of the key (-stored +read):\n%s", diff)
	}

	receipts, err := db.Enqueue(ctx, []scheduler.Job{scheduler.NewJob(scheduler.Spec{App: app, OrderingKey: optionalFields.OrderingKey}, time.Now())})
	check(t, err)
	if added := receipts[0]; !added.Blocked || added.Order <= page.Jobs[0].Order {
		t.Errorf("a new job is not at the end of the sequence: %+v", added)
	}

	_, err = db.Promote(ctx, app, optionalFields.ExpiresAt)
	check(t, err)
	events, _, err := db.DueEvents(ctx, app, optionalFields.Callback, time.Now(), 10)
	check(t, err)
	got = nil
	for _, e := range events {
		got = append(got, fmt.Sprintf("event %d: job %d %s", e.ID, e.Job.ID, e.Job.State))
	}
	want = []string{"event 1: job 1 canceled", "event 2: job 2 failed", "event 3: job 3 failed"}
	if diff := cmp.Diff(want, got, cmpopts.SortSlices(func(a, b string) bool { return a < b })); diff != "" {
		t.Errorf("the events after the expiry (-want +got):\n%s", diff)
	}
}

func checkFormat2(t *testing.T, db *storage.DB) {
	checkLargeReply(t, db)
	checkSequence(t, db)
}

func copyToFile(t *testing.T, from archive.Store) *storage.DB {
	file := openFile(t, filepath.Join(t.TempDir(), "copy.db"))
	_, err := archive.Copy(t.Context(), from, file)
	check(t, err)
	return file
}

func TestFormat2KeepsItsAdditions(t *testing.T) {
	checkFormat2(t, openFile(t, copyOfStore(t, "format-2")))
}

func TestCopyKeepsTheAdditionsOfFormat2(t *testing.T) {
	database := openDatabase(t, dbtest.Postgres(t))
	_, err := archive.Copy(t.Context(), openFile(t, copyOfStore(t, "format-2")), database)
	check(t, err)
	checkFormat2(t, copyToFile(t, database))
}

func TestSchema2OpensIntact(t *testing.T) {
	url, _ := loadDump(t, "postgres-2")
	database := openDatabase(t, url)
	wantSameRecords(t, openFile(t, copyOfStore(t, "format-2")), database)
	checkFormat2(t, copyToFile(t, database))
}
