package storage_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

func compact(t *testing.T, db *storage.DB) {
	t.Helper()
	_, err := db.Compact(t.Context())
	check(t, err)
}

// backUp returns a verified backup.
func backUp(t *testing.T, db *storage.DB) []byte {
	t.Helper()
	file, err := os.Create(tempPath(t))
	check(t, err)
	_, err = db.Backup(t.Context(), file)
	check(t, err)
	check(t, storage.Verify(file.Name(), nil))
	backup, err := os.ReadFile(file.Name())
	check(t, err)
	return backup
}

// The store has no key here, so that a deleted value can be recognised.
func TestBackupHoldsNothingThatWasDeleted(t *testing.T) {
	const phone = "13800138000"
	path := tempPath(t)
	db := open(t, path, storage.Options{})
	finishJobs(t, db, phone, slices.Repeat([][]byte{[]byte(phone)}, 300)...)
	check(t, scheduler.Retention{}.Prune(t.Context(), db, time.Now()))
	if file, _ := os.ReadFile(path); !bytes.Contains(file, []byte(phone)) {
		t.Fatal("the free pages are clean, so the test proves nothing")
	}
	if bytes.Contains(backUp(t, db), []byte(phone)) {
		t.Error("the backup holds a deleted value")
	}
}

func TestFailedBackupDoesNotStopTheStore(t *testing.T) {
	db := open(t, tempPath(t), withKey)
	finishJobs(t, db, "{}", []byte("reply"))
	file, err := os.Create(tempPath(t))
	check(t, err)
	canceled, cancel := context.WithCancel(t.Context())
	check(t, db.Scrub(canceled))
	cancel()
	if _, err := db.Backup(canceled, file); !errors.Is(err, context.Canceled) {
		t.Errorf("the error is %v", err)
	}
	check(t, db.Ping(t.Context()))
}

func TestDamagedReplyOfAnEventIsNamedAndLeftOut(t *testing.T) {
	ctx := t.Context()
	path := tempPath(t)
	db := open(t, path, storage.Options{})
	job := newJob("m", "{}")
	job.Callback = "mine"
	_, err := db.Enqueue(ctx, []scheduler.Job{job})
	check(t, err)
	claimed, err := db.Claim(ctx, "a", map[scheduler.Lane]int{job.Lane: 1})
	check(t, err)
	claimed[0].State = scheduler.Succeeded
	claimed[0].Reply = nthReply(1)
	check(t, db.Release(ctx, claimed[0]))
	check(t, scheduler.Retention{}.Prune(ctx, db, time.Now()))
	compact(t, db)
	check(t, db.Close())
	file, err := os.ReadFile(path)
	check(t, err)
	flipBit(file, bytes.Index(file, nthReply(1)))
	check(t, os.WriteFile(path, file, 0o600))

	db = open(t, path, storage.Options{})
	defer db.Close()
	if _, err := db.EventJob(ctx, 1); !strings.Contains(fmt.Sprint(err), "reply of job 1 is damaged") {
		t.Errorf("the error is %v", err)
	}
	if lost, err := db.Compact(ctx); err != nil || !slices.Equal(lost, []scheduler.ID{1}) {
		t.Errorf("the lost replies are %v, error %v", lost, err)
	}
	if job, err := db.EventJob(ctx, 1); err != nil || string(job.Payload) != "{}" || job.Reply != nil {
		t.Errorf("got %+v, error %v", job, err)
	}
}
