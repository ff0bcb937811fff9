package syncs

import (
	"context"
	"errors"
	"hash/maphash"

	"github.com/signpace/signpace/internal/syncs/source"
)

// maxEmptyPages is how many pages in a row may have a next page but no rows. A platform
// that filters each page after cutting it can give many.
const maxEmptyPages = 1000

var errEndlessURLs = errors.New("the URLs of the next pages lead to no end; check the source's next_url and has_next")

// followURLs reads the pages after the first, until one names no next page.
func (p *pass) followURLs(ctx context.Context, page source.Page) (err error) {
	visited := map[uint64]bool{}
	var repeats repeatCheck
	emptyPages := 0
	for page.Cursor != "" && !isLastPage(page) {
		key := maphash.String(rowSeed, page.Cursor)
		if visited[key] || emptyPages > maxEmptyPages || repeats.isEndless(page) {
			return windowError{error: errEndlessURLs}
		}
		visited[key] = true
		page, err = p.fetch(ctx, p.window, source.Query{Size: p.size, Cursor: page.Cursor})
		if err != nil {
			return err
		}
		if err := p.take(ctx, page); err != nil {
			return err
		}
		p.expected = max(p.expected, page.Total)
		p.paged = true
		emptyPages++
		if len(page.Rows) > 0 {
			emptyPages = 0
		}
	}
	p.truncated = hasMore(page)
	return nil
}
