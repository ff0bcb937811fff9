package storage

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// This file stores what the rules of a scheduler.Sequence decide.
//
// In the bucket orderingKeys, each key starts with those three names and one of the
// sections below. So the entries of a sequence lie together, and a change to it
// usually writes one page.
//
// A job that runs to its end leaves its entries in byMethod and byOrder, because
// deleting them would write that page again. These stale entries are always before the
// sequence's first job. They are deleted when the page is next written.
const (
	byMethod    section = 'm' // hash of the submitted method, Replace, order, id
	byOrder     section = 'o' // order, id
	newestFirst section = 'r' // inverted id; every retained job, in the sequence or not
)

// maxStale limits the jobs with stale entries in one sequence.
const maxStale = 32

func sequenceKey(j *scheduler.Job) key {
	return make(key, 0, 96).text(j.OrderingKey).text(j.App).text(j.Session)
}

// cutSequenceKey returns the sequenceKey and the section of a key of orderingKeys.
func cutSequenceKey(k []byte) (key, section) {
	end := 0
	for range 3 {
		size, n := binary.Uvarint(k[end:])
		end += n + int(size)
	}
	return key(k[:end]).clip(), section(k[end])
}

// methodKey is the prefix of the jobs in j's sequence that have j's submitted method,
// and of those whose method has the same hash.
func methodKey(j *scheduler.Job) key {
	hash := crc32.Checksum([]byte(j.SubmittedMethod()), castagnoli)
	return binary.BigEndian.AppendUint32(sequenceKey(j).section(byMethod), hash)
}

func (k key) flag(set bool) key {
	if set {
		return append(k, 1)
	}
	return append(k, 0)
}

func sequenceEntries(j *scheduler.Job, entry entryFunc) {
	entry(orderingKeys, methodKey(j).flag(j.Replace).number(j.Order).id(j.ID), nil)
	entry(orderingKeys, sequenceKey(j).section(byOrder).number(j.Order).id(j.ID), nil)
}

// changeJob stores a job's progress, and updates its sequence. If the job joins the
// sequence, the jobs that it replaces end at now.
func (tx *tx) changeJob(from, to *scheduler.Job, now time.Time) {
	revived := from.State.IsFinal() && !to.State.IsFinal()
	if !revived || to.Order != 0 { // only a forced retry gives up its position
		to.Order = from.Order
	}
	to.Blocked = from.Blocked && to.State == scheduler.Queued
	if revived && from.Order != 0 {
		sequenceEntries(from, tx.deleteEntry) // they may be stale entries
	}
	switch {
	case to.MustJoin():
		tx.join(to, now)
	case revived && to.Order != 0:
		tx.enter(to)
	}
	tx.moveJob(from, to)
	if from.InSequence() && to.State.IsFinal() {
		tx.leave(from)
	}
}

// join puts a job at the end of its sequence. The caller stores the job.
func (tx *tx) join(j *scheduler.Job, now time.Time) {
	j.Order = tx.nextNumber(orderingKeys)
	if j.Replace {
		tx.supersedeQueued(j, now)
	}
	tx.enter(j)
}

// enter puts a job into its sequence at its Order. The caller stores the job.
func (tx *tx) enter(j *scheduler.Job) {
	first := tx.firstJob(j)
	if first == nil {
		j.Enter(nil)
	} else {
		changed := *first
		changed.Blocked = false // it still is, if j has replaced the jobs before it
		j.Enter(&changed)
		tx.setBlocked(first, changed.Blocked)
	}
	sequenceEntries(j, tx.put)
}

// leave takes a job that has ended out of its sequence, and unblocks the next job.
// j is the job as it was before it ended.
func (tx *tx) leave(j *scheduler.Job) {
	if j.State == scheduler.Running && tx.unblockNext(j) {
		return
	}
	sequenceEntries(j, tx.deleteEntry)
	if first := tx.firstJob(j); first != nil {
		tx.setBlocked(first, false)
	}
}

// unblockNext unblocks the job behind the first job, and leaves the first job's entries
// stale. It does nothing and returns false if the sequence has too many stale entries.
func (tx *tx) unblockNext(first *scheduler.Job) bool {
	stale := 0
	for k := range tx.scan(orderingKeys, sequenceKey(first).section(byOrder)) {
		if order := trailingNumber(k[:len(k)-8]); order > first.Order {
			tx.setBlocked(new(tx.job(trailingID(k))), false)
			break
		}
		if stale++; stale > maxStale {
			return false
		}
	}
	return true
}

// firstJob returns the first job of j's sequence, or nil. It deletes the stale entries.
func (tx *tx) firstJob(j *scheduler.Job) *scheduler.Job {
	prefix := sequenceKey(j).section(byOrder)
	for {
		k := tx.firstKey(orderingKeys, prefix)
		if k == nil {
			return nil
		}
		first := tx.job(trailingID(k))
		if !first.State.IsFinal() {
			return &first
		}
		tx.delete(orderingKeys, k) // the loop ends even if the entry does not match its job
		sequenceEntries(&first, tx.deleteEntry)
	}
}

func (tx *tx) setBlocked(j *scheduler.Job, blocked bool) {
	if j.Blocked != blocked {
		changed := *j
		changed.Blocked = blocked
		tx.moveJob(j, &changed)
	}
}

// supersedeQueued cancels the queued jobs that a newcomer replaces.
func (tx *tx) supersedeQueued(newcomer *scheduler.Job, now time.Time) {
	var candidates []*scheduler.Job
	for k := range tx.scan(orderingKeys, methodKey(newcomer)) {
		candidates = append(candidates, new(tx.job(trailingID(k))))
	}
	for _, superseded := range newcomer.Supersede(candidates, now) {
		tx.moveJob(new(tx.job(superseded.ID)), superseded)
		sequenceEntries(superseded, tx.deleteEntry)
	}
}

// yieldToReplacement supersedes a job that is about to be queued again, if a job that
// replaces it has joined while it ran. The caller stores the job.
func (tx *tx) yieldToReplacement(j *scheduler.Job, now time.Time) {
	prefix := methodKey(j).flag(true).clip()
	for k := range tx.scanFrom(orderingKeys, prefix, prefix.number(j.Order+1)) {
		later := tx.job(trailingID(k))
		if heir := later; heir.Supersede([]*scheduler.Job{j}, now) != nil {
			tx.moveJob(&later, &heir)
			return
		}
	}
}

// newestJob returns the retained job with the highest ID among those of j's ordering key.
func (tx *tx) newestJob(j *scheduler.Job) (scheduler.Job, bool) {
	k := tx.firstKey(orderingKeys, sequenceKey(j).section(newestFirst))
	if k == nil {
		return scheduler.Job{}, false
	}
	return tx.job(^trailingID(k)), true
}
