package storage_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/internal/testutil/storetest"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/storage"
	"github.com/signpace/signpace/tokens"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var withKey = storage.Options{Keys: storetest.Keys("right")}

func tempPath(t *testing.T) string { return filepath.Join(t.TempDir(), "signpace.db") }

// open returns a store whose invariants are checked when the test ends.
func open(t *testing.T, path string, opts storage.Options) *storage.DB {
	t.Helper()
	db, err := storage.Open(path, opts)
	check(t, err)
	t.Cleanup(func() {
		check(t, db.Close())
		check(t, storage.Verify(path, opts.Keys.IDs()))
	})
	return db
}

func newJob(method, payload string) scheduler.Job {
	return scheduler.NewJob(scheduler.Spec{App: "a", Lane: scheduler.Lane{Method: method}, Payload: []byte(payload)}, time.Now())
}

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Store { return open(t, tempPath(t), withKey) })
}

func TestUnusableFileIsRefusedAndUntouched(t *testing.T) {
	path := tempPath(t)
	db := open(t, path, storage.Options{Keys: storetest.Keys("right")})
	_, err := db.Enqueue(t.Context(), slices.Repeat([]scheduler.Job{newJob("m", strings.Repeat("x", 500))}, 500))
	check(t, err)
	check(t, db.Close())
	good, err := os.ReadFile(path)
	check(t, err)
	garbage := bytes.Repeat([]byte("garbage "), 1<<15)
	header := 2 * os.Getpagesize()

	for name, c := range map[string]struct {
		data      []byte
		prepare   func(t *testing.T, path string)
		key, want string
	}{
		"wrong key":          {good, nil, "wrong", "wrong master key"},
		"empty":              {nil, nil, "right", "damaged"},
		"cut in the header":  {good[:100], nil, "right", "damaged"},
		"cut after one page": {good[:header/2], nil, "right", "damaged"},
		"cut in the data":    {good[:100_000], nil, "right", "damaged"},
		"garbage":            {garbage, nil, "right", "damaged"},
		"garbage pages":      {slices.Concat(good[:header], garbage, good[header+len(garbage):]), nil, "right", "damaged"},
		"locked":             {good, func(t *testing.T, path string) { open(t, path, storage.Options{}) }, "right", "is locked"},
		"newer format": {good, func(t *testing.T, path string) {
			file, err := bolt.Open(path, 0o600, nil)
			check(t, err)
			check(t, file.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("meta")).Put([]byte("format"), []byte("99")) }))
			check(t, file.Close())
		}, "right", "format 99"},
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			check(t, os.WriteFile(path, c.data, 0o600))
			if c.prepare != nil {
				c.prepare(t, path)
			}
			before, err := os.ReadFile(path)
			check(t, err)
			_, err = storage.Open(path, storage.Options{Keys: storetest.Keys(c.key)})
			if err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
				t.Errorf("got %v, want the path and %q", err, c.want)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(before, after) {
				t.Error("the file was changed")
			}
		})
	}
}

func TestBadInputDoesNotStopTheStore(t *testing.T) {
	db := open(t, tempPath(t), storage.Options{})
	if _, err := db.Enqueue(t.Context(), []scheduler.Job{newJob(strings.Repeat("m", 40_000), "")}); err == nil {
		t.Error("a method too long for an index was accepted")
	}
	if _, err := db.Enqueue(t.Context(), []scheduler.Job{keyedJob(strings.Repeat("k", 40_000))}); err == nil {
		t.Error("an ordering key too long for an index was accepted")
	}
	if _, err := db.ChangeSession(t.Context(), "a", "s", func(r *tokens.Record) error {
		r.ExpiresAt = time.Unix(1<<41, 0) // milliseconds taken for seconds
		return nil
	}); err == nil {
		t.Error("an expiry beyond year 9999 was accepted")
	}
	check(t, db.Ping(t.Context()))
}

func TestCooldownSurvivesReopening(t *testing.T) {
	const year = 365 * 24 * time.Hour
	for name, c := range map[string]struct {
		boot       string
		wall, want time.Duration
	}{
		"steady clock":               {"first", 10 * time.Minute, 50 * time.Minute},
		"clock set forward":          {"first", year, 50 * time.Minute},
		"clock set back":             {"first", -year, 50 * time.Minute},
		"reboot":                     {"second", 20 * time.Minute, 40 * time.Minute},
		"reboot with clock set back": {"second", -year, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			start := time.Now().Round(0)
			names := []string{"g"}
			clocks := func(wall time.Duration, boot string, uptime time.Duration) storage.Options {
				return storage.Options{
					Now:    func() time.Time { return start.Add(wall) },
					Uptime: func() (string, time.Duration) { return boot, uptime },
				}
			}
			db := open(t, path, clocks(0, "first", time.Minute))
			_, err := db.StartCooldown(t.Context(), names, time.Hour, 0)
			check(t, err)
			check(t, db.Close())
			db = open(t, path, clocks(c.wall, c.boot, 11*time.Minute))
			wait, err := db.StartCooldown(t.Context(), names, time.Hour, 0)
			if err != nil || wait.Round(time.Minute) != c.want {
				t.Errorf("the cooldown ends in %s (%v), want %s", wait, err, c.want)
			}
		})
	}
}
