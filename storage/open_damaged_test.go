package storage_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
)

// pageOf returns the first and the last page of the leaf that holds a position of the file.
func pageOf(file []byte, at int) (first, last uint64) {
	size := uint64(os.Getpagesize())
	first = uint64(at) / size
	for binary.NativeEndian.Uint64(file[first*size:]) != first {
		first--
	}
	return first, first + uint64(binary.NativeEndian.Uint32(file[first*size+12:]))
}

// listAsFree makes a page the only entry in the file's list of free pages.
func listAsFree(file []byte, page uint64) {
	const metaFreelist, metaCommit = 48, 64
	meta := file
	if other := file[os.Getpagesize():]; binary.NativeEndian.Uint64(other[metaCommit:]) > binary.NativeEndian.Uint64(meta[metaCommit:]) {
		meta = other
	}
	list := file[int(binary.NativeEndian.Uint64(meta[metaFreelist:]))*os.Getpagesize():]
	binary.NativeEndian.PutUint16(list[10:], 1)
	binary.NativeEndian.PutUint64(list[16:], page)
}

// The list of free pages has no checksum. The next commit would overwrite such a page.
func TestPageOfRepliesThatIsListedAsFreeIsRefused(t *testing.T) {
	good := storeWithReplies(t)
	for _, id := range []scheduler.ID{1, retriedJob, storedReplies} {
		first, last := pageOf(good, bytes.Index(good, nthReply(id)))
		for _, page := range []uint64{first, last} {
			file := bytes.Clone(good)
			listAsFree(file, page)
			wantRefused(t, file)
		}
	}
}

// crashedStore returns the file of a store that is still open, after a reply of
// freedBytes was replaced. The key of another reply is damaged.
func crashedStore(t *testing.T, freedBytes int) []byte {
	t.Helper()
	path := tempPath(t)
	check(t, os.WriteFile(path, storeWithReplies(t), 0o600))
	db := open(t, path, storage.Options{})
	for _, size := range []int{freedBytes, 1, 1} {
		claimed, err := db.Claim(t.Context(), "a", map[scheduler.Lane]int{{Method: "m"}: 1})
		check(t, err)
		job := claimed[0]
		job.State = scheduler.Queued
		job.Reply = randomBytes(0, size)
		check(t, db.Release(t.Context(), job))
	}
	file, err := os.ReadFile(path)
	check(t, err)
	file[bytes.Index(file, nthReply(7))-3] = 0xFF
	return file
}

func TestStartAfterACrashLeavesTheRepliesToTheScrub(t *testing.T) {
	path := tempPath(t)
	check(t, os.WriteFile(path, crashedStore(t, 1<<20), 0o600))
	db, err := storage.Open(path, storage.Options{})
	check(t, err)
	defer db.Close()
	if err := db.Scrub(t.Context()); !strings.Contains(fmt.Sprint(err), "`signpace restore`") {
		t.Errorf("Scrub said %v, want the store to be reported as damaged", err)
	}
}

// A long list of free pages is not stored. bbolt then reads the pages of the replies when it opens the file.
func TestDamagedPageOfRepliesIsRefusedAfterACrashWithMuchFreeSpace(t *testing.T) {
	wantRefused(t, crashedStore(t, 5000*os.Getpagesize()))
}

func TestDamagedParametersAreRefused(t *testing.T) {
	path := tempPath(t)
	db, err := storage.Open(path, storage.Options{})
	check(t, err)
	marker := randomBytes(1, 200) // it is stored as it is, even in a compressed value
	_, err = db.Enqueue(t.Context(), []scheduler.Job{newJob("m", string(marker)+strings.Repeat("x", 5000))})
	check(t, err)
	file, err := os.ReadFile(path)
	check(t, err)
	flipBit(file, bytes.Index(file, marker))
	wantRefused(t, file)

	// The same damage while the store is open.
	raw, err := os.OpenFile(path, os.O_WRONLY, 0)
	check(t, err)
	_, err = raw.Write(file)
	check(t, errors.Join(err, raw.Close()))
	if _, err := db.Claim(t.Context(), "a", map[scheduler.Lane]int{{Method: "m"}: 1}); !strings.Contains(fmt.Sprint(err), "damaged") {
		t.Errorf("Claim said %v", err)
	}
	check(t, db.Close())
}

func wantRefused(t *testing.T, file []byte) {
	t.Helper()
	path := tempPath(t)
	check(t, os.WriteFile(path, file, 0o600))
	db, err := storage.Open(path, storage.Options{})
	if err == nil {
		check(t, db.Close())
	}
	if !strings.Contains(fmt.Sprint(err), "`signpace restore`") {
		t.Errorf("Open said %v, want the store to be reported as damaged", err)
	}
}

func TestStoreWithFreePagesBetweenItsRepliesOpens(t *testing.T) {
	path := tempPath(t)
	random := rand.New(rand.NewPCG(1, 0))
	for range 6 {
		db, err := storage.Open(path, storage.Options{})
		check(t, err)
		replies := make([][]byte, 400)
		for i := range replies {
			replies[i] = randomBytes(uint64(i), random.IntN(12_000))
		}
		finishJobs(t, db, "{}", replies...)
		_, err = db.Prune(t.Context(), scheduler.Failed, time.Now(), random.IntN(400))
		check(t, errors.Join(err, db.Close()))
	}
	open(t, path, storage.Options{})
}
