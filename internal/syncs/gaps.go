package syncs

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/util/message"
)

const (
	gapsName = "gaps"
	// maxGaps bounds the stored list. Beyond it, a session's latest gap is widened instead.
	maxGaps = 1000
)

// A Gap is a window, or one row in a window, that could not be copied. The
// checkpoint has passed it, so this record is what remembers it. It is stored.
type Gap struct {
	ID      int    `json:"id"`
	Session string `json:"session"`
	Part    string `json:"part,omitempty"` // of a list that is read in parts
	// The window is zero for a list that is read whole.
	window
	RowID  string         `json:"row_id,omitempty"`
	Reason message.Stored `json:"reason"`
	Since  time.Time      `json:"since"`
	Tries  int            `json:"tries,omitempty"`
	// NextTryAt is zero if only the operator starts a retry.
	NextTryAt time.Time `json:"next_try_at,omitzero"`

	// parent is the ID of the gap that this one was split from since its last try, or 0.
	parent int
}

// isLike reports whether two gaps describe the same problem, in any window.
func (g Gap) isLike(other Gap) bool {
	return g.Session == other.Session && g.Part == other.Part && g.RowID == other.RowID && g.NextTryAt.IsZero() == other.NextTryAt.IsZero()
}

// A gapList is all gaps of a sync. It is stored as one record.
type gapList struct {
	LastID int   `json:"last_id"`
	Gaps   []Gap `json:"gaps"`
}

// ReadGaps reads only the store, so it works on any daemon of a cluster.
func ReadGaps(ctx context.Context, store CheckpointReader, sync string) ([]Gap, error) {
	list, err := load[gapList](ctx, store, sync, gapsName)
	return list.Gaps, err
}

// add merges a gap with those that it touches.
func (l *gapList) add(gap Gap) {
	var kept []Gap
	for _, other := range l.Gaps {
		if !other.isLike(gap) || !other.touches(gap.window) {
			kept = append(kept, other)
			continue
		}
		if gap.width() < other.width() {
			gap.Reason = other.Reason
		}
		gap.window = gap.span(other.window)
		if gap.ID == 0 || other.ID < gap.ID { // the operator may know the older one
			gap.ID = other.ID
			gap.parent = other.parent
		}
		gap.Since = earlier(gap.Since, other.Since)
		gap.Tries = max(gap.Tries, other.Tries)
	}
	for i := len(kept) - 1; i >= 0 && len(kept) >= maxGaps; i-- {
		if other := kept[i]; other.Session == gap.Session && other.Part == gap.Part && other.isWhole() == gap.isWhole() {
			kept[i].window = other.span(gap.window)
			kept[i].RowID = ""
			kept[i].Reason = message.New("too many gaps to list; the latest: %v", gap.Reason.Load()).Store()
			kept[i].NextTryAt = cmp.Or(other.NextTryAt, gap.NextTryAt)
			l.Gaps = kept
			return
		}
	}
	l.Gaps = kept
	l.insert(gap)
}

// insert appends a gap, with a new ID if it needs one.
func (l *gapList) insert(gap Gap) {
	if gap.ID == 0 || l.has(gap.ID) {
		gap.parent = cmp.Or(gap.parent, gap.ID)
		l.LastID++
		gap.ID = l.LastID
	}
	l.Gaps = append(l.Gaps, gap)
}

func (l *gapList) has(id int) bool {
	return slices.ContainsFunc(l.Gaps, func(gap Gap) bool { return gap.ID == id })
}

// inheritIDs lets what remains of a gap keep its ID. A retry reads the gap in parts,
// and the part that had the ID may be the one that is filled.
func (l *gapList) inheritIDs() {
	for i, gap := range l.Gaps {
		if gap.parent != 0 && !l.has(gap.parent) {
			l.Gaps[i].ID = gap.parent
			l.Gaps[i].parent = 0
		}
	}
}

// subtract removes a window from the selected gaps, and returns the gaps that it touched.
func (l *gapList) subtract(w window, selected func(Gap) bool) (touched []Gap) {
	all := l.Gaps
	l.Gaps = nil
	for _, gap := range all {
		if selected(gap) && (gap.overlaps(w) || gap.isWhole() && w.isWhole()) {
			touched = append(touched, gap)
		} else {
			l.Gaps = append(l.Gaps, gap)
		}
	}
	for _, gap := range touched {
		if gap.isWhole() {
			continue
		}
		for _, rest := range gap.without(w) {
			gap.window = rest
			l.insert(gap)
		}
	}
	return touched
}

// replaceGaps records that a window has been read. What was missing from it before
// no longer counts; found is what is missing now.
func (r *reader) replaceGaps(ctx context.Context, w window, found []Gap) error {
	session := r.session
	// A recheck fetches no detail for a row that is stored, even if older settings
	// stored it. So it cannot close the gap of a window.
	skipsRows := r.isRecheck && r.sync.Detail != nil && !w.isWhole()
	wasRead := func(gap Gap) bool {
		return gap.Session == session && gap.Part == r.part && r.wants(gap.RowID) && (!skipsRows || gap.RowID != "")
	}
	// An empty answer proves nothing where the platform serves no rows.
	proven := w
	if !w.isWhole() {
		proven.From = earlier(later(w.From, r.oldestServed()), w.To)
	}
	now := r.now()
	return r.changeGaps(ctx, func(list *gapList) bool {
		var before []Gap
		if proven.isWhole() || proven.width() > 0 {
			before = list.subtract(proven, wasRead)
		}
		for _, gap := range found {
			gap.Session = session
			gap.Part = r.part
			gap.window = w
			gap.Reason = gap.Reason.Load().Truncate(500).Store()
			gap.Since = now
			gap.NextTryAt = now.Add(gapRetries.Delay(1))
			if i := slices.IndexFunc(before, gap.isLike); i >= 0 {
				gap.ID = before[i].ID
				gap.parent = before[i].parent
				gap.Since = before[i].Since
				gap.Tries = before[i].Tries
				gap.NextTryAt = before[i].NextTryAt
			} else {
				// The reason may quote a row or the platform, so only the gap has it.
				r.log.Warn("rows are set aside as a gap; `signpace sync gaps` says why", "session", session, "from", w.From, "to", w.To, "row", gap.RowID)
			}
			list.add(gap)
		}
		list.inheritIDs()
		return len(before)+len(found) > 0
	})
}

// addManualGap records a gap that is not retried until the operator asks.
func (r *Runner) addManualGap(ctx context.Context, session string, w window, reason message.Message) error {
	r.log.Warn("rows are set aside as a gap", "session", session, "from", w.From, "to", w.To, "reason", reason.String())
	return r.changeGaps(ctx, func(list *gapList) bool {
		list.add(Gap{Session: session, window: w, Reason: reason.Store(), Since: r.now()})
		return true
	})
}

// changeGaps stores the list if change reports that it has changed it. After an
// error the list stays as it was.
func (r *Runner) changeGaps(ctx context.Context, change func(*gapList) bool) error {
	r.gapsMu.Lock()
	defer r.gapsMu.Unlock()
	list := gapList{LastID: r.gaps.LastID, Gaps: slices.Clone(r.gaps.Gaps)}
	if !change(&list) {
		return nil
	}
	slices.SortFunc(list.Gaps, func(a, b Gap) int { return cmp.Compare(a.ID, b.ID) })
	if err := saveRecord(ctx, r, gapsName, list); err != nil {
		return err
	}
	r.gaps = list
	r.update(func() { r.state.summarizeGaps(list.Gaps) })
	r.gapsChanged.Notify()
	return nil
}
