package syncs

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	hashSize = 8
	// Beyond these sizes rows are merely delivered twice.
	maxCachedRows = 50_000
	maxStoredRows = 5_000
)

// A dedupCache filters out most of the rows that are read twice, because windows
// overlap or a page is read again. Evicting a row is always safe.
type dedupCache struct {
	earlier map[uint64]bool // delivered by the run before
	hashes  map[uint64]time.Time
}

func newDedupCache(stored []byte) *dedupCache {
	m := &dedupCache{earlier: map[uint64]bool{}, hashes: map[uint64]time.Time{}}
	for ; len(stored) >= hashSize; stored = stored[hashSize:] {
		m.earlier[binary.BigEndian.Uint64(stored)] = true
	}
	return m
}

// rowHash identifies one version of a row.
func rowHash(row source.Row) uint64 {
	sum := sha256.Sum256(row.Data)
	return binary.BigEndian.Uint64(sum[:])
}

func (m *dedupCache) has(row source.Row) bool {
	if row.Modified.IsZero() {
		return false // without a time, a row can change back to a version seen before
	}
	k := rowHash(row)
	_, seen := m.hashes[k]
	return seen || m.earlier[k]
}

func (m *dedupCache) add(rows []source.Row) {
	for _, row := range rows {
		if len(m.hashes) < maxCachedRows && !row.Modified.IsZero() {
			m.hashes[rowHash(row)] = row.Modified
		}
	}
}

// evictBefore drops the rows that no window from t on can hold.
func (m *dedupCache) evictBefore(t time.Time) {
	for k, modified := range m.hashes {
		if modified.Before(t.Add(-time.Second)) {
			delete(m.hashes, k)
		}
	}
}

// marshal returns what the next run's newMemory needs.
func (m *dedupCache) marshal() []byte {
	var stored []byte
	for k := range m.hashes {
		if len(stored) == maxStoredRows*hashSize {
			break
		}
		stored = binary.BigEndian.AppendUint64(stored, k)
	}
	return stored
}
