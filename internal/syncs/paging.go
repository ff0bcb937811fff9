package syncs

import (
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
)

const (
	// minPageCap is the smallest page size that a platform is assumed to impose.
	minPageCap = 10
	// maxStalePages is how many pages in a row may bring only known rows. A list that
	// goes on like that repeats itself, and has no end to find.
	maxStalePages = 4
)

// A pass reads all pages of a window once. It delivers the rows, and counts them.
type pass struct {
	*reader
	window window
	size   int // of a page, as asked for
	step   int // the length of the first page, since the platform may cap the size

	expected  int             // the rows that the window holds, according to the platform
	seen      map[uint64]bool // the distinct rows that arrived
	times     []int64         // their times of change, in Unix seconds, where those are in the window
	truncated bool            // the list ended although the platform said that there is more
	paged     bool            // the rows may not have fitted on one page
	gaps      []Gap           // rows that were set aside
}

func (p *pass) run(ctx context.Context) error {
	first, err := p.fetch(ctx, p.window, source.Query{Size: p.size})
	if err != nil {
		return err
	}
	count := len(first.Rows)
	p.step = count
	counted := first.Total > count
	p.expected = max(first.Total, count)
	p.paged = count > 0 && p.mayBeFull(first)
	if count > 0 && (counted || hasMore(first)) {
		if err := p.splitIfLarge(first); err != nil {
			return err
		}
	}
	if err := p.take(ctx, first); err != nil {
		return err
	}

	endUnknown := first.Total < 0 && first.HasNext == nil
	switch paging := p.sync.Source.Paging; {
	case paging == source.Unpaged:
		p.paged = count > 0
		p.truncated = hasMore(first)
	case paging == source.ByCursor:
		return p.followCursor(ctx, first)
	case paging == source.ByURL:
		return p.followURLs(ctx, first)
	case count == 0:
		p.truncated = hasMore(first)
	case counted:
		return p.readCounted(ctx, first)
	case p.paged || hasMore(first) || endUnknown:
		return p.readUncounted(ctx, 0, first, count)
	}
	return nil
}

// mayBeFull reports whether a first page may have been cut off.
// A platform may cap the page size silently, and its count may be only the length of
// the page. A cap is a round number, or else the largest page that was ever seen.
func (p *pass) mayBeFull(first source.Page) bool {
	rows := len(first.Rows)
	largest := int(p.largestPage.Load())
	if rows > largest {
		p.largestPage.Store(int64(rows))
	}
	if first.Total == rows && p.countsWholeList.Load() {
		return rows >= p.size
	}
	return rows >= p.size || rows >= minPageCap && (rows >= largest || rows%minPageCap == 0)
}

// take counts and delivers the rows of a page.
func (p *pass) take(ctx context.Context, page source.Page) error {
	p.count(page)
	gaps, err := p.deliver(ctx, page.Rows)
	p.gaps = append(p.gaps, gaps...)
	return err
}

func (p *pass) count(page source.Page) {
	onPage := make(map[uint64]uint64, len(page.Rows)) // the platform also counts rows that share an id
	for _, row := range page.Rows {
		id := rowKey(row)
		key := id + onPage[id]
		onPage[id]++
		if !p.seen[key] && !row.Modified.Before(p.window.From.Add(-time.Second)) && !row.Modified.After(p.window.To) {
			p.times = append(p.times, row.Modified.Unix())
		}
		p.seen[key] = true
	}
}

func (p *pass) fetchPage(ctx context.Context, number int) (source.Page, error) {
	return p.fetch(ctx, p.window, source.Query{Page: number, Offset: number * p.step, Size: p.size})
}

var errIgnoresPages = errors.New("the platform gives the same rows for every page; check the source's page_param or offset_param")

// readCounted reads the pages that the count implies.
//
// A row that changes leaves the window, and the rows after it move up. If the pages
// were read forwards, a row would move onto a page that was already read. So they
// are read from the last to the first, and rows move only towards unread pages.
func (p *pass) readCounted(ctx context.Context, first source.Page) error {
	size := len(first.Rows) // the platform may have capped it
	number := (first.Total - 1) / size
	last, err := p.fetchPage(ctx, number)
	if err != nil {
		return err
	}
	if sameRows(last, first) {
		return errIgnoresPages
	}
	if len(last.Rows) == 0 && number > splitAbove {
		return p.readUncounted(ctx, 0, first, size) // the count may be far too high to read back from
	}
	if err := p.take(ctx, last); err != nil {
		return err
	}
	p.paged = p.paged || len(last.Rows) > 0
	// A count is only a hint, so a full last page may not be the last.
	if len(last.Rows) >= size || hasMore(last) {
		next, isEnd, err := p.lookPast(ctx, number, last)
		if err != nil {
			return err
		}
		if !isEnd {
			return p.readUncounted(ctx, number+1, next, (number+1)*size+len(next.Rows))
		}
	}
	if err := p.readBackwards(ctx, number-1, 1); err != nil {
		return err
	}
	if len(p.seen) >= p.expected {
		return nil // every row is accounted for, so none has moved onto the first page
	}
	return p.readBackwards(ctx, 0, 0)
}

// readUncounted reads forwards from a page to find the end, and then backwards to
// be safe. rows is the number of rows up to and including that page.
func (p *pass) readUncounted(ctx context.Context, number int, page source.Page, rows int) error {
	var repeats repeatCheck
	for {
		next, isEnd, err := p.lookPast(ctx, number, page)
		if err != nil {
			return err
		}
		if isEnd {
			break
		}
		if err := p.splitAtSettled(); err != nil {
			return err
		}
		if repeats.isEndless(next) {
			p.truncated = true
			break
		}
		number++
		page = next
		rows += len(page.Rows)
	}
	if number == 0 && (!p.paged || page.Total == rows && p.countsWholeList.Load()) {
		return nil
	}
	p.paged = true
	p.expected = max(p.expected, rows)
	clear(p.seen) // rows that have left the window must not hide rows that are missing
	return p.readBackwards(ctx, number, 0)
}

// lookPast reads the page after the given one, and reports whether the list has ended.
func (p *pass) lookPast(ctx context.Context, number int, page source.Page) (next source.Page, isEnd bool, err error) {
	next, err = p.fetchPage(ctx, number+1)
	if p.isRefusalPastTheEnd(page, err) {
		return next, true, nil
	}
	if err != nil {
		return next, false, err
	}
	// Some methods give the last page, or the whole list, for any page number.
	repeated := sameRows(next, page)
	if repeated && number == 0 && (hasMore(next) || len(page.Rows) == p.size && page.Total != p.size) {
		return next, false, errIgnoresPages
	}
	if len(next.Rows) == 0 {
		p.expected = max(p.expected, next.Total)
		p.truncated = hasMore(page) && !isLastPage(next) && page.Total <= len(page.Rows)
	}
	return next, repeated || len(next.Rows) == 0, nil
}

// isRefusalPastTheEnd reports whether err is the platform's refusal of a page that,
// according to the page before, does not exist.
func (p *pass) isRefusalPastTheEnd(before source.Page, err error) bool {
	failure, _ := errors.AsType[windowError](err)
	isPlainRefusal := failure.refusal.Outcome == platform.Rejected && !failure.refusal.TooLarge && !hasCode(failure.refusal, p.sync.Source.SplitCodes)
	return isPlainRefusal && (isLastPage(before) || p.expected > len(before.Rows) && !hasMore(before))
}

func (p *pass) readBackwards(ctx context.Context, from, to int) error {
	for number := from; number >= to; number-- {
		page, err := p.fetchPage(ctx, number)
		if err != nil {
			return err
		}
		if err := p.take(ctx, page); err != nil {
			return err
		}
	}
	return nil
}

// A repeatCheck notices a list that gives the same rows again and again, in any order.
type repeatCheck struct {
	known      map[uint64]bool
	stalePages int
}

// isEndless takes each page in turn. An empty page proves nothing.
func (c *repeatCheck) isEndless(page source.Page) bool {
	if c.known == nil {
		c.known = map[uint64]bool{}
	}
	before := len(c.known)
	for _, row := range page.Rows {
		c.known[rowKey(row)] = true
	}
	switch {
	case len(c.known) > before:
		c.stalePages = 0
	case len(page.Rows) > 0:
		c.stalePages++
	}
	return c.stalePages > maxStalePages
}

func hasMore(page source.Page) bool { return page.HasNext != nil && *page.HasNext }

func isLastPage(page source.Page) bool { return page.HasNext != nil && !*page.HasNext }

func sameRows(a, b source.Page) bool {
	return len(a.Rows) > 0 && slices.EqualFunc(a.Rows, b.Rows, func(x, y source.Row) bool { return rowKey(x) == rowKey(y) })
}

var rowSeed = maphash.MakeSeed()

// rowKey identifies a row within one process.
func rowKey(row source.Row) uint64 {
	if row.ID == "" {
		return maphash.Bytes(rowSeed, row.Data)
	}
	return maphash.String(rowSeed, row.ID)
}
