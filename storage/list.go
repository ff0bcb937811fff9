package storage

import (
	"bytes"
	"context"
	"iter"
	"math"
	"slices"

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
	var (
		cursors []*stateCursor
		keyed   []scheduler.ID
	)
	for c := range tx.eachCount {
		otherApp := f.App != "" && f.App != c.app
		otherState := f.State != "" && stateSections[f.State] != c.section
		if c.section == allSessions || otherApp || otherState {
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
	return func(yield func(scheduler.ID) bool) {
		for {
			newest := cursors[0]
			for _, cursor := range cursors[1:] {
				if cursor.id > newest.id {
					newest = cursor
				}
			}
			if newest.id == 0 || !yield(newest.id) {
				return
			}
			newest.moveTo(newest.cursor.Prev())
		}
	}
}

// A stateCursor reads one app's jobs in one state backwards.
type stateCursor struct {
	prefix key
	cursor *bolt.Cursor
	id     scheduler.ID // 0 at the end
}

func (tx *tx) newStateCursor(prefix key, before scheduler.ID) *stateCursor {
	s := &stateCursor{prefix: prefix.clip(), cursor: tx.bucket(jobsByState).Cursor()}
	if k, _ := s.cursor.Seek(s.prefix.id(before)); k == nil {
		s.moveTo(s.cursor.Last())
	} else {
		s.moveTo(s.cursor.Prev())
	}
	return s
}

func (s *stateCursor) moveTo(k, _ []byte) {
	s.id = 0
	if bytes.HasPrefix(k, s.prefix) {
		s.id = trailingID(k)
	}
}

// Tally counts the jobs of each app by state. It implements scheduler.Store.
func (db *DB) Tally(context.Context) (map[string]scheduler.Tally, error) {
	return view(db, func(tx *tx) (map[string]scheduler.Tally, error) {
		tallies := map[string]scheduler.Tally{}
		for c, n := range tx.eachCount {
			for state, p := range stateSections {
				if p != c.section {
					continue
				}
				tally := tallies[c.app]
				if tally.Jobs == nil {
					tally.Jobs = map[scheduler.State]int{}
				}
				tally.Jobs[state] = n
				if state == scheduler.Queued {
					_, tally.OldestDue = tx.jobsUntil(appKey(c.app).section(p), tally.OldestDue, 0)
				}
				tallies[c.app] = tally
			}
		}
		return tallies, nil
	})
}
