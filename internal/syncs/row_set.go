package syncs

import (
	"hash/maphash"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/syncs/source"
)

var rowSeed = maphash.MakeSeed()

// rowKey identifies a row within one process.
func rowKey(row source.Row) uint64 {
	if row.ID == "" {
		return maphash.Bytes(rowSeed, row.Data)
	}
	return maphash.String(rowSeed, row.ID)
}

// A rowSet holds the keys of rows. Most are in a sorted slice, which takes a quarter
// of the memory of a map. The zero value is empty.
type rowSet struct {
	sorted []uint64
	recent map[uint64]bool
}

func (s *rowSet) len() int { return len(s.sorted) + len(s.recent) }

// add reports whether the key is new.
func (s *rowSet) add(key uint64) bool {
	if _, found := slices.BinarySearch(s.sorted, key); found || s.recent[key] {
		return false
	}
	// The map grows with the slice, so that a long list is sorted only a few times.
	if len(s.recent) > max(4096, len(s.sorted)/4) {
		s.sorted = slices.AppendSeq(slices.Grow(s.sorted, len(s.recent)), maps.Keys(s.recent))
		slices.Sort(s.sorted)
		s.recent = nil
	}
	if s.recent == nil {
		s.recent = map[uint64]bool{}
	}
	s.recent[key] = true
	return true
}

func (s *rowSet) addAll(other *rowSet) {
	for _, key := range other.sorted {
		s.add(key)
	}
	for key := range other.recent {
		s.add(key)
	}
}

// maxStalePages is how many pages in a row may bring only known rows. A list that
// goes on like that repeats itself, and has no end to find.
const maxStalePages = 4

// A repeatCheck notices a list that gives the same rows again and again, in any order.
type repeatCheck struct{ known, stalePages int }

// isEndless takes each page in turn, with the number of distinct rows up to and
// including it. An empty page proves nothing.
func (c *repeatCheck) isEndless(page source.Page, distinct int) bool {
	switch {
	case distinct > c.known:
		*c = repeatCheck{known: distinct}
	case len(page.Rows) > 0:
		c.stalePages++
	}
	return c.stalePages > maxStalePages
}
