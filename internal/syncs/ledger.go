package syncs

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

// A LedgerStore keeps one opaque value for each row of a sync's session.
type LedgerStore interface {
	// LedgerEntries returns the values of those ids that have one, in any order.
	LedgerEntries(ctx context.Context, sync, session string, ids []string) ([][]byte, error)
	// ScanLedger returns up to limit values that follow a position, and the position of
	// the last. The first position is nil.
	ScanLedger(ctx context.Context, sync, session string, after []byte, limit int) (values [][]byte, last []byte, err error)
	// SaveLedgerEntries durably replaces values by id, and deletes those that are nil.
	// Only the app's owner may call it.
	SaveLedgerEntries(ctx context.Context, app, sync, session string, values map[string][]byte) error
}

// ledgerBatch is how many entries a scan holds in memory, and changes in one commit.
const ledgerBatch = 1000

// maxSaving is how many entries may wait for the store at once. Scattered ids each change
// another page of a bbolt file, which stays in memory until the commit that jobs share.
const maxSaving = 2000

// An entry says what the destination has of one row. It may know less than is true,
// which only causes a repeat. A row that is marked as deleted has no entry. It is stored.
type entry struct {
	id   string
	part string // where the row was listed last
	// listed and sent are hashes of the row as listed and as delivered, which differ if the
	// sync has a detail. They are zero if it is not known which version the destination has.
	listed, sent uint64
	modified     int64 // in Unix seconds; 0 if the row has no time
	changedAt    int64 // the ledger's tick at the last delivery, miss or return
	misses       uint8 // the complete reads in a row that lacked it
	otherFilter  bool  // it was last listed before the sync's filter changed
}

// otherFilterBit is stored in the byte of the misses.
const otherFilterBit = 0x80

// entryHeader is the size of an entry's numbers, including the length of its part.
const entryHeader = 37

func (e entry) marshal() []byte {
	data := make([]byte, 0, entryHeader+len(e.part)+len(e.id))
	for _, n := range []uint64{e.listed, e.sent, uint64(e.modified), uint64(e.changedAt)} {
		data = binary.BigEndian.AppendUint64(data, n)
	}
	if e.otherFilter {
		e.misses |= otherFilterBit
	}
	data = binary.BigEndian.AppendUint32(append(data, e.misses), uint32(len(e.part)))
	return append(append(data, e.part...), e.id...)
}

func unmarshalEntries(values [][]byte) (map[string]entry, error) {
	entries := make(map[string]entry, len(values))
	for _, data := range values {
		if len(data) < entryHeader || uint64(binary.BigEndian.Uint32(data[33:])) > uint64(len(data)-entryHeader) {
			return nil, errors.New("an entry is damaged; check the disk, and restore a backup")
		}
		number := func(i int) uint64 { return binary.BigEndian.Uint64(data[8*i:]) }
		texts, partSize := string(data[entryHeader:]), binary.BigEndian.Uint32(data[33:])
		e := entry{
			id: texts[partSize:], part: texts[:partSize], listed: number(0), sent: number(1),
			modified: int64(number(2)), changedAt: int64(number(3)),
			misses: data[32] &^ otherFilterBit, otherFilter: data[32]&otherFilterBit != 0,
		}
		entries[e.id] = e
	}
	return entries, nil
}

// unsure returns the entry of a row that must be delivered when it is next listed.
func (e entry) unsure() entry {
	e.listed, e.sent = 0, 0
	return e
}

// ledgerChanges are new values by id. Nil deletes an entry.
type ledgerChanges map[string][]byte

func (c ledgerChanges) put(e entry) { c[e.id] = e.marshal() }

// A ledger has an entry for each row that a sync has delivered. It is safe for concurrent use.
type ledger struct {
	store     LedgerStore
	app, sync string
	now       func() time.Time
	saving    *semaphore.Weighted

	mu       sync.Mutex
	lastTick int64
	locked   map[sessionRow]chan struct{} // closed by the unlock
}

type sessionRow struct{ session, id string }

func newLedger(store LedgerStore, app, sync string, now func() time.Time) *ledger {
	return &ledger{store: store, app: app, sync: sync, now: now, saving: semaphore.NewWeighted(maxSaving), locked: map[sessionRow]chan struct{}{}}
}

// tick returns the time in Unix nanoseconds, made greater than every earlier tick.
func (l *ledger) tick() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastTick = max(l.lastTick+1, l.now().UnixNano())
	return l.lastTick
}

// changedSince reports whether an entry has changed after a tick. A time in the future
// was stored before a restart, by a clock that has been set back since.
func (l *ledger) changedSince(e entry, tick int64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return tick < e.changedAt && e.changedAt <= l.lastTick
}

// lock waits until it has all the rows. It holds none while it waits, so it cannot deadlock.
func (l *ledger) lock(ctx context.Context, session string, ids []string) (unlock func(), err error) {
	for {
		l.mu.Lock()
		i := slices.IndexFunc(ids, func(id string) bool { return l.locked[sessionRow{session, id}] != nil })
		if i < 0 {
			break
		}
		unlocked := l.locked[sessionRow{session, ids[i]}]
		l.mu.Unlock()
		select {
		case <-unlocked:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	defer l.mu.Unlock()
	unlocked := make(chan struct{})
	for _, id := range ids {
		l.locked[sessionRow{session, id}] = unlocked
	}
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		for _, id := range ids {
			delete(l.locked, sessionRow{session, id})
		}
		close(unlocked)
	}, nil
}

// withEntries calls f with the entries that the rows have, and keeps others from changing
// them meanwhile. So the ledger and the destination take a row's versions in the same order.
func (l *ledger) withEntries(ctx context.Context, session string, ids []string, f func(map[string]entry) error) error {
	if len(ids) == 0 {
		return nil
	}
	unlock, err := l.lock(ctx, session, ids)
	if err != nil {
		return err
	}
	defer unlock()
	entries, err := l.load(ctx, session, ids)
	if err != nil {
		return err
	}
	return f(entries)
}

func (l *ledger) load(ctx context.Context, session string, ids []string) (entries map[string]entry, err error) {
	values, err := l.store.LedgerEntries(ctx, l.sync, session, ids)
	if err == nil {
		entries, err = unmarshalEntries(values)
	}
	if err != nil {
		return nil, fmt.Errorf("read the ledger: %w", err)
	}
	return entries, nil
}

func (l *ledger) save(ctx context.Context, session string, changes ledgerChanges) error {
	if len(changes) == 0 {
		return nil
	}
	// What the destination has taken is recorded even during a stop, so that it is not repeated.
	ctx = context.WithoutCancel(ctx)
	weight := int64(min(len(changes), maxSaving))
	if err := l.saving.Acquire(ctx, weight); err != nil {
		return err
	}
	defer l.saving.Release(weight)
	if err := l.store.SaveLedgerEntries(ctx, l.app, l.sync, session, changes); err != nil {
		return fmt.Errorf("store the ledger: %w", err)
	}
	return nil
}

// scan passes a session's entries to f in batches, without locking them.
func (l *ledger) scan(ctx context.Context, session string, f func(map[string]entry) error) error {
	for after := []byte(nil); ctx.Err() == nil; {
		var entries map[string]entry
		values, last, err := l.store.ScanLedger(ctx, l.sync, session, after, ledgerBatch)
		if err == nil {
			entries, err = unmarshalEntries(values)
		}
		if err != nil {
			return fmt.Errorf("read the ledger: %w", err)
		}
		if err := f(entries); err != nil || len(values) < ledgerBatch {
			return err
		}
		after = last
	}
	return ctx.Err()
}

// scanLocked is scan for an f that changes entries. It passes only those that are selected,
// and locks them.
func (l *ledger) scanLocked(ctx context.Context, session string, selected func(entry) bool, f func(map[string]entry) error) error {
	others := func(_ string, e entry) bool { return !selected(e) }
	return l.scan(ctx, session, func(entries map[string]entry) error {
		maps.DeleteFunc(entries, others)
		return l.withEntries(ctx, session, slices.Collect(maps.Keys(entries)), func(current map[string]entry) error {
			maps.DeleteFunc(current, others)
			return f(current)
		})
	})
}

func (l *ledger) delete(ctx context.Context, session string, selected func(entry) bool) error {
	return l.scanLocked(ctx, session, selected, func(entries map[string]entry) error {
		changes := ledgerChanges{}
		for id := range entries {
			changes[id] = nil
		}
		return l.save(ctx, session, changes)
	})
}

// forget has every row of a session delivered again. The entries stay, because a row that
// is never listed again must still be marked. Call it before storing the checkpoint that
// starts again, so that a crash repeats it.
func (r *Runner) forget(ctx context.Context, session string, filterChanged bool) error {
	forgotten := func(e entry) entry {
		e.otherFilter = e.otherFilter || filterChanged
		return e.unsure()
	}
	differs := func(e entry) bool { return e != forgotten(e) }
	return r.ledger.scanLocked(ctx, session, differs, func(entries map[string]entry) error {
		changes := ledgerChanges{}
		for _, e := range entries {
			changes.put(forgotten(e))
		}
		return r.ledger.save(ctx, session, changes)
	})
}

// prune drops the entries of the rows that last changed before a time. It is only for
// events: a thing without an entry would be sent again, or never be marked.
func (r *Runner) prune(ctx context.Context, session string, before time.Time) error {
	return r.ledger.delete(ctx, session, func(e entry) bool {
		if e.modified == 0 {
			return e.changedAt < before.UnixNano()
		}
		return e.modified < before.Unix()
	})
}
