package storage

import (
	"slices"
	"strconv"
)

// migrate brings the store to the current format in one commit. Every record of an
// older format is also a record of this one, so only the new buckets need work.
func (tx *tx) migrate() {
	old := tx.format()
	if old == format {
		return
	}
	for _, name := range bucketNames[bucketsOfFormat[old]:] {
		_, err := tx.bolt.CreateBucket([]byte(name))
		must(err)
	}
	// bbolt splits a page only at the commit, so entries that are out of order take quadratic time.
	var entries []key
	for k, v := range tx.scan(events, nil) {
		entries = append(entries, eventJobKey(new(decodeEvent(trailingNumber(k), v))))
	}
	slices.SortFunc(entries, slices.Compare)
	for _, k := range entries {
		tx.put(eventsByJob, k, nil)
	}
	tx.put(meta, formatKey, []byte(strconv.Itoa(format)))
}

func (tx *tx) format() int {
	found, err := strconv.Atoi(string(tx.get(meta, formatKey)))
	if err != nil || found < 1 {
		panic(damageError{"it has no format version"})
	}
	return found
}

// has reports whether the store's format has a bucket. A file is checked before it is migrated.
func (tx *tx) has(b bucket) bool { return b < bucketsOfFormat[tx.format()] }
