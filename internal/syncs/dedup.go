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
//
// A row without a time can change back to a version that was delivered before. So only
// its latest version counts, and such rows are cached only if keepFrom is zero.
type dedupCache struct {
	keepFrom time.Time       // the next run reads the rows from this time on again
	lastRun  map[uint64]bool // delivered by the run before
	// lastRunIsLatest is set if nothing has been delivered since that run.
	lastRunIsLatest bool

	mu       sync.Mutex      // guards the fields below
	current  map[uint64]bool // when this is full, it replaces previous
	previous map[uint64]bool
	nextRun  map[uint64]bool
	untimed  map[string]uint64 // by id, the latest version of each row without a time
}

// newDedupCache takes what marshal returned in the run before, or nil.
func newDedupCache(stored []byte, keepFrom time.Time) *dedupCache {
	c := &dedupCache{
		keepFrom: keepFrom,
		lastRun:  map[uint64]bool{},
		current:  map[uint64]bool{},
		nextRun:  map[uint64]bool{},
		untimed:  map[string]uint64{},
	}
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

// has reports whether the destination has this version of a row.
func (c *dedupCache) has(row source.Row, hash uint64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	known := c.current[hash] || c.previous[hash] || c.lastRun[hash]
	if row.Modified.IsZero() {
		latest, seen := c.untimed[row.ID]
		known = seen && latest == hash || !seen && c.lastRunIsLatest && c.lastRun[hash]
	}
	if known {
		c.keepForNextRun(row, hash)
	}
	return known
}

func (c *dedupCache) add(row source.Row, hash uint64) {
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
	if older, seen := c.untimed[row.ID]; seen {
		delete(c.nextRun, older)
		delete(c.untimed, row.ID)
	}
	if len(c.nextRun) >= maxStoredRows || row.Modified.Add(time.Second).Before(c.keepFrom) {
		return
	}
	c.nextRun[hash] = true
	if row.Modified.IsZero() {
		c.untimed[row.ID] = hash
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
