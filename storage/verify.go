package storage

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"maps"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"
)

// Verify checks the store at path, which must not be open: its pages, every
// record, and that the indexes and counts agree with the records. It checks the
// master keys too, unless keyIDs is nil.
func Verify(path string, keyIDs []string) error {
	return inspect(path, keyIDs, func(tx *tx) (first error) {
		for err := range tx.bolt.Check() {
			if first == nil {
				first = damage{err.Error()}
			}
		}
		return first
	})
}

// A fingerprint stands for a set of entries, in whatever order they are added.
// Comparing two spares a search of the index for every record.
type fingerprint uint64

var fingerprintSeed = maphash.MakeSeed()

func (f *fingerprint) add(k, v []byte) {
	sum := maphash.Bytes(fingerprintSeed, k)
	if len(v) > 0 {
		sum *= maphash.Bytes(fingerprintSeed, v) | 1
	}
	*f += fingerprint(sum)
}

// A survey is what some of the buckets say of the indexes and counts.
type survey struct {
	indexes [bucketCount]fingerprint
	counts  map[counter]int
}

func (s *survey) entry(b bucket, k key, v []byte) { s.indexes[b].add(k, v) }

var indexes = []bucket{jobKeys, lanes, jobsByState, jobsByTime, sessionTimes, aliases}

// checkRecords reads every record of a file that nobody is writing. A start
// waits for it, so its parts run side by side.
func checkRecords(file *bolt.DB) error {
	var (
		ofJobs, ofSessions, found survey
		parts                     errgroup.Group
	)
	for s, fill := range map[*survey]func(*survey, *tx){
		&ofJobs: (*survey).readJobs, &ofSessions: (*survey).readSessions, &found: (*survey).readRest,
	} {
		s.counts = map[counter]int{}
		parts.Go(func() error { return peruse(file, func(tx *tx) error { fill(s, tx); return nil }) })
	}
	if err := parts.Wait(); err != nil {
		return err
	}
	for _, b := range indexes {
		if found.indexes[b] != ofJobs.indexes[b]+ofSessions.indexes[b] {
			return damage{"its index " + bucketNames[b] + " disagrees with its records"}
		}
	}
	if maps.Copy(ofJobs.counts, ofSessions.counts); !maps.Equal(ofJobs.counts, found.counts) {
		return damage{"its counts disagree with its records"}
	}
	return nil
}

func (s *survey) readJobs(tx *tx) {
	payloadsAt, repliesAt := tx.bucket(payloads).Cursor(), tx.bucket(replies).Cursor()
	payloadID, payload := payloadsAt.First()
	replyID, reply := repliesAt.First()
	for k, v := range tx.scan(jobs, nil) {
		job := decodeJob(trailingID(k), v)
		if !bytes.Equal(payloadID, k) || uint64(job.ID) > tx.bucket(jobs).Sequence() {
			panic(damage{fmt.Sprintf("job %d has lost its parameters or its id", job.ID)})
		}
		checked(payload)
		payloadID, payload = payloadsAt.Next()
		if bytes.Equal(replyID, k) {
			checked(reply)
			replyID, reply = repliesAt.Next()
		}
		s.counts[counter{job.App, places[job.State]}]++
		if job.Key != "" {
			s.entry(jobKeys, appKey(job.App).last(job.Key), k)
		}
		tx.jobEntries(&job, func(b bucket, k key) { s.entry(b, k, nil) })
	}
	if payloadID != nil || replyID != nil {
		panic(damage{"it has parameters or a reply without a job"})
	}
}

func (s *survey) readSessions(tx *tx) {
	for k, v := range tx.scan(sessions, nil) {
		r := decodeSession(v)
		if !bytes.Equal(k, appKey(r.App).last(r.Name)) {
			panic(damage{"a session is stored under another name"})
		}
		s.counts[counter{r.App, allSessions}]++
		sessionEntries(r, s.entry)
	}
}

func (s *survey) readRest(tx *tx) {
	for _, b := range indexes {
		for k, v := range tx.scan(b, nil) {
			s.entry(b, k, v)
		}
	}
	maps.Insert(s.counts, tx.eachCount)
	for _, b := range []bucket{ticks, gates, limits} {
		for k, v := range tx.scan(b, nil) {
			if !json.Valid(v) {
				panic(damage{fmt.Sprintf("the entry %q of %s is unreadable", k, bucketNames[b])})
			}
		}
	}
	tx.bucket(checkpoints) // its values are opaque, but it must be there
}
