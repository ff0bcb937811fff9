package syncs

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/source"
)

// A coverage is how far a list, or one part of it, has been read. It is stored.
type coverage struct {
	Start time.Time `json:"start"`
	// Through is the low-water mark. Each row before it is delivered, or is in a gap.
	Through time.Time `json:"through"`
	Done    []window  `json:"done,omitempty"` // finished windows after Through
	// Lost is the time before which the platform no longer served rows when they were wanted.
	Lost    time.Time `json:"lost,omitzero"`
	WholeAt time.Time `json:"whole_at,omitzero"` // the start of the first read of all rows that has ended

	FailedAt time.Time `json:"failed_at,omitzero"` // the end of the last run, if a window failed in it
	Failures int       `json:"failures,omitempty"` // runs in which a window failed and a later one did not
}

// A checkpoint is how far one session has been copied. It is stored.
type checkpoint struct {
	Origin string `json:"of"`               // the app and method, or the backfill
	Seller string `json:"seller,omitempty"` // whose rows these are, once that is known
	// Values are the digests of the session's values, which may select one of the seller's shops.
	Values map[string]string `json:"values,omitempty"`
	// If the list has parts, this coverage has only the session's Start, and the lowest Through.
	coverage
	Parts map[string]coverage `json:"parts,omitempty"`

	HasRows    bool      `json:"has_rows,omitempty"`   // the destination has accepted a row
	Settings   string    `json:"settings,omitempty"`   // see settingsHash; "" in a checkpoint of an older release
	Filter     string    `json:"filter,omitempty"`     // see filterHash
	PrunedAt   time.Time `json:"pruned_at,omitzero"`   // when old rows were last dropped from the ledger
	Backfilled []window  `json:"backfilled,omitempty"` // by the backfills before this one
}

func checkpointName(session string) string { return "session/" + session }

func backfillCheckpointName(session string) string { return "backfill/" + session }

// covered returns the windows that have been read.
func (cp *coverage) covered() []window { return union(cp.Done, window{cp.Start, cp.Through}) }

// advance updates the coverage from the windows of span that have been read.
func (cp *coverage) advance(covered []window, span window, end, settled time.Time) {
	if unread := span.without(covered...); len(unread) == 0 {
		cp.Through = span.To
	} else {
		cp.Through = later(cp.Through, unread[0].From)
	}
	cp.Through = earlier(cp.Through, end) // a run reads up to now, but rows may still appear after end
	cp.Done = nil
	for _, w := range covered {
		w.To = earlier(w.To, settled) // the time after settled must be read again
		if w.width() > 0 && w.To.After(cp.Through) {
			cp.Done = append(cp.Done, w)
		}
	}
}

// setParts drops the parts that are gone, and begins the new ones with fresh.
func (cp *checkpoint) setParts(parts []part, fresh coverage) {
	known := cp.Parts
	cp.Parts = nil
	if parts[0].name == "" {
		return
	}
	cp.Parts = make(map[string]coverage, len(parts))
	for _, p := range parts {
		c, found := known[p.name]
		if !found {
			c = fresh
		}
		cp.Parts[p.name] = c
	}
	cp.setPart(parts[0].name, cp.Parts[parts[0].name])
}

func (cp *checkpoint) part(name string) coverage {
	if name == "" {
		return cp.coverage
	}
	return cp.Parts[name]
}

func (cp *checkpoint) setPart(name string, c coverage) {
	if name == "" {
		cp.coverage = c
		return
	}
	cp.Parts[name] = c
	cp.Through = c.Through
	for _, other := range cp.Parts {
		cp.Through = earlier(cp.Through, other.Through)
	}
}

// coverages returns that of each part, or the only one.
func (cp *checkpoint) coverages() []coverage {
	if len(cp.Parts) == 0 {
		return []coverage{cp.coverage}
	}
	return slices.Collect(maps.Values(cp.Parts))
}

// backfilled returns, in order, the ranges that a backfill and those before it have copied.
func (cp *checkpoint) backfilled() []window {
	if w := (window{cp.Start, cp.Through}); w.width() > 0 {
		return union(cp.Backfilled, w)
	}
	return cp.Backfilled
}

// completeSince returns the time from which all rows are copied, or the zero time.
func (cp *checkpoint) completeSince(src source.Source, backfilled []window) (since time.Time) {
	for _, c := range cp.coverages() {
		from := c.WholeAt
		if !src.IsReadWhole() {
			from = c.Start
			for _, w := range backfilled {
				if !w.To.Before(c.Start) {
					from = earlier(from, w.From)
				}
			}
			from = later(from, c.Lost)
		}
		if from.IsZero() {
			return from
		}
		since = later(since, from)
	}
	return since
}

// settingsHash identifies the settings that decide which rows arrive, and where.
func settingsHash(sync config.Sync) string {
	parts := []string{sync.To.String(), sync.Table, string(sync.Request.Params), string(sync.Request.Body)}
	if src := sync.Source; src.FieldsParam != "" { // a release may ask for more fields, or more kinds of row
		for _, name := range slices.Sorted(maps.Keys(src.Defaults)) {
			parts = append(parts, name, string(src.Defaults[name]))
		}
	}
	if detail := sync.Detail; detail != nil {
		parts = append(parts, detail.Method, string(detail.Params), string(detail.Body), string(detail.Paths[0])+detail.Into)
		if detail.Batch > 0 { // its size changes no row
			parts = append(parts, fmt.Sprint(detail.ID, detail.Many))
		}
	}
	if sync.Sales != nil {
		parts = append(parts, "mapping", sync.Sales.Digest)
	}
	for _, path := range sync.Drop {
		parts = append(parts, "drop", string(path))
	}
	sum := sha256.Sum256([]byte(strings.Join(parts, "\x00")))
	return hex.EncodeToString(sum[:8])
}
