package syncs

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/syncs/source"
)

// minChainedPage is the shortest page that can spare rows for an overlap.
const minChainedPage = 10

// errBrokenChain says that the pages of a list cannot be joined: it has no fixed order,
// changes too fast, or does not serve pages of every size.
var errBrokenChain = errors.New("the pages of the list do not overlap")

// A chain reads a whole list by numbered pages, while rows are added and deleted.
//
// Either can push a row across the edge between two pages, and together they leave the
// count the same. So each page starts a few rows before the end of the previous one. If
// the two share a row, no row lies between them, whenever each of them was read.
type chain struct {
	*pass
	overlap  int // the least number of rows that neighbours are asked to share
	maxAhead int // pages that are read at once
	writes   *errgroup.Group
	gapsMu   sync.Mutex
}

// A link is one page of a chain.
type link struct {
	start, size int // the rows that were asked for
	source.Page
	err     error
	fetched chan struct{}
	hasSlot bool // it has a slot of the pool, until its rows are delivered
}

func (l *link) end() int { return l.start + l.size }

func (l *link) isShort() bool { return len(l.Rows) < l.size }

func (p *pass) canChain(first source.Page) bool {
	src := p.sync.Source
	canOverlap := p.step >= minChainedPage && (src.Paging == source.ByOffset || src.SizeParam != "" && src.MinSize < p.step)
	return p.brokenChains < maxBrokenChains && p.window.isWhole() && canOverlap && (first.Total > p.step || hasMore(first) || p.step == p.size)
}

// readChain reads the pages after the first, several at a time.
func (p *pass) readChain(ctx context.Context, first source.Page) error {
	writes, ctx := errgroup.WithContext(ctx)
	c := &chain{pass: p, writes: writes, overlap: 1 + p.step/64, maxAhead: cap(p.pool.windows)}
	if p.brokenChains > 0 { // the list moves fast, so neighbours must be read closer together
		c.overlap, c.maxAhead = p.step/4, 4
	}
	err := c.readToEnd(ctx, &link{size: p.step, Page: first})
	// Where there are windows, they bring the rows that changed meanwhile.
	if err == nil && (!p.sync.Source.Windowed() || first.Total <= p.step || p.seen.len() < p.expected) {
		err = c.readNewHead(ctx)
	}
	if writeErr := writes.Wait(); writeErr != nil {
		return writeErr
	}
	if p.isPlainRefusal(err) {
		return errBrokenChain
	}
	return err
}

// linkAt returns the page that starts a little before a row, and reaches furthest.
// A page's number can only name a multiple of its size, so the size varies.
func (c *chain) linkAt(row int) *link {
	from := max(row-c.overlap, 0)
	best := link{start: from, size: c.step}
	if src := c.sync.Source; src.Paging == source.ByPage {
		best.start -= from % c.step
		for size := c.step - 1; size >= max(c.step/2, src.MinSize); size-- {
			if start := from - from%size; start+size > best.end() {
				best.start, best.size = start, size
			}
		}
	}
	return &best
}

func (c *chain) fetchLink(ctx context.Context, l *link) error {
	l.Page, l.err = c.fetch(ctx, c.window, source.Query{Page: l.start / l.size, Offset: l.start, Size: l.size})
	if len(l.Rows) > l.size {
		l.err = errBrokenChain
	}
	return l.err
}

func (c *chain) readToEnd(ctx context.Context, last *link) error {
	fetchCtx, cancel := context.WithCancel(ctx)
	var ahead []*link
	defer func() {
		cancel()
		for _, l := range ahead {
			<-l.fetched
			c.release(l)
		}
	}()
	var repeats repeatCheck
	for planned := last.end(); ; {
		// Pages past the end are wasted, so a count is believed only as far as rows have arrived.
		horizon := max(min(c.expected, 8*last.end()), last.end()+last.end()/8)
		for len(ahead) == 0 || planned < horizon && len(ahead) < c.maxAhead {
			l := c.linkAt(planned)
			if l.hasSlot = c.borrowSlot(); !l.hasSlot && len(ahead) > 0 {
				break
			}
			l.fetched = make(chan struct{})
			go func() {
				defer close(l.fetched)
				_ = c.fetchLink(fetchCtx, l) // the link keeps the error
			}()
			ahead, planned = append(ahead, l), max(l.end(), planned+1)
		}
		next := ahead[0]
		<-next.fetched
		if next.err != nil {
			return next.err
		}
		ahead = slices.Delete(ahead, 0, 1)
		fresh, err := c.takeLink(ctx, next)
		if err != nil || last.isShort() && next.isShort() && fresh == 0 && !hasMore(next.Page) {
			return err
		}
		if repeats.isEndless(next.Page, c.seen.len()) {
			return errBrokenChain
		}
		if err := c.join(ctx, last, next); err != nil {
			return err
		}
		if next.Total > len(next.Rows) && len(next.Rows) > 0 {
			c.expected = min(c.expected, next.Total) // rows have been deleted
		}
		isCounted := next.Total > len(next.Rows) && next.start+len(next.Rows) >= next.Total
		if len(next.Rows) == 0 || next.isShort() && (isLastPage(next.Page) || isCounted && !hasMore(next.Page)) {
			c.truncated = hasMore(next.Page)
			return nil
		}
		last = next
	}
}

// A rowPlace is a row in its place in the list. A row that changes may move.
type rowPlace struct {
	key      uint64
	modified int64
}

func placeOf(row source.Row) rowPlace { return rowPlace{rowKey(row), row.Modified.UnixMilli()} }

// join makes sure that no row lies between two neighbours. If they share no row, it
// reads ever more pages around their edge, until those lead from one to the other.
func (c *chain) join(ctx context.Context, left, right *link) error {
	joined := map[rowPlace]bool{}
	add := func(l *link) {
		for _, row := range l.Rows {
			joined[placeOf(row)] = true
		}
	}
	touches := func(l *link) bool {
		return slices.ContainsFunc(l.Rows, func(row source.Row) bool { return joined[placeOf(row)] })
	}
	if add(left); touches(right) {
		return nil
	}
	for _, reach := range []int{c.step / 3, c.step, 4 * c.step} {
		for row := max(right.start-reach, 0); row < right.start+reach; {
			l := c.linkAt(row)
			if err := c.fetchLink(ctx, l); err != nil {
				return err
			}
			if _, err := c.takeLink(ctx, l); err != nil {
				return err
			}
			if touches(l) {
				if add(l); touches(right) || len(right.Rows) == 0 && l.isShort() {
					return nil
				}
			}
			row = max(l.end(), row+1)
		}
	}
	return errBrokenChain
}

// readNewHead reads the start of the list again, where new and changed rows often go.
// It stops at a page without such rows, or with few of them once the rows add up.
func (c *chain) readNewHead(ctx context.Context) error {
	for row, rows := 0, c.seen.len(); row < rows; {
		l := c.linkAt(row)
		if err := c.fetchLink(ctx, l); err != nil {
			return err
		}
		if fresh, err := c.takeLink(ctx, l); err != nil || fresh == 0 || c.seen.len() >= max(c.expected, l.Total) && fresh < len(l.Rows)/2 {
			return err
		}
		row = max(l.end(), row+1)
	}
	return nil
}

// takeLink delivers the rows that no other page had, and returns their number. A link
// with a slot of its own is delivered while the reading goes on.
func (c *chain) takeLink(ctx context.Context, l *link) (int, error) {
	fresh := c.count(l.Page)
	write := func() error {
		defer c.release(l)
		gaps, err := c.deliver(ctx, fresh)
		c.gapsMu.Lock()
		defer c.gapsMu.Unlock()
		c.gaps = append(c.gaps, gaps...)
		return err
	}
	if l.hasSlot {
		c.writes.Go(write)
		return len(fresh), nil
	}
	return len(fresh), write()
}

// borrowSlot never waits, because the chain already holds one slot, and so may every other reader.
func (c *chain) borrowSlot() bool {
	select {
	case c.pool.windows <- struct{}{}:
		return true
	default:
		return false
	}
}

func (c *chain) release(l *link) {
	if l.hasSlot {
		<-c.pool.windows
	}
}
