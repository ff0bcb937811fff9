package storage

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/signpace/signpace/scheduler"
)

// Replies can be most of a store, so Open does not read them. Scrub checks them later,
// and each reply is also checked when it is used. A damaged page stops all writes, as
// it does anywhere else. A damaged reply in a sound page affects only its own job.

const (
	// scrubBatch is how many jobs are checked in one transaction.
	scrubBatch = 256
	// maxReported limits the list of DamagedReplies.
	maxReported = 10
)

// A replyError reports a reply that fails its checksum.
type replyError struct{ job scheduler.ID }

func (e replyError) Error() string {
	return fmt.Sprintf("the stored reply of job %d is damaged; check the disk, and run `signpace compact` to discard the reply", e.job)
}

// reply returns a job's reply, or nil if it has none.
func (tx *tx) reply(id scheduler.ID) ([]byte, error) {
	tx.checkReplyPages(id, id)
	stored := blob(tx.get(replies, idKey(id)))
	if stored == nil {
		return nil, nil
	}
	content, ok := tx.decode(stored)
	if !ok {
		tx.db.recordDamagedReply(id)
		return nil, replyError{id}
	}
	return content, nil
}

func (tx *tx) putReply(id scheduler.ID, reply blob) {
	tx.checkReplyPages(id, id)
	tx.put(replies, idKey(id), reply)
}

// checkReplyPages checks the pages that hold the replies of a range of jobs, unless all
// pages are known to be sound. That is enough to read or write a reply. Deleting one can
// change other pages too, so call DB.scrubOnce first.
func (tx *tx) checkReplyPages(first, last scheduler.ID) {
	if tx.db == nil || tx.db.scrubbed.Load() {
		return
	}
	checkKeyRange(tx.db.file, tx.bolt, tx.bucket(replies), idKey(first), idKey(last))
}

// Scrub checks every stored reply, which Open does not. Other reads and writes continue
// meanwhile. Afterwards, DamagedReplies lists the replies that fail their checksum.
// An error means that ctx is done, or that the store is damaged beyond single replies.
func (db *DB) Scrub(ctx context.Context) error {
	db.scrubMu.Lock()
	defer db.scrubMu.Unlock()
	return db.scrub(ctx)
}

// scrubOnce returns when the replies have been checked at least once since Open.
func (db *DB) scrubOnce(ctx context.Context) error {
	if db.scrubbed.Load() {
		return nil
	}
	db.scrubMu.Lock()
	defer db.scrubMu.Unlock()
	if db.scrubbed.Load() {
		return nil
	}
	return db.scrub(ctx)
}

func (db *DB) scrub(ctx context.Context) error {
	for first := scheduler.ID(0); ctx.Err() == nil; {
		last, err := view(db, func(tx *tx) (scheduler.ID, error) {
			last := tx.endOfBatch(first)
			for _, id := range tx.damagedReplies(first, last) {
				db.recordDamagedReply(id)
			}
			return last, nil
		})
		if err != nil {
			return err
		}
		if last == math.MaxUint64 {
			db.scrubbed.Store(true)
			return nil
		}
		first = last + 1
	}
	return ctx.Err()
}

// endOfBatch returns the last ID of the batch that starts at first. The last batch has no end.
func (tx *tx) endOfBatch(first scheduler.ID) scheduler.ID {
	count := 0
	for k := range tx.scanFrom(jobs, nil, idKey(first)) {
		count++
		if count == scrubBatch {
			return trailingID(k)
		}
	}
	return math.MaxUint64
}

// damagedReplies returns the jobs in a range whose replies fail their checksum.
func (tx *tx) damagedReplies(first, last scheduler.ID) (damaged []scheduler.ID) {
	tx.checkReplyPages(first, last)
	end := idKey(last)
	for k, v := range tx.scanFrom(replies, nil, idKey(first)) {
		if bytes.Compare(k, end) > 0 {
			break
		}
		if tx.get(jobs, k) == nil {
			panic(damageError{"it has a reply without a job"})
		}
		if !blob(v).isIntact() {
			damaged = append(damaged, trailingID(k))
		}
	}
	return damaged
}

func (db *DB) recordDamagedReply(id scheduler.ID) {
	db.mu.Lock()
	defer db.mu.Unlock()
	db.damagedReplies[id] = true
}

// DamagedReplies lists the first few jobs whose reply was found to be damaged, by Scrub
// or by a read. Such a reply is never returned. It goes when its job is deleted or gets a
// new reply, or when the store is compacted.
func (db *DB) DamagedReplies() []scheduler.ID {
	var damaged []scheduler.ID
	for _, id := range db.recordedDamagedReplies() {
		isDamaged, err := view(db, func(tx *tx) (bool, error) { return tx.hasDamagedReply(id), nil })
		if isDamaged || err != nil {
			damaged = append(damaged, id)
		} else {
			db.mu.Lock()
			delete(db.damagedReplies, id)
			db.mu.Unlock()
		}
		if len(damaged) == maxReported {
			break
		}
	}
	return damaged
}

func (db *DB) recordedDamagedReplies() []scheduler.ID {
	db.mu.Lock()
	defer db.mu.Unlock()
	return slices.Sorted(maps.Keys(db.damagedReplies))
}

func (tx *tx) hasDamagedReply(id scheduler.ID) bool { return len(tx.damagedReplies(id, id)) > 0 }
