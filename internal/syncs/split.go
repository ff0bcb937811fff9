package syncs

import (
	"math"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	// A window of more than splitAbove pages is split, so that its parts can be read
	// concurrently. Each part wastes half a page on average, and the split one call.
	splitAbove = 16
	// pagesPerPart is just under a whole number, so that evenly spread rows almost
	// fill the last page of each part.
	pagesPerPart = 5.7
	maxParts     = 512
	// minPartWidth keeps down the share of rows that are read twice, because
	// requests overlap at their ends. It does not apply to a window of more than
	// maxPages: deep pages are slow or refused, and a crash repeats whole windows.
	minPartWidth = time.Minute
	maxPages     = 100
)

// A splitError asks for a window to be read as several narrower ones.
type splitError struct{ parts []window }

func (splitError) Error() string { return "the window must be split" }

// splitInto returns a splitError, or nil if there is only one part.
func splitInto(parts []window) error {
	if len(parts) < 2 {
		return nil
	}
	return splitError{parts}
}

// splitAtSettled separates the time in which rows may still appear. A row that
// appears pushes another row towards the pages that were already read, and hides
// the loss from the count. The next run reads that time again, but not the time before.
func (p *pass) splitAtSettled() error { return splitInto(p.window.cut(p.settled)) }

// splitIfLarge plans a window of several pages from its first page.
func (p *pass) splitIfLarge(first source.Page) error {
	if err := p.splitAtSettled(); err != nil {
		return err
	}
	pages := float64(first.Total) / float64(len(first.Rows))
	minWidth := minPartWidth
	if pages > maxPages {
		minWidth = time.Second
	}
	w := p.window
	// After a page that is not full, the count is no measure of the work.
	if !p.paged || pages <= splitAbove || w.width() <= 2*minWidth {
		return nil
	}
	parts := min(int(math.Ceil(pages/pagesPerPart)), maxParts)
	start := w.From
	step := w.width() / time.Duration(parts)
	direction := 1

	// Rows often lie in a small part of the window. A page that is sorted by time
	// shows where they begin and how dense they are.
	newest := first.Rows[0].Modified
	oldest := first.Rows[len(first.Rows)-1].Modified
	isAscending := newest.Before(oldest)
	if isAscending {
		newest, oldest = oldest, newest
	}
	dense := time.Duration(float64(newest.Sub(oldest)) * pages / float64(parts))
	if w.touches(window{oldest, oldest}) && w.touches(window{newest, newest}) && dense < step {
		step = dense
		start = oldest
		if !isAscending {
			start = newest
			direction = -1
		}
	}
	step = max(step, minWidth)
	cuts := make([]time.Time, parts-1)
	for i := range cuts {
		cuts[i] = start.Add(time.Duration(direction*(i+1)) * step)
	}
	return splitInto(w.cut(cuts...))
}

// narrowerParts divides a window whose rows did not add up. If possible, the rows
// of each part fit on one page, where their order cannot matter.
func (p *pass) narrowerParts() []window {
	if len(p.times) == 0 {
		return p.window.halves()
	}
	slices.Sort(p.times)
	times := p.times
	oldest := times[0]
	newest := times[len(times)-1]
	// These cuts allow for the extra second at each end of a request.
	cuts := []time.Time{time.Unix(oldest-1, 0), time.Unix(newest+2, 0)}
	rowsPerPart := max(min(p.size, len(times))/2, 1)
	for i := rowsPerPart; i < len(times); i += rowsPerPart {
		if times[i] > oldest {
			cuts = append(cuts, time.Unix(times[i], 0))
		}
	}
	if newest > oldest {
		cuts = append(cuts, time.Unix(newest, 0))
	}
	return p.window.cut(cuts...)
}
