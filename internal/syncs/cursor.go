package syncs

import (
	"context"
	"errors"
	"hash/maphash"

	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	// maxEmptyPages is how many pages in a row may have a next page but no rows. A platform
	// that filters each page after cutting it can give many.
	maxEmptyPages = 1000
	// maxSpareEmptyPages applies instead once the rows add up to the count, because some
	// platforms give a new cursor for ever.
	maxSpareEmptyPages = 8
)

var errEndlessURLs = errors.New("the URLs of the next pages lead to no end; check the source's next_url and has_next")

// followCursor reads the pages after the first, by cursor or by URL. A cursor keeps its
// place whatever happens to the rows behind it.
func (p *pass) followCursor(ctx context.Context, page source.Page) error {
	if page.Cursor == "" {
		return p.checkOnlyPage(ctx, page)
	}
	hasCount := page.Total >= 0
	var visited rowSet
	var repeats repeatCheck
	for emptyPages := 0; ; {
		addsUp := hasCount && p.seen.len() >= p.expected
		switch {
		case p.endsList(page, addsUp), emptyPages >= maxSpareEmptyPages && addsUp && !hasMore(page):
			return nil
		case page.Cursor == "":
			// After a full page, a missing cursor may be a limit on the depth of the list.
			// Narrower windows or another page size put the end inside a page.
			canCheck := len(p.window.halves()) > 1 || !p.isReread
			isCounted := addsUp && p.expected > p.step && p.seen.len() == p.expected
			p.truncated = hasMore(page) || !isLastPage(page) && !isCounted && canCheck && p.mayBeFull(page)
			return nil
		case emptyPages > maxEmptyPages, repeats.isEndless(page, p.seen.len()):
			return p.stopCircling(true)
		case !visited.add(maphash.String(rowSeed, page.Cursor)) && (len(page.Rows) == 0 || p.sync.Source.Paging == source.ByURL):
			return p.stopCircling(hasMore(page))
		}

		next, err := p.fetch(ctx, p.window, source.Query{Size: p.size, Cursor: page.Cursor})
		if p.seen.len() >= p.expected && p.isRefusalPastTheEnd(page, err) {
			return nil
		}
		if err != nil {
			return err
		}
		if sameRows(next, page) {
			return p.stopCircling(hasMore(next) || !addsUp && p.mayBeFull(page) || len(page.Rows) >= p.size && !p.countsWholeList.Load())
		}
		if err := p.take(ctx, next); err != nil {
			return err
		}
		if !p.window.isWhole() { // a whole list may grow behind the cursor for ever
			p.expected = max(p.expected, next.Total)
		}
		emptyPages++
		if len(next.Rows) > 0 {
			p.paged, emptyPages = true, 0
		} else if hasMore(page) && next.HasNext == nil && next.Cursor == "" && p.expected <= p.step {
			p.truncated = true // the promised page is missing, and no count would show it
			return nil
		}
		page = next
	}
}

// endsList reports whether a page shows that it is the last, whatever cursor it has.
// addsUp says that there is a count, and that as many rows have arrived.
func (p *pass) endsList(page source.Page, addsUp bool) bool {
	switch {
	case p.sync.Source.Paging == source.ByURL || len(page.Rows) == 0 && page.HasNext != nil:
		return isLastPage(page)
	case hasMore(page) || p.seen.len() < p.expected || p.mayBeFull(page):
		return false
	}
	// A page can be short or empty in the middle of a list, so only a true count shows the end.
	return isLastPage(page) || addsUp && p.seen.len() == p.expected && p.countsWholeList.Load()
}

// stopCircling ends a list whose cursor leads to no new page.
func (p *pass) stopCircling(mayHaveMore bool) error {
	if p.sync.Source.Paging == source.ByURL {
		return windowError{error: errEndlessURLs}
	}
	p.truncated = mayHaveMore
	return nil
}

// checkOnlyPage looks for evidence that a first page which names no next page is the
// whole list. The cursor's path may be misspelt, or the method may have a cap.
func (p *pass) checkOnlyPage(ctx context.Context, page source.Page) error {
	src := p.sync.Source
	rows := len(page.Rows)
	p.endsFull = p.paged && !hasMore(page) && page.Total <= rows
	smaller := max(rows/2, src.MinSize, 1)
	switch {
	case hasMore(page) || page.Total > rows:
		p.paged, p.truncated = rows > 0, true
	case !p.paged || isLastPage(page):
	case src.Paging != source.Unpaged && src.SizeParam != "" && smaller < rows:
		// A smaller page must name a next one.
		probe, err := p.fetch(ctx, p.window, source.Query{Size: smaller})
		if rows < p.size && p.isPlainRefusal(err) {
			return nil // the size is below the platform's minimum, and so is the page
		}
		p.truncated = probe.Cursor == "" && (len(probe.Rows) < rows || rows == p.size)
		return err
	case p.window.isWhole():
		p.truncated = rows == p.size && page.Total < 0
	case p.isSuspect || rows == p.size:
		p.truncated = true
	default:
		// The parts of the window must have no other rows.
		for _, part := range p.window.cut(p.cutsAroundRows()...) {
			probe, err := p.fetch(ctx, part, source.Query{Size: p.size})
			if p.truncated = len(p.count(probe)) > 0; p.truncated || err != nil {
				return err
			}
		}
	}
	return nil
}
