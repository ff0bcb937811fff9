package syncs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/private"
)

const (
	// missesToMark is how many complete reads in a row must lack a row. One may miss a row that moves.
	missesToMark = 2
	// holdPeriod is how long every complete read must lack most of a list before that is
	// believed. It outlasts a platform's fault, and gives the operator time to see the condition.
	holdPeriod = 7 * 24 * time.Hour
	// wholeList stands for all parts in Runner.hold. No part is empty.
	wholeList = ""
)

// A census finds the rows that one complete read of a session lacks, and marks those that
// the read before lacked too. Its readers may run concurrently.
type census struct {
	*Runner
	session string
	began   int64 // a tick of the ledger
	seed    maphash.Seed

	isFiltered bool // see filterHash

	// Only finish uses these.
	lacking map[string]int // by part, the unmarked rows that the read lacks
	refused error          // of a mark; it does not stop the others

	mu sync.Mutex
	// seen has a hash of each id that was listed: 8 MB for a million rows, where noting them
	// in the ledger would rewrite all of it. A collision only delays a mark.
	seen      []uint64
	parts     map[string]bool // of each part that was read, whether it had a row
	byWindows bool            // rows without a time could not be listed
}

// beginCensus must be called before the first page of the read is asked for.
func (r *Runner) beginCensus(_ context.Context, session string) *census {
	return &census{
		Runner: r, session: session, began: r.ledger.tick(), seed: maphash.MakeSeed(), isFiltered: filterHash(r.sync) != "",
		parts: map[string]bool{}, lacking: map[string]int{},
	}
}

// see notes the rows of a page. A nil census ignores them.
func (c *census) see(part string, rows []source.Row) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.parts[part] = c.parts[part] || len(rows) > 0
	for _, row := range rows {
		c.seen = append(c.seen, maphash.String(c.seed, row.ID))
	}
}

// noteWindows records that some part was read by windows. A nil census ignores that.
func (c *census) noteWindows() {
	if c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.byWindows = true
	}
}

func (c *census) saw(id string) bool {
	_, found := slices.BinarySearch(c.seen, maphash.String(c.seed, id))
	return found
}

// finish may be called only after every part was read without an error. It does nothing
// if the read has left a gap.
func (c *census) finish(ctx context.Context) error {
	if c.hasGap(c.session) {
		return nil
	}
	slices.Sort(c.seen)
	c.seen = slices.Compact(c.seen)
	if err := c.adoptStoredRows(ctx); err != nil {
		return err
	}
	err := c.ledger.scan(ctx, c.session, func(entries map[string]entry) error {
		for _, e := range entries {
			if c.lacks(e) {
				c.lacking[e.part]++
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	held := c.hold(c.session, c.doubts())
	if len(c.lacking) == 0 || held[wholeList] {
		return nil
	}
	selected := func(e entry) bool { return c.lacks(e) && !held[e.part] }
	err = c.ledger.scanLocked(ctx, c.session, selected, func(entries map[string]entry) error { return c.miss(ctx, entries) })
	c.hold(c.session, c.doubts()) // a hold ends when its rows are marked
	return cmp.Or(err, c.refused)
}

// lacks reports whether the read counts against a row. One that another read has delivered
// meanwhile exists, and one that another census has missed meanwhile must not be counted twice.
func (c *census) lacks(e entry) bool {
	couldBeListed := c.asksFor(e) && (!c.byWindows || e.modified != 0)
	return couldBeListed && !c.saw(e.id) && !c.ledger.changedSince(e, c.began)
}

// doubts returns the parts that have lost all their rows, and wholeList if the list has lost
// most. Platforms do answer with empty lists. A part that no longer exists is not in doubt.
func (c *census) doubts() (parts []string) {
	total := 0
	for part, rows := range c.lacking {
		total += rows
		if hadRows, wasRead := c.parts[part]; part != wholeList && wasRead && !hadRows && rows > 0 {
			parts = append(parts, part)
		}
	}
	if total > len(c.seen) {
		parts = append(parts, wholeList)
	}
	return parts
}

// hasGap reports whether rows may be missing from the read. The gap of one row hides
// nothing, because that row was listed. Nor does a range that is too old to ask for.
func (r *Runner) hasGap(session string) bool {
	r.gapsMu.Lock()
	defer r.gapsMu.Unlock()
	return slices.ContainsFunc(r.gaps.Gaps, func(gap Gap) bool {
		return gap.Session == session && gap.RowID == "" && (gap.isWhole() || !gap.NextTryAt.IsZero())
	})
}

// adoptStoredRows gives an entry to each unmarked row of a database that was not listed and
// has none. An older release stored it, or the daemon crashed just after storing it.
func (c *census) adoptStoredRows(ctx context.Context) error {
	if c.sync.TableIsShared || c.isFiltered {
		return nil // such a row may be another sync's, or outside the filter
	}
	for after := ""; ; {
		ids, err := c.sink.IDs(ctx, c.session, after, ledgerBatch)
		if err != nil {
			return fmt.Errorf("read from %w", err) // a sink's error starts with its destination
		}
		if len(ids) == 0 {
			return nil
		}
		after = ids[len(ids)-1]
		// An id whose text was repaired is stored otherwise than it is listed.
		ids = slices.DeleteFunc(ids, func(id string) bool { return c.saw(id) || strings.ContainsRune(id, utf8.RuneError) })
		err = c.ledger.withEntries(ctx, c.session, ids, func(entries map[string]entry) error {
			changes := ledgerChanges{}
			for _, id := range ids {
				if _, known := entries[id]; !known {
					changes.put(entry{id: id})
				}
			}
			return c.ledger.save(ctx, c.session, changes)
		})
		if err != nil {
			return err
		}
	}
}

// miss counts a miss for each of the locked entries, and marks the rows that have enough.
func (c *census) miss(ctx context.Context, entries map[string]entry) error {
	if err := c.releaseTakenOver(ctx, entries); err != nil {
		return err
	}
	var gone []string
	missed, marked := ledgerChanges{}, ledgerChanges{}
	tick := c.ledger.tick()
	for id, e := range entries {
		e.changedAt = tick
		if e.misses = min(e.misses+1, missesToMark); e.misses == missesToMark {
			e = e.unsure() // so that, even after a crash, a row that returns loses its mark
			gone = append(gone, id)
			marked[id] = nil
		}
		missed.put(e)
	}
	if err := c.ledger.save(ctx, c.session, missed); err != nil || len(gone) == 0 {
		return err
	}
	slices.Sort(gone)
	result, err := c.sink.MarkDeleted(ctx, c.session, gone, c.caller.Now())
	if errors.Is(err, sink.ErrMissingColumn) {
		return nil // health says how to add the column, and the next census tries again
	} else if err != nil {
		return fmt.Errorf("write to %w", err) // a sink's error starts with its destination
	}
	for _, rejection := range result.Rejected {
		delete(marked, gone[rejection.Index]) // the next census tries again
	}
	if len(result.Rejected) > 0 {
		first := result.Rejected[0]
		c.refused = private.Mark(message.Errorf("the destination refuses the deletion mark of row %s: %s", gone[first.Index], first.Reason),
			"the destination refuses a deletion mark")
	}
	for id := range marked {
		c.lacking[entries[id].part]--
	}
	c.log.Info("rows are marked as deleted", "session", c.session, "rows", len(marked))
	return c.ledger.save(ctx, c.session, marked)
}

// heldDeletions says, by session and part, since when every complete read has lacked too
// many rows to be believed. It is stored.
type heldDeletions map[string]map[string]time.Time

// hold records which parts the latest complete read of a session puts in doubt. It returns
// those whose rows may not be marked yet.
func (r *Runner) hold(session string, doubted []string) (held map[string]bool) {
	held = map[string]bool{}
	now := r.now()
	r.update(func() {
		since := map[string]time.Time{}
		for _, part := range doubted {
			first, known := r.state.Held[session][part]
			if !known || first.After(now) {
				first = now
				r.log.Warn("most rows of a list are missing, so none of them is marked as deleted yet", "session", session, "part", part)
			}
			since[part] = first
			held[part] = now.Sub(first) < holdPeriod
		}
		delete(r.state.Held, session)
		if len(since) > 0 {
			if r.state.Held == nil {
				r.state.Held = heldDeletions{}
			}
			r.state.Held[session] = since
		}
	})
	return held
}

// sessions returns the sessions that have a hold, in order.
func (h heldDeletions) sessions() []string { return slices.Sorted(maps.Keys(h)) }
