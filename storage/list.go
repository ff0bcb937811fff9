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

// maxScan bounds the jobs that one page looks at, for filters that have no index.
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
			if f.Limit > 0 && len(page.Jobs) == f.Limit || scanned == maxScan {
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

// candidates yields, newest first, the jobs that the indexes cannot rule out.
func (tx *tx) candidates(f scheduler.Filter) iter.Seq[scheduler.ID] {
	before := f.Before
	if before == 0 {
		before = math.MaxUint64
	}
	var (
		sections []*section
		keyed    []scheduler.ID
	)
	for c := range tx.eachCount {
		if c.place == allSessions || f.App != "" && f.App != c.app || f.State != "" && places[f.State] != c.place {
			continue
		}
		if f.Key == "" {
			sections = append(sections, tx.section(appKey(c.app).place(c.place), before))
		} else if job, ok := tx.jobByKey(c.app, f.Key); ok && places[job.State] == c.place && job.ID < before {
			keyed = append(keyed, job.ID)
		}
	}
	if len(sections) == 0 {
		slices.Sort(keyed)
		slices.Reverse(keyed)
		return slices.Values(keyed)
	}
	return func(yield func(scheduler.ID) bool) {
		for {
			newest := sections[0]
			for _, s := range sections[1:] {
				if s.id > newest.id {
					newest = s
				}
			}
			if newest.id == 0 || !yield(newest.id) {
				return
			}
			newest.moveTo(newest.cursor.Prev())
		}
	}
}

// A section reads one app's jobs in one state backwards.
type section struct {
	prefix key
	cursor *bolt.Cursor
	id     scheduler.ID // 0 at the end
}

func (tx *tx) section(prefix key, before scheduler.ID) *section {
	s := &section{prefix: prefix.prefix(), cursor: tx.bucket(jobsByState).Cursor()}
	if k, _ := s.cursor.Seek(s.prefix.id(before)); k == nil {
		s.moveTo(s.cursor.Last())
	} else {
		s.moveTo(s.cursor.Prev())
	}
	return s
}

func (s *section) moveTo(k, _ []byte) {
	s.id = 0
	if bytes.HasPrefix(k, s.prefix) {
		s.id = trailingID(k)
	}
}

// Tally implements scheduler.Store.
func (db *DB) Tally(context.Context) (map[string]scheduler.Tally, error) {
	return view(db, func(tx *tx) (map[string]scheduler.Tally, error) {
		tallies := map[string]scheduler.Tally{}
		for c, n := range tx.eachCount {
			for state, p := range places {
				if p != c.place {
					continue
				}
				t := tallies[c.app]
				if t.Jobs == nil {
					t.Jobs = map[scheduler.State]int{}
				}
				t.Jobs[state] = n
				if state == scheduler.Queued {
					_, t.OldestDue = tx.until(appKey(c.app).place(p), t.OldestDue, 0)
				}
				tallies[c.app] = t
			}
		}
		return tallies, nil
	})
}
