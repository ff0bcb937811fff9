package syncs

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	markSize = 8
	// Beyond these sizes rows are merely delivered twice.
	maxRemembered = 50_000
	maxStored     = 5_000
)

// A memory spares the destination most of the rows that are read twice, because
// windows overlap or a page is read again. Forgetting is always safe.
type memory struct {
	earlier map[uint64]bool // delivered by the run before
	marks   map[uint64]time.Time
}

func newMemory(stored []byte) *memory {
	m := &memory{earlier: map[uint64]bool{}, marks: map[uint64]time.Time{}}
	for ; len(stored) >= markSize; stored = stored[markSize:] {
		m.earlier[binary.BigEndian.Uint64(stored)] = true
	}
	return m
}

// mark identifies one version of a row.
func mark(row source.Row) uint64 {
	sum := sha256.Sum256(row.Data)
	return binary.BigEndian.Uint64(sum[:])
}

func (m *memory) has(row source.Row) bool {
	if row.Modified.IsZero() {
		return false // without a time, a row can change back to a version seen before
	}
	k := mark(row)
	_, seen := m.marks[k]
	return seen || m.earlier[k]
}

func (m *memory) add(rows []source.Row) {
	for _, row := range rows {
		if len(m.marks) < maxRemembered && !row.Modified.IsZero() {
			m.marks[mark(row)] = row.Modified
		}
	}
}

// forget drops the rows that no window from t on can hold.
func (m *memory) forget(t time.Time) {
	for k, modified := range m.marks {
		if modified.Before(t.Add(-time.Second)) {
			delete(m.marks, k)
		}
	}
}

// store returns what the next run's newMemory needs.
func (m *memory) store() []byte {
	var stored []byte
	for k := range m.marks {
		if len(stored) == maxStored*markSize {
			break
		}
		stored = binary.BigEndian.AppendUint64(stored, k)
	}
	return stored
}
