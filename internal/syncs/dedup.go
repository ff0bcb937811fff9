package syncs

import (
	"crypto/sha256"
	"encoding/binary"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	hashSize = 8
	// Beyond these sizes, rows are only delivered twice.
	generationSize = 10_000
	maxStoredRows  = 5_000
)

// A dedupCache filters out most of the rows that are read twice, because windows
// overlap or a page is read again. Evicting a row is always safe. It is safe for
// concurrent use.
type dedupCache struct {
	keepFrom time.Time       // the next run reads the rows from this time on again
	lastRun  map[uint64]bool // delivered by the run before

	mu       sync.Mutex      // guards the fields below
	current  map[uint64]bool // when this is full, it replaces previous
	previous map[uint64]bool
	nextRun  map[uint64]bool
}

// newDedupCache takes what marshal returned in the run before, or nil.
func newDedupCache(stored []byte, keepFrom time.Time) *dedupCache {
	c := &dedupCache{keepFrom: keepFrom, lastRun: map[uint64]bool{}, current: map[uint64]bool{}, nextRun: map[uint64]bool{}}
	for ; len(stored) >= hashSize; stored = stored[hashSize:] {
		c.lastRun[binary.BigEndian.Uint64(stored)] = true
	}
	return c
}

// rowHash identifies one version of a row. The hashes are stored, so it must not change.
func rowHash(row source.Row) uint64 {
	sum := sha256.Sum256(row.Data)
	return binary.BigEndian.Uint64(sum[:])
}

// isCacheable is false for a row without a time, which can change back to a version
// that was seen before. That does no harm if the cache holds exactly the last run.
func (c *dedupCache) isCacheable(row source.Row) bool {
	return !row.Modified.IsZero() || c.keepFrom.IsZero()
}

// has reports whether this version of a row has been delivered.
func (c *dedupCache) has(row source.Row, hash uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	known := c.isCacheable(row) && (c.current[hash] || c.previous[hash] || c.lastRun[hash])
	if known {
		c.keepForNextRun(row, hash)
	}
	return known
}

func (c *dedupCache) add(row source.Row, hash uint64) {
	if !c.isCacheable(row) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.current) >= generationSize {
		c.previous = c.current
		c.current = map[uint64]bool{}
	}
	c.current[hash] = true
	c.keepForNextRun(row, hash)
}

func (c *dedupCache) keepForNextRun(row source.Row, hash uint64) {
	if len(c.nextRun) < maxStoredRows && !row.Modified.Add(time.Second).Before(c.keepFrom) {
		c.nextRun[hash] = true
	}
}

// marshal returns what the next run's newDedupCache needs.
func (c *dedupCache) marshal() []byte {
	c.mu.Lock()
	defer c.mu.Unlock()
	var stored []byte
	for hash := range c.nextRun {
		stored = binary.BigEndian.AppendUint64(stored, hash)
	}
	return stored
}
