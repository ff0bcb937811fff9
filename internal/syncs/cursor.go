package syncs

import (
	"context"

	"github.com/signpace/signpace/internal/syncs/source"
)

// followCursor reads the pages after the first. A cursor keeps its place whatever
// happens to the rows behind it.
func (p *pass) followCursor(ctx context.Context, page source.Page) error {
	firstSize := len(page.Rows)
	counted := page.Total > firstSize
	hasCount := page.Total >= 0
	mayBeFull := p.paged
	var repeats repeatCheck
	for previous := ""; ; {
		endUnknown := !hasCount && page.HasNext == nil
		expectsMore := len(p.seen) < p.expected || mayBeFull || endUnknown
		if !hasMore(page) && (len(page.Rows) == 0 || !expectsMore) {
			return nil
		}
		if page.Cursor == "" || len(page.Rows) == 0 && page.Cursor == previous {
			p.truncated = hasMore(page) && !counted
			return nil
		}
		next, err := p.fetch(ctx, p.window, source.Query{Size: p.size, Cursor: page.Cursor})
		if len(p.seen) >= p.expected && p.isRefusalPastTheEnd(page, err) {
			return nil
		}
		if err != nil {
			return err
		}
		if sameRows(next, page) || repeats.isEndless(next) {
			p.truncated = hasMore(next) || !hasCount && mayBeFull // the cursor does not advance
			return nil
		}
		if err := p.take(ctx, next); err != nil {
			return err
		}
		p.expected = max(p.expected, next.Total)
		p.paged = p.paged || len(next.Rows) > 0
		p.truncated = !counted && hasMore(page) && len(next.Rows) == 0 && next.HasNext == nil
		mayBeFull = len(next.Rows) >= firstSize
		previous = page.Cursor
		page = next
	}
}
