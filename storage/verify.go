package storage

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/maphash"
	"maps"
	"math"
	"slices"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/scheduler"
)

// Verify checks the store at path, which must not be open: its pages, every
// record, and that the indexes and counts agree with the records. It checks the
// master keys too, unless keyIDs is nil.
func Verify(path string, keyIDs []string) error {
	return checkFile(path, keyIDs, fullCheck)
}

// checkTheRest checks what a start does not.
func (tx *tx) checkTheRest() (first error) {
	for err := range tx.bolt.Check() { // it must be read to its end
		if first == nil {
			first = damageError{err.Error()}
		}
	}
	if first != nil {
		return first
	}
	if tx.has(orderingKeys) {
		tx.checkSequences()
	}
	if damaged := tx.damagedReplies(0, math.MaxUint64); len(damaged) > 0 {
		return replyError{damaged[0]}
	}
	return nil
}

// checkSequences checks that each job of a sequence is blocked, except the first.
func (tx *tx) checkSequences() {
	var current key
	for k := range tx.scan(orderingKeys, nil) {
		sequence, part := cutSequenceKey(k)
		if part != byOrder {
			continue
		}
		job := tx.job(trailingID(k))
		if job.State.IsFinal() {
			continue
		}
		if job.Blocked != bytes.Equal(sequence, current) {
			panic(damageError{fmt.Sprintf("job %d is out of order in its ordering key", job.ID)})
		}
		current = sequence
	}
}

// A fingerprint is a hash of a set of entries that does not depend on their order.
// Comparing two fingerprints avoids an index lookup for every record.
type fingerprint uint64

var fingerprintSeed = maphash.MakeSeed()

func (f *fingerprint) add(k, v []byte) {
	sum := maphash.Bytes(fingerprintSeed, k)
	if len(v) > 0 {
		sum *= maphash.Bytes(fingerprintSeed, v) | 1
	}
	*f += fingerprint(sum)
}

// An indexSummary holds the index fingerprints and the counts computed from some buckets.
type indexSummary struct {
	indexes [bucketCount]fingerprint
	counts  map[counter]int
}

func (s *indexSummary) addEntry(b bucket, k key, v []byte) { s.indexes[b].add(k, v) }

var indexes = []bucket{jobKeys, lanes, jobsByState, jobsByTime, sessionTimes, aliases, orderingKeys, eventsByTime, eventsByJob}

// checkRecords reads every record but the replies, in a file that has no writer. Startup waits for
// this check, so its parts run concurrently.
func checkRecords(file *bolt.DB) error {
	var (
		ofJobs, ofSessions, found indexSummary
		parts                     errgroup.Group
	)
	for s, fill := range map[*indexSummary]func(*indexSummary, *tx){
		&ofJobs:     (*indexSummary).readJobs,
		&ofSessions: (*indexSummary).readSessions,
		&found:      (*indexSummary).readIndexes,
	} {
		s.counts = map[counter]int{}
		parts.Go(func() error {
			return viewFile(file, func(tx *tx) error {
				fill(s, tx)
				return nil
			})
		})
	}
	if err := parts.Wait(); err != nil {
		return err
	}
	for _, b := range indexes {
		if found.indexes[b] != ofJobs.indexes[b]+ofSessions.indexes[b] {
			return damageError{"its index " + bucketNames[b] + " does not match its records"}
		}
	}
	maps.Copy(ofJobs.counts, ofSessions.counts)
	if !maps.Equal(ofJobs.counts, found.counts) {
		return damageError{"its counts do not match its records"}
	}
	return nil
}

func (s *indexSummary) readJobs(tx *tx) {
	var ended []scheduler.ID // the final jobs that have been in a sequence
	payloadCursor := tx.bucket(payloads).Cursor()
	payloadID, payload := payloadCursor.First()
	for k, v := range tx.scan(jobs, nil) {
		job := decodeJob(trailingID(k), v)
		if !bytes.Equal(payloadID, k) || uint64(job.ID) > tx.bucket(jobs).Sequence() {
			panic(damageError{fmt.Sprintf("job %d has lost its parameters or its id", job.ID)})
		}
		if !blob(payload).isIntact() {
			panic(errChecksum)
		}
		payloadID, payload = payloadCursor.Next()
		s.counts[counter{app: job.App, section: stateSections[job.State]}]++
		tx.jobEntries(&job, s.addEntry)
		if job.InSequence() {
			sequenceEntries(&job, s.addEntry)
		} else if job.Order != 0 {
			ended = append(ended, job.ID)
		}
	}
	if payloadID != nil {
		panic(damageError{"it has parameters without a job"})
	}
	if len(ended) > 0 {
		s.allowStaleEntries(tx, ended)
	}
	if tx.has(events) {
		s.readEvents(tx)
	}
}

// allowStaleEntries adds the sequence entries that the ended jobs still have. ended is sorted.
func (s *indexSummary) allowStaleEntries(tx *tx, ended []scheduler.ID) {
	for k, v := range tx.scan(orderingKeys, nil) {
		if _, part := cutSequenceKey(k); part == newestFirst {
			continue
		}
		if _, stale := slices.BinarySearch(ended, trailingID(k)); stale {
			s.addEntry(orderingKeys, k, v)
		}
	}
}

func (s *indexSummary) readEvents(tx *tx) {
	for k, v := range tx.scan(events, nil) {
		event := decodeEvent(trailingNumber(k), v)
		if event.ID > tx.bucket(events).Sequence() {
			panic(damageError{fmt.Sprintf("event %d has lost its id", event.ID)})
		}
		s.counts[eventCounter(&event)]++
		s.addEntry(eventsByTime, eventTimeKey(&event), nil)
		if tx.has(eventsByJob) {
			s.addEntry(eventsByJob, eventJobKey(&event), nil)
		}
	}
}

func (s *indexSummary) readSessions(tx *tx) {
	for k, v := range tx.scan(sessions, nil) {
		r := decodeSession(v)
		if !bytes.Equal(k, appKey(r.App).last(r.Name)) {
			panic(damageError{"a session is stored under another name"})
		}
		s.counts[counter{app: r.App, section: allSessions}]++
		sessionEntries(r, s.addEntry)
	}
}

// readIndexes reads the stored indexes and counts, and checks the remaining buckets.
func (s *indexSummary) readIndexes(tx *tx) {
	for _, b := range indexes {
		if !tx.has(b) {
			continue
		}
		for k, v := range tx.scan(b, nil) {
			s.addEntry(b, k, v)
		}
	}
	maps.Insert(s.counts, tx.eachCount)
	for _, b := range []bucket{schedules, cooldowns, limits} {
		for k, v := range tx.scan(b, nil) {
			if !json.Valid(v) {
				panic(damageError{fmt.Sprintf("the entry %q of %s is unreadable", k, bucketNames[b])})
			}
		}
	}
	// Check only that these exist. The values of checkpoints are opaque.
	tx.bucket(checkpoints)
	tx.bucket(replies)
	if tx.has(eventValues) {
		tx.bucket(eventValues)
		tx.bucket(ledger)
	}
}
