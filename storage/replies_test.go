package storage_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/store/archive"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

func randomBytes(seed uint64, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)}).Read(data) // it never fails
	return data
}

// finishJobs adds a failed job for each reply. The IDs start at 1 in a new store.
func finishJobs(t *testing.T, db *storage.DB, payload string, replies ...[]byte) {
	t.Helper()
	_, err := db.Enqueue(t.Context(), slices.Repeat([]scheduler.Job{newJob("m", payload)}, len(replies)))
	check(t, err)
	claimed, err := db.Claim(t.Context(), "a", map[scheduler.Lane]int{{Method: "m"}: len(replies)})
	check(t, err)
	var releases errgroup.Group
	for i, job := range claimed {
		if string(job.Payload) != payload {
			t.Fatalf("job %d was claimed with other parameters", job.ID)
		}
		job.State = scheduler.Failed
		job.FinishedAt = time.Now()
		job.Reply = replies[i]
		releases.Go(func() error { return db.Release(t.Context(), job) })
	}
	check(t, releases.Wait())
}

func TestLargeValuesAreCompressedAndUnchanged(t *testing.T) {
	path := tempPath(t)
	db := open(t, path, withKey)
	text := strings.Repeat(`{"tid":7091800003790954036,"memo":"会员"},`, 50_000)
	zstdMagic := "\x28\xb5\x2f\xfd"
	replies := [][]byte{{}, []byte(zstdMagic), []byte(text[:1023]), []byte(text[:1024]), []byte(text), []byte(zstdMagic + text), randomBytes(1, 5000)}
	finishJobs(t, db, text, replies...)
	for i, want := range replies {
		job, err := db.Job(t.Context(), scheduler.ID(i+1))
		if err != nil || !bytes.Equal(job.Reply, want) || string(job.Payload) != text {
			t.Errorf("job %d has changed, or cannot be read: %v", i+1, err)
		}
	}
	page, err := db.Jobs(t.Context(), scheduler.Filter{PayloadBytes: 20, Limit: 1})
	if err != nil || string(page.Jobs[0].Payload) != text[:20] {
		t.Errorf("the list shows %+v, error %v", page, err)
	}
	if size := len(backUp(t, db)); size > len(text)/10 {
		t.Errorf("the store has %d bytes for nine values of %d", size, len(text))
	}
}

const (
	storedReplies = 600 // more than two batches of a scrub
	retriedJob    = 300 // it is queued again
)

func nthReply(id scheduler.ID) []byte { return randomBytes(uint64(id), 3000) }

// storeWithReplies returns the file of a cleanly closed store.
func storeWithReplies(t *testing.T) []byte {
	t.Helper()
	path := tempPath(t)
	db, err := storage.Open(path, storage.Options{})
	check(t, err)
	var replies [][]byte
	for id := range scheduler.ID(storedReplies) {
		replies = append(replies, nthReply(id+1))
	}
	finishJobs(t, db, "{}", replies...)
	_, err = db.Amend(t.Context(), retriedJob, func(j *scheduler.Job) error { return j.Retry(time.Now()) })
	check(t, err)
	compact(t, db) // so that each reply is in the file once
	check(t, db.Close())

	file, err := os.ReadFile(path)
	check(t, err)
	return file
}

// damagedStore returns a cleanly closed store, after damage has changed its file. at is
// the position of the reply of job id.
func damagedStore(t *testing.T, id scheduler.ID, damage func(file []byte, at int)) *storage.DB {
	t.Helper()
	path := tempPath(t)
	file := storeWithReplies(t)
	damage(file, bytes.Index(file, nthReply(id)))
	check(t, os.WriteFile(path, file, 0o600))
	if err := storage.Verify(path, nil); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Fatalf("Verify said %v", err)
	}
	db, err := storage.Open(path, storage.Options{})
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

func flipBit(file []byte, at int) { file[at+100] ^= 1 }

func TestDamagedReplyIsReportedAndStopsNothingElse(t *testing.T) {
	for _, id := range []scheduler.ID{1, 256, 257, storedReplies} {
		db := damagedStore(t, id, flipBit)
		check(t, db.Scrub(t.Context()))
		if got := db.DamagedReplies(); !slices.Equal(got, []scheduler.ID{id}) {
			t.Errorf("the damaged replies are %v, want %d", got, id)
		}
		finishJobs(t, db, "{}", []byte("new"))
		check(t, db.Ping(t.Context()))
	}
}

func TestDamagedReplyIsNeverReturned(t *testing.T) {
	const id = 7
	db := damagedStore(t, id, flipBit)
	job, err := db.Job(t.Context(), id)
	if job.Reply != nil || !strings.Contains(fmt.Sprint(err), "reply of job 7 is damaged") {
		t.Errorf("got %d bytes and error %v", len(job.Reply), err)
	}
	if len(db.DamagedReplies()) != 1 {
		t.Error("the read was not reported")
	}
	if err := db.Export(t.Context(), func(archive.Item) error { return nil }); !strings.Contains(fmt.Sprint(err), "job 7") {
		t.Errorf("the export said %v", err)
	}
	check(t, db.Ping(t.Context()))
}

func TestDamagedReplyCanBeCleared(t *testing.T) {
	const id = 7
	for name, clear := range map[string]func(*testing.T, *storage.DB){
		"compact": func(t *testing.T, db *storage.DB) {
			compact(t, db)
			job, err := db.Job(t.Context(), id)
			if err != nil || job.Reply != nil || job.State != scheduler.Failed {
				t.Errorf("got %+v, error %v", job, err)
			}
			if job, _ := db.Job(t.Context(), id+1); !bytes.Equal(job.Reply, nthReply(id+1)) {
				t.Error("another reply was lost")
			}
		},
		"retention": func(t *testing.T, db *storage.DB) {
			check(t, scheduler.Retention{}.Prune(t.Context(), db, time.Now()))
		},
		"retry": func(t *testing.T, db *storage.DB) {
			_, err := db.Amend(t.Context(), id, func(j *scheduler.Job) error { return j.Retry(time.Now()) })
			check(t, err)
			finishJobs(t, db, "{}", []byte("new"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			db := damagedStore(t, id, flipBit)
			check(t, db.Scrub(t.Context()))
			clear(t, db)
			check(t, db.Scrub(t.Context()))
			if got := db.DamagedReplies(); got != nil {
				t.Errorf("%v are still reported", got)
			}
		})
	}
}

// bbolt notices neither kind of damage. It would hide a reply, or free a page that is in use.
func TestDamagedPageOfRepliesIsNeverUsed(t *testing.T) {
	const id = retriedJob
	release := func(db *storage.DB) error {
		claimed, err := db.Claim(t.Context(), "a", map[scheduler.Lane]int{{Method: "m"}: 1})
		check(t, err)
		claimed[0].State = scheduler.Succeeded
		claimed[0].Reply = []byte("new")
		return db.Release(t.Context(), claimed[0])
	}
	for damageName, damage := range map[string]func([]byte, int){
		"a changed key": func(file []byte, at int) { file[at-3] = 0xFF },
		"one more overflow page": func(file []byte, at int) {
			first, last := pageOf(file, at)
			binary.NativeEndian.PutUint32(file[int(first)*os.Getpagesize()+12:], uint32(last-first+1))
		},
	} {
		for useName, use := range map[string]func(*storage.DB) error{
			"scrub":   func(db *storage.DB) error { return db.Scrub(t.Context()) },
			"read":    func(db *storage.DB) error { _, err := db.Job(t.Context(), id); return err },
			"release": release,
			"prune":   func(db *storage.DB) error { return scheduler.Retention{}.Prune(t.Context(), db, time.Now()) },
			"compact": func(db *storage.DB) error { _, err := db.Compact(t.Context()); return err },
		} {
			t.Run(damageName+"/"+useName, func(t *testing.T) {
				db := damagedStore(t, id, damage)
				for _, err := range []error{use(db), db.Ping(t.Context())} {
					if !strings.Contains(fmt.Sprint(err), "`signpace restore`") {
						t.Errorf("got %v, want the store to be reported as damaged", err)
					}
				}
			})
		}
	}
}

func TestCompactKeepsAReplyThatReplacedADamagedOne(t *testing.T) {
	const id = retriedJob
	db := damagedStore(t, id, flipBit)
	check(t, db.Scrub(t.Context()))
	finishJobs(t, db, "{}", []byte("new"))
	compact(t, db)
	if job, err := db.Job(t.Context(), id); err != nil || string(job.Reply) != "new" {
		t.Errorf("got the reply %q, error %v", job.Reply, err)
	}
}

// The keys are still in order, and the next job would get this reply.
func TestReplyWithoutAJobIsReported(t *testing.T) {
	db := damagedStore(t, storedReplies, func(file []byte, at int) { file[at-1]++ })
	if err := db.Scrub(t.Context()); !strings.Contains(fmt.Sprint(err), "a reply without a job") {
		t.Errorf("Scrub said %v", err)
	}
}
