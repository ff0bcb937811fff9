package crash_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/testutil/proctest"
	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/storage"
)

const sector = 512

var pageSize = os.Getpagesize()

// populatedFixture returns a stopped daemon with sessions, finished jobs and queued
// jobs. Some jobs span several pages. The last commit is a submission.
func populatedFixture(t *testing.T) *fixture {
	f := newFixture(t, sandbox.App{}, "")
	daemon := proctest.Start(t, f.dir)
	f.addSession(daemon, mainSession)
	for n := range 20 {
		f.addSession(daemon, shop(n))
	}
	_, err := daemon.API.Refresh(t.Context(), app, shop(0))
	check(t, err)
	var done, waiting []apitypes.JobRequest
	for n := range 100 {
		var note string
		if n%40 == 0 {
			note = strings.Repeat("会员", pageSize/2)
		}
		later := writeJob(fmt.Sprint("waiting", n), note)
		later.RunAt = time.Now().Add(24 * time.Hour).Format(time.RFC3339)
		done = append(done, writeJob(fmt.Sprint("done", n), note))
		waiting = append(waiting, later)
	}
	check(t, f.submit(daemon, done...))
	f.drain(daemon)
	check(t, f.submit(daemon, waiting...))
	daemon.Kill()
	return f
}

// storeDigest returns a digest of every record in a store, and the bytes in use.
func storeDigest(t *testing.T, path string) (digest string, size int) {
	t.Helper()
	db, err := bolt.Open(path, 0o600, &bolt.Options{ReadOnly: true})
	check(t, err)
	defer db.Close()
	h := sha256.New()
	check(t, db.View(func(tx *bolt.Tx) error {
		size = int(tx.Size())
		return tx.ForEach(func(name []byte, b *bolt.Bucket) error {
			fmt.Fprintln(h, string(name), b.Sequence())
			return b.ForEach(func(k, v []byte) error {
				fmt.Fprintln(h, len(k), len(v))
				h.Write(k)
				h.Write(v)
				return nil
			})
		})
	}))
	return string(h.Sum(nil)), size
}

func overwritten(file []byte, at int, with []byte) []byte {
	file = bytes.Clone(file)
	copy(file[at:], with)
	return file
}

// forEachCorruption calls try with the file truncated at every page, and with every
// page corrupted, both completely and in one sector.
func forEachCorruption(file []byte, try func(what string, corrupted []byte)) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	garbage := make([]byte, pageSize)
	zeros := make([]byte, pageSize)
	for _, size := range []int{1, 16, 100, sector, len(file) - 1} {
		try(fmt.Sprint("cut to ", size), file[:size])
	}
	for at := 0; at < len(file); at += pageSize {
		_, _ = source.Read(garbage) // it never fails
		cut := at + random.IntN(2)*random.IntN(pageSize)
		part := at + random.IntN(pageSize/sector)*sector
		other := random.IntN(len(file)/pageSize) * pageSize
		try(fmt.Sprint("cut to ", cut), file[:cut])
		try(fmt.Sprint("a page of zeros at ", at), overwritten(file, at, zeros))
		try(fmt.Sprint("a page of garbage at ", at), overwritten(file, at, garbage))
		try(fmt.Sprint("a sector of zeros at ", part), overwritten(file, part, zeros[:sector]))
		try(fmt.Sprint("a sector of garbage at ", part), overwritten(file, part, garbage[:sector]))
		try(fmt.Sprint("the page from ", other, " at ", at), overwritten(file, at, file[other:other+pageSize]))
	}
}

func TestDamagedStoreIsIntactRefusedOrReported(t *testing.T) {
	t.Parallel()
	f := populatedFixture(t)
	reported := 0 // damage to replies is found after the start
	// A compacted store differs: it keeps a list of its free pages.
	for _, name := range []string{"as killed", "compacted"} {
		if name == "compacted" {
			db, err := storage.Open(f.storePath(), storage.Options{})
			check(t, err)
			_, err = db.Compact(t.Context())
			check(t, err)
			check(t, db.Close())
		}
		want, size := storeDigest(t, f.storePath())
		file, err := os.ReadFile(f.storePath())
		check(t, err)
		path := filepath.Join(t.TempDir(), "signpace.db")
		intact := 0
		refused := 0
		forEachCorruption(file[:size], func(what string, corrupted []byte) {
			os.Remove(path) // overwriting a file in place would wait for the disk
			check(t, os.WriteFile(path, corrupted, 0o600))
			db, err := storage.Open(path, storage.Options{})
			if err == nil {
				isReported := db.Scrub(t.Context()) != nil || len(db.DamagedReplies()) > 0
				check(t, db.Close())
				if isReported {
					reported++
					return
				}
				intact++
				if got, _ := storeDigest(t, path); got != want {
					t.Errorf("%s, %s: the store opened with other contents", name, what)
				} else if err := storage.Verify(path, nil); err != nil {
					t.Errorf("%s, %s: the store opened, but %v", name, what, err)
				}
				return
			}
			refused++
			if !strings.Contains(err.Error(), "`signpace restore`") || !strings.Contains(err.Error(), path) {
				t.Errorf("%s, %s: got %q, want the path and the way out", name, what, err)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, corrupted) {
				t.Errorf("%s, %s: the file was changed", name, what)
			}
		})
		t.Logf("%s: %d intact, %d refused", name, intact, refused)
		if intact == 0 || refused == 0 {
			t.Error("want some of each, since only some pages are in use")
		}
	}
	if reported == 0 {
		t.Error("no damage was left for the scrub to find")
	}
}

func TestDaemonSuggestsRestoreAndRestoreWorks(t *testing.T) {
	t.Parallel()
	f := populatedFixture(t)
	run := func(status int, args ...string) string {
		t.Helper()
		p := proctest.Spawn(t, f.dir, nil, args...)
		if got := p.Wait(); got != status {
			t.Fatalf("%v exited with %d, want %d", args, got, status)
		}
		return p.Log()
	}
	_, size := storeDigest(t, f.storePath())
	file, err := os.ReadFile(f.storePath())
	check(t, err)
	check(t, os.WriteFile(filepath.Join(f.dir, "backup.db"), file, 0o600))

	for what, corrupted := range map[string][]byte{
		"empty":                 {},
		"cut in half":           file[:size/2],
		"a zeroed first page":   overwritten(file, 0, make([]byte, pageSize)),
		"a zeroed second page":  overwritten(file, pageSize, make([]byte, pageSize)),
		"garbage in every page": overwritten(file, 2*pageSize, bytes.Repeat([]byte("garbage"), size/7)),
		"a changed parameter":   storetest.Damage(t, file, "payloads"),
	} {
		check(t, os.WriteFile(f.storePath(), corrupted, 0o600))
		if out := run(1, "run"); !strings.Contains(out, "`signpace restore`") || strings.Contains(out, "goroutine") {
			t.Errorf("%s: the daemon said:\n%s", what, out)
		}
		if after, _ := os.ReadFile(f.storePath()); !bytes.Equal(after, corrupted) {
			t.Errorf("%s: the file was changed", what)
		}
	}

	run(0, "restore", "--force", "backup.db")
	status, err := proctest.Start(t, f.dir).API.Status(t.Context())
	if want := (apitypes.JobCounts{Uncertain: 100, Succeeded: 100}); err != nil || status.Jobs != want {
		t.Errorf("after the restore got %+v, error %v; want %+v", status.Jobs, err, want)
	}
}
