package sink

import (
	"math"
	"sync"
	"time"
)

const (
	// historyLifetime is how long a refusal is remembered. A limit may be raised, or may have been a mistake.
	historyLifetime = time.Hour
	// minDroppedSize is the least size that may explain a dropped connection.
	minDroppedSize = 64 << 10
)

// A history is what a sink has learned from its destination's answers. Sizes are
// those of [sizeOf].
type history struct {
	mu         sync.Mutex
	accepted   int // the largest size accepted
	refused    int // the smallest size refused as too large
	refusedAt  time.Time
	acceptedAt time.Time
	gaveUpAt   time.Time // when a write last failed because every record was refused
}

// sizeOf estimates the bytes that a record takes in a request.
func sizeOf(r Record) int {
	const timesAndFieldNames = 160
	return len(r.Session) + len(r.ID) + len(r.Data) + r.mapped.childBytes() + timesAndFieldNames
}

// sizeLimit returns the most to send in one request.
func (h *history) sizeLimit() int {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case time.Since(h.refusedAt) > historyLifetime:
		return math.MaxInt
	case h.accepted >= h.refused/4:
		return h.accepted
	}
	return h.refused / 2
}

func (h *history) noteAccepted(size int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.accepted = max(h.accepted, size)
	h.acceptedAt = time.Now()
}

func (h *history) noteTooLarge(size int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if size < h.refused || time.Since(h.refusedAt) > historyLifetime {
		h.refused = size
	}
	if size <= h.accepted {
		h.accepted = 0
	}
	h.refusedAt = time.Now()
}

// forgetSizeLimit is for refusals that turned out to have another cause.
func (h *history) forgetSizeLimit() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.refusedAt = time.Time{}
}

// mayBeTooLarge reports whether the size of a request may explain a dropped connection.
func (h *history) mayBeTooLarge(size int) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return size >= minDroppedSize && size > h.accepted
}

func (h *history) noteGaveUp() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.gaveUpAt = time.Now()
}

// acceptedSinceGivingUp reports whether other records have passed since a recent
// write found all its records refused.
func (h *history) acceptedSinceGivingUp() bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return time.Since(h.gaveUpAt) < historyLifetime && h.acceptedAt.After(h.gaveUpAt)
}
