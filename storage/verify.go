package storage

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"

	"github.com/signpace/signpace/tokens"
)

// Verify checks the store at path, which must not be open: its pages, every
// record, and that the indexes and counts agree with the records. It checks the
// master keys too, unless keyIDs is nil.
func Verify(path string, keyIDs []string) error {
	return inspect(path, keyIDs, func(tx *tx) error {
		var first error
		for err := range tx.bolt.Check() {
			if first == nil {
				first = damage{err.Error()}
			}
		}
		if first != nil {
			return first
		}
		return tx.verifyRecords()
	})
}

func (tx *tx) verifyRecords() error {
	var entries [bucketCount]int
	expect := func(b bucket, k key, value []byte) {
		entries[b]++
		if !tx.has(b, k) || value != nil && !bytes.Equal(tx.get(b, k), value) {
			panic(damage{fmt.Sprintf("%s lacks the entry %q", bucketNames[b], []byte(k))})
		}
	}
	counted := map[counter]int{}
	for k := range tx.scan(jobs, nil) {
		job, err := tx.wholeJob(trailingID(k))
		must(err)
		counted[counter{job.App, places[job.State]}]++
		expect(payloads, k, nil)
		if job.Reply != nil {
			expect(replies, k, nil)
		}
		if job.Key != "" {
			expect(jobKeys, appKey(job.App).last(job.Key), k)
		}
		jobEntries(&job, func(b bucket, k key) { expect(b, k, nil) })
	}
	for _, v := range tx.scan(sessions, nil) {
		var r tokens.Record
		must(json.Unmarshal(v, &r))
		counted[counter{r.App, allSessions}]++
		sessionEntries(r, expect)
	}

	for _, b := range []bucket{payloads, replies, jobKeys, lanes, jobsByState, jobsByTime, sessionTimes, aliases} {
		if found := tx.bucket(b).Stats().KeyN; found != entries[b] {
			return damage{fmt.Sprintf("%s has %d entries for %d records", bucketNames[b], found, entries[b])}
		}
	}
	if !maps.Equal(counted, maps.Collect(tx.eachCount)) {
		return damage{"its counts disagree with its records"}
	}
	for _, b := range []bucket{ticks, gates, limits} {
		for k, v := range tx.scan(b, nil) {
			if !json.Valid(v) {
				return damage{fmt.Sprintf("the entry %q of %s is unreadable", k, bucketNames[b])}
			}
		}
	}
	return nil
}
