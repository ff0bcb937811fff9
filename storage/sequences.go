package storage

import (
	"cmp"
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/signpace/signpace/scheduler"
)

// A sequence is the jobs of one ordering key, app and session that have fallen due and
// are not final, sorted by Order. All but the first are blocked.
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

func inSequence(j *scheduler.Job) bool { return j.Order != 0 && !j.State.IsFinal() }

func mustJoin(j *scheduler.Job) bool {
	return j.OrderingKey != "" && j.Order == 0 && j.State == scheduler.Queued && !j.Delayed
}

func lanePosition(j *scheduler.Job) scheduler.ID { return cmp.Or(j.Place, j.ID) }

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
	case mustJoin(to):
		tx.join(to, now)
	case revived && to.Order != 0:
		tx.enter(to)
	}
	tx.moveJob(from, to)
	if inSequence(from) && to.State.IsFinal() {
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
	first, found := tx.firstJob(j)
	j.Blocked = found && first.Order < j.Order
	if found {
		tx.setBlocked(&first, !j.Blocked)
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
	if first, found := tx.firstJob(j); found {
		tx.setBlocked(&first, false)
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

// firstJob returns the first job of j's sequence. It deletes the stale entries.
func (tx *tx) firstJob(j *scheduler.Job) (scheduler.Job, bool) {
	prefix := sequenceKey(j).section(byOrder)
	for {
		k := tx.firstKey(orderingKeys, prefix)
		if k == nil {
			return scheduler.Job{}, false
		}
		first := tx.job(trailingID(k))
		if !first.State.IsFinal() {
			return first, true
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

// supersedeQueued cancels the queued jobs that a newcomer replaces, and gives it the
// lane position of the earliest.
func (tx *tx) supersedeQueued(newcomer *scheduler.Job, now time.Time) {
	var ids []scheduler.ID
	for k := range tx.scan(orderingKeys, methodKey(newcomer)) {
		ids = append(ids, trailingID(k))
	}
	earliest := newcomer.Order
	for _, id := range ids {
		old := tx.job(id)
		if old.State != scheduler.Queued || old.SubmittedMethod() != newcomer.SubmittedMethod() {
			continue
		}
		if old.Order < earliest {
			earliest = old.Order
			newcomer.Place = lanePosition(&old)
		}
		superseded := old
		superseded.Supersede(newcomer.ID, now)
		tx.moveJob(&old, &superseded)
		sequenceEntries(&old, tx.deleteEntry)
	}
}

// yieldToReplacement supersedes a job that is about to be queued again, if a job that
// replaces it has joined while it ran. The caller stores the job.
func (tx *tx) yieldToReplacement(j *scheduler.Job, now time.Time) {
	prefix := methodKey(j).flag(true).clip()
	for k := range tx.scanFrom(orderingKeys, prefix, prefix.number(j.Order+1)) {
		later := tx.job(trailingID(k))
		if later.SubmittedMethod() == j.SubmittedMethod() {
			heir := later
			heir.Place = lanePosition(j)
			tx.moveJob(&later, &heir)
			j.Supersede(heir.ID, now)
			return
		}
	}
}

// isOvertaken reports whether a change would put a final job back before a job that has been sent.
func (tx *tx) isOvertaken(from, to *scheduler.Job) bool {
	if !from.State.IsFinal() || !inSequence(to) {
		return false
	}
	for k := range tx.scan(orderingKeys, sequenceKey(from).section(newestFirst)) {
		other := tx.job(^trailingID(k))
		if other.Order > from.Order && (other.State == scheduler.Running || len(other.History) > 0) {
			return true
		}
	}
	return false
}

// newestJob returns the retained job with the highest ID among those of j's ordering key.
func (tx *tx) newestJob(j *scheduler.Job) (scheduler.Job, bool) {
	k := tx.firstKey(orderingKeys, sequenceKey(j).section(newestFirst))
	if k == nil {
		return scheduler.Job{}, false
	}
	return tx.job(^trailingID(k)), true
}
