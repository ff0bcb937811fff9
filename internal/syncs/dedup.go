package syncs

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/signpace/signpace/internal/syncs/destination"
	"github.com/signpace/signpace/internal/syncs/source"
)

// This file decides, from the ledger, which of the rows that were read need delivering.

// rowHash identifies one version of a row. The hashes are stored, so it must not change.
func rowHash(row source.Row) uint64 {
	sum := sha256.Sum256(row.Data)
	return binary.BigEndian.Uint64(sum[:])
}

func (row pendingRow) modifiedSeconds() int64 {
	if row.Modified.IsZero() {
		return 0
	}
	return row.Modified.Unix()
}

func idsOf(rows []pendingRow) []string {
	ids := make([]string, len(rows))
	for i, row := range rows {
		ids[i] = row.ID
	}
	return ids
}

// repairs reports whether this read also checks the destination, and not only the ledger.
// Users change and delete the rows of a database, and writing one again costs them nothing.
func (r *reader) repairs() bool {
	kind := r.sync.To.Kind()
	return kind != destination.JSONL && kind != destination.Webhook && (r.isRecheck || r.census != nil || !r.sync.Source.Windowed())
}

// A plan is what one write does to the destination and the ledger.
type plan struct {
	rows []pendingRow
	// before is stored first. If the write is interrupted, nobody knows which version the
	// destination has, and that matters for a row that may change back.
	before ledgerChanges
	after  ledgerChanges
}

// planWrite needs the rows' entries to be locked.
func (r *reader) planWrite(rows []pendingRow, entries map[string]entry) plan {
	p := plan{before: ledgerChanges{}, after: ledgerChanges{}}
	tick := r.ledger.tick()
	// Of the rows that share an id, the destination keeps the last, so that one decides.
	send := make(map[string]bool, len(rows))
	for _, row := range slices.Backward(rows) {
		if _, decided := send[row.ID]; decided {
			continue
		}
		old, known := entries[row.ID]
		next := entry{id: row.ID, part: r.part, listed: row.hash, sent: row.hash, modified: row.modifiedSeconds(), changedAt: tick}
		if r.sync.Detail != nil {
			next.sent = rowHash(row.Row)
		}
		same := old.sent == next.sent && old.modified == next.modified
		fresh := old.sent != 0 && old.misses == 0 && r.ledger.changedSince(old, r.began) // delivered during this read
		if fresh && next.modified != 0 && next.modified < old.modified {
			send[row.ID] = false // a later page has overtaken this one
			continue
		}
		send[row.ID] = !same || !fresh && (r.resends || r.repairs())
		if !same || old.misses > 0 || old.listed != next.listed || old.part != next.part || r.resends && !fresh {
			p.after.put(next)
		}
		if known && send[row.ID] && (old.misses > 0 || !same && old.sent != 0 && next.modified <= old.modified) {
			p.before.put(next.unsure())
		}
		if old.sent != 0 {
			r.hasRows.Store(true)
		}
	}
	p.rows = slices.DeleteFunc(slices.Clone(rows), func(row pendingRow) bool { return !send[row.ID] })
	return p
}

// needingDetail drops the listed rows whose detail the destination already has. It locks
// nothing, because a recheck's calls may wait long, and must not hold up the live sync.
func (r *reader) needingDetail(ctx context.Context, rows []pendingRow) ([]pendingRow, error) {
	if len(rows) == 0 || r.observer != nil {
		return rows, nil
	}
	ids := idsOf(rows)
	entries, err := r.ledger.load(ctx, r.session, ids)
	if err == nil {
		err = r.clearMisses(ctx, entries)
	}
	if err != nil || r.sync.Source.HasBareIDs() { // an id does not show that its row has changed
		return rows, err
	}
	isStored := func(pendingRow) bool { return true }
	if r.repairs() {
		stored, err := r.sink.ModifiedTimes(ctx, r.session, ids)
		if err != nil {
			return nil, fmt.Errorf("read from %w", err) // a sink's error starts with its destination
		}
		isStored = func(row pendingRow) bool { return row.Modified.IsZero() || stored[row.ID].Equal(row.Modified) }
	}
	setAside := r.rowsSetAside(r.session) // older settings may have stored these without their detail
	return slices.DeleteFunc(rows, func(row pendingRow) bool {
		e, known := entries[row.ID]
		switch {
		case setAside[row.ID]:
			return false
		case e.listed == row.hash && e.misses == 0 && r.ledger.changedSince(e, r.began):
			return true
		case r.resends, r.isRecheck && row.Modified.IsZero(): // without a time, only the detail shows that it has changed
			return false
		case !known: // an older release stored the row, or its entry was pruned
			return r.isRecheck && r.census == nil && r.repairs() && isStored(row)
		}
		return e.listed == row.hash && isStored(row)
	}), nil
}

// clearMisses records that rows exist, whatever becomes of their details.
func (r *reader) clearMisses(ctx context.Context, listed map[string]entry) error {
	var ids []string
	for id, e := range listed {
		if e.misses > 0 {
			ids = append(ids, id)
		}
	}
	return r.ledger.withEntries(ctx, r.session, ids, func(entries map[string]entry) error {
		changes := ledgerChanges{}
		for _, e := range entries {
			e.misses, e.changedAt = 0, r.ledger.tick()
			changes.put(e)
		}
		return r.ledger.save(ctx, r.session, changes)
	})
}
