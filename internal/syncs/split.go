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
	// maxParts bounds the calls for empty parts, if the rows lie close together.
	maxParts = 32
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
	step := max(w.width()/time.Duration(parts), minWidth)
	cuts := make([]time.Time, parts-1)
	for i := range cuts {
		cuts[i] = w.From.Add(time.Duration(i+1) * step)
	}
	return splitInto(w.cut(cuts...))
}

// cutsAroundRows returns the times that halve the rows of the pass, and that separate
// them from the empty time before and after. It returns nil if no row has a time.
func (p *pass) cutsAroundRows() []time.Time {
	if len(p.times) == 0 {
		return nil
	}
	slices.Sort(p.times)
	oldest, middle, newest := p.times[0], p.times[len(p.times)/2], p.times[len(p.times)-1]
	// The outer cuts allow for the extra second at each end of a request.
	cuts := []time.Time{time.Unix(oldest-1, 0), time.Unix(max(middle, oldest+1), 0), time.Unix(newest+2, 0)}
	if oldest == newest {
		cuts = append(cuts, time.Unix(oldest, 0))
	}
	return cuts
}

// halve divides a window whose replies disagree, until its rows fit on one page, where
// their order cannot matter. Cuts between rows end by themselves. Other cuts are limited.
func (p *pass) halve(t *task) []window {
	if !p.paged {
		return nil
	}
	t.isSuspect = true
	if parts := p.window.cut(p.cutsAroundRows()...); len(parts) > 1 {
		return parts
	}
	if parts := p.window.halves(); len(parts) > 1 && t.useSplit() {
		return parts
	}
	return nil
}
