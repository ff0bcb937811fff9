package syncs

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/syncs/source"
)

// A pass reads all pages of a window once. It delivers the rows, and counts them.
type pass struct {
	*reader
	window window
	size   int // of a page, as asked for
	step   int // the length of the first page, since the platform may cap the size

	isReread     bool // this window has been read before
	isSuspect    bool // replies about it, or about a window around it, have disagreed
	brokenChains int  // the earlier passes that ended with errBrokenChain

	expected  int     // the rows that the window holds, according to the platform
	seen      rowSet  // the distinct rows that arrived
	times     []int64 // their times of change, in Unix seconds, where those are in the window
	truncated bool    // nothing shows that the last page is the end of the list
	endsFull  bool    // the only page may be full, and says nothing of more rows
	paged     bool    // the rows may not have fitted on one page
	gaps      []Gap   // rows that were set aside
}

func (p *pass) run(ctx context.Context) error {
	first, err := p.fetch(ctx, p.window, source.Query{Size: p.size})
	if err != nil {
		return err
	}
	p.step = len(first.Rows)
	p.expected = max(first.Total, p.step)
	p.paged = p.mayBeFull(first)
	counted := first.Total > p.step
	if p.step > 0 && (counted || hasMore(first)) {
		if err := p.splitIfLarge(first); err != nil {
			return err
		}
	}
	if err := p.take(ctx, first); err != nil {
		return err
	}

	switch paging := p.sync.Source.Paging; {
	case paging == source.Unpaged:
		return p.checkOnlyPage(ctx, first)
	case paging == source.ByCursor || paging == source.ByURL:
		return p.followCursor(ctx, first)
	case p.step == 0:
		p.truncated = hasMore(first)
	case p.canChain(first):
		return p.readChain(ctx, first)
	case counted:
		return p.readCounted(ctx, first)
	case p.paged || hasMore(first) || first.Total < 0 && first.HasNext == nil:
		return p.readUncounted(ctx, 0, first, p.step)
	}
	return nil
}

// mayBeFull reports whether a page may have been cut off. A platform may cap the page
// size silently, and its count may be only the length of the page. So a page is short
// only if the platform has given a longer one, or says so in a way that is known to be true.
func (p *pass) mayBeFull(page source.Page) bool {
	rows := len(page.Rows)
	largest := int(p.largestPage.Load())
	if rows > largest {
		p.largestPage.Store(int64(rows))
	}
	switch {
	case rows >= p.size && p.sync.Source.Paging != source.Unpaged:
		return true
	case isLastPage(page), page.Total == p.expected && p.expected == max(p.seen.len(), rows) && p.countsWholeList.Load():
		return false
	}
	return rows >= max(largest, p.sync.Source.MinSize, 2) // no platform serves one row at a time unasked
}

// take counts and delivers the rows of a page.
func (p *pass) take(ctx context.Context, page source.Page) error {
	p.count(page)
	gaps, err := p.deliver(ctx, page.Rows)
	p.gaps = append(p.gaps, gaps...)
	return err
}

// count returns the rows of a page that this pass has not seen before.
func (p *pass) count(page source.Page) (fresh []source.Row) {
	onPage := make(map[uint64]uint64, len(page.Rows)) // the platform also counts rows that share an id
	for _, row := range page.Rows {
		id := rowKey(row)
		key := id + onPage[id]
		onPage[id]++
		if !p.seen.add(key) {
			continue
		}
		fresh = append(fresh, row)
		if !p.window.isWhole() && !row.Modified.Before(p.window.From.Add(-time.Second)) && !row.Modified.After(p.window.To) {
			p.times = append(p.times, row.Modified.Unix())
		}
	}
	return fresh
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
	if p.seen.len() >= p.expected {
		return nil // every row is accounted for, so none has moved onto the first page
	}
	return p.readBackwards(ctx, 0, 0)
}

// readUncounted reads forwards from a page to find the end, and then backwards to
// be safe. rows is the number of rows up to and including that page.
func (p *pass) readUncounted(ctx context.Context, number int, page source.Page, rows int) error {
	var repeats repeatCheck
	var ahead rowSet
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
		for _, row := range next.Rows {
			ahead.add(rowKey(row))
		}
		if repeats.isEndless(next, ahead.len()) {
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
	p.seen = rowSet{} // rows that have left the window must not hide rows that are missing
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
	isCounted := p.expected > len(before.Rows) || before.Total == len(before.Rows) && before.Total < p.size
	return p.isPlainRefusal(err) && (isLastPage(before) || isCounted && !hasMore(before))
}

// isPlainRefusal reports whether the platform refused a call, and not for its size.
func (p *pass) isPlainRefusal(err error) bool {
	failure, _ := errors.AsType[windowError](err)
	return failure.refusal.Outcome == platform.Rejected && !failure.refusal.TooLarge && !hasCode(failure.refusal, p.sync.Source.SplitCodes)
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

func hasMore(page source.Page) bool { return page.HasNext != nil && *page.HasNext }

func isLastPage(page source.Page) bool { return page.HasNext != nil && !*page.HasNext }

func sameRows(a, b source.Page) bool {
	return len(a.Rows) > 0 && slices.EqualFunc(a.Rows, b.Rows, func(x, y source.Row) bool { return rowKey(x) == rowKey(y) })
}
