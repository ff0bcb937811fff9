package storage

import (
	"bytes"
	"cmp"
	"context"
	"iter"
	"math"
	"slices"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/signpace/signpace/scheduler"
)

// maxScan limits how many jobs are read for one page, for filters that have no index.
const maxScan = 50_000

// Jobs implements scheduler.Store.
func (db *DB) Jobs(_ context.Context, f scheduler.Filter) (scheduler.Page, error) {
	return view(db, func(tx *tx) (scheduler.Page, error) {
		var (
			page    scheduler.Page
			last    scheduler.ID
			scanned int
		)
		for id := range tx.candidates(f) {
			pageFull := f.Limit > 0 && len(page.Jobs) == f.Limit
			if pageFull || scanned == maxScan {
				page.Next = last
				break
			}
			if job := tx.job(id); f.Matches(job) {
				if f.PayloadBytes > 0 {
					payload := tx.payload(id)
					job.Payload = bytes.Clone(payload[:min(len(payload), f.PayloadBytes)])
				}
				page.Jobs = append(page.Jobs, job)
			}
			last = id
			scanned++
		}
		return page, nil
	})
}

// candidates yields the jobs that may match according to the indexes, newest first.
func (tx *tx) candidates(f scheduler.Filter) iter.Seq[scheduler.ID] {
	before := f.Before
	if before == 0 {
		before = math.MaxUint64
	}
	if f.OrderingKey != "" && f.Key == "" {
		return mergeNewestFirst(tx.orderingKeyCursors(f, before))
	}
	var (
		cursors []*idCursor
		keyed   []scheduler.ID
	)
	for c := range tx.eachCount {
		otherApp := f.App != "" && f.App != c.app
		otherState := f.State != "" && stateSections[f.State] != c.section
		if c.section == allSessions || c.section == undelivered || otherApp || otherState {
			continue
		}
		if f.Key == "" {
			cursors = append(cursors, tx.newStateCursor(appKey(c.app).section(c.section), before))
		} else if job, ok := tx.jobByKey(c.app, f.Key); ok && stateSections[job.State] == c.section && job.ID < before {
			keyed = append(keyed, job.ID)
		}
	}
	if len(cursors) == 0 {
		slices.Sort(keyed)
		slices.Reverse(keyed)
		return slices.Values(keyed)
	}
	return mergeNewestFirst(cursors)
}

// An idCursor reads the IDs of a part of an index, newest first.
type idCursor struct {
	id   scheduler.ID // 0 at the end
	next func() scheduler.ID
}

func mergeNewestFirst(cursors []*idCursor) iter.Seq[scheduler.ID] {
	return func(yield func(scheduler.ID) bool) {
		for len(cursors) > 0 {
			newest := slices.MaxFunc(cursors, func(a, b *idCursor) int { return cmp.Compare(a.id, b.id) })
			if newest.id == 0 || !yield(newest.id) {
				return
			}
			newest.id = newest.next()
		}
	}
}

// newStateCursor reads one app's jobs in one state.
func (tx *tx) newStateCursor(prefix key, before scheduler.ID) *idCursor {
	cursor := tx.bucket(jobsByState).Cursor()
	read := func(k, _ []byte) scheduler.ID {
		if !bytes.HasPrefix(k, prefix) {
			return 0
		}
		return trailingID(k)
	}
	return &idCursor{
		id:   read(seekBefore(cursor, prefix.clip().id(before))),
		next: func() scheduler.ID { return read(cursor.Prev()) },
	}
}

// seekBefore moves to the last entry before a key. Use it only in a read transaction:
// a bbolt cursor that moves backwards stops at a page that a write has emptied.
func seekBefore(cursor *bolt.Cursor, end key) (k, v []byte) {
	if k, _ := cursor.Seek(end); k == nil {
		return cursor.Last()
	}
	return cursor.Prev()
}

// orderingKeyCursors returns a cursor for each app and session that may match the filter.
func (tx *tx) orderingKeyCursors(f scheduler.Filter, before scheduler.ID) (cursors []*idCursor) {
	scope := key(nil).text(f.OrderingKey)
	if f.App != "" {
		scope = scope.text(f.App)
		if f.Session != "" {
			scope = scope.text(f.Session)
		}
	}
	all := tx.bucket(orderingKeys).Cursor()
	for k, _ := all.Seek(scope); bytes.HasPrefix(k, scope); {
		sequence, _ := cutSequenceKey(k)
		cursors = append(cursors, tx.newOrderingKeyCursor(sequence, before))
		k, _ = all.Seek(sequence.section(newestFirst + 1))
	}
	return cursors
}

func (tx *tx) newOrderingKeyCursor(sequence key, before scheduler.ID) *idCursor {
	prefix := sequence.section(newestFirst)
	cursor := tx.bucket(orderingKeys).Cursor()
	read := func(k, _ []byte) scheduler.ID {
		if !bytes.HasPrefix(k, prefix) {
			return 0
		}
		return ^trailingID(k)
	}
	return &idCursor{
		id:   read(cursor.Seek(prefix.clip().id(^(before - 1)))),
		next: func() scheduler.ID { return read(cursor.Next()) },
	}
}

// RecentFailures implements scheduler.Store.
func (db *DB) RecentFailures(_ context.Context, app string, since time.Time, limit int) ([]scheduler.Job, error) {
	return view(db, func(tx *tx) (failures []scheduler.Job, _ error) {
		failed := stateSections[scheduler.Failed]
		prefix := appKey(app).section(failed)
		cursor := tx.bucket(jobsByTime).Cursor()
		k, _ := seekBefore(cursor, appKey(app).section(failed+1))
		for ; bytes.HasPrefix(k, prefix) && len(failures) < limit; k, _ = cursor.Prev() {
			if readTime(k[len(prefix):]).Before(since.Truncate(time.Microsecond)) {
				break
			}
			failures = append(failures, tx.job(trailingID(k)))
		}
		return failures, nil
	})
}

// CountJobs counts the jobs of each app by state. It implements scheduler.Store.
func (db *DB) CountJobs(context.Context) (map[string]scheduler.JobCounts, error) {
	return view(db, func(tx *tx) (map[string]scheduler.JobCounts, error) {
		jobCounts := map[string]scheduler.JobCounts{}
		for c, n := range tx.eachCount {
			for state, p := range stateSections {
				if p != c.section {
					continue
				}
				byState := jobCounts[c.app]
				if byState.Jobs == nil {
					byState.Jobs = map[scheduler.State]int{}
				}
				byState.Jobs[state] = n
				if state == scheduler.Queued {
					_, byState.OldestDue = tx.jobsUntil(appKey(c.app).section(p), byState.OldestDue, 0)
				}
				jobCounts[c.app] = byState
			}
		}
		return jobCounts, nil
	})
}
