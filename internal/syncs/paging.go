package syncs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/syncs/source"
)

func (c *copier) readWhole(ctx context.Context, w window) error {
	page, err := c.fetch(ctx, w, 0, "")
	if err != nil {
		return err
	}
	if page.Total > len(page.Rows) || hasMore(page) {
		return fmt.Errorf("the reply has %d rows and says that there are more; describe the method's paging", len(page.Rows))
	}
	return c.deliver(ctx, page.Rows)
}

func hasMore(p source.Page) bool { return p.HasNext != nil && *p.HasNext }

func isLastPage(p source.Page) bool { return p.HasNext != nil && !*p.HasNext }

// checkFirst refuses a first page that is empty while a count says otherwise.
func checkFirst(p source.Page) error {
	if len(p.Rows) == 0 && (p.Total > 0 || hasMore(p)) {
		return errors.New("the reply has no rows, but says that there are some")
	}
	return nil
}

func sameRows(a, b source.Page) bool {
	return len(a.Rows) > 0 && slices.EqualFunc(a.Rows, b.Rows, func(x, y source.Row) bool { return x.ID == y.ID })
}

// readCursor follows the platform's cursor, which keeps its place whatever
// happens to the rows behind it.
func (c *copier) readCursor(ctx context.Context, w window) error {
	var before source.Page
	for seen, total := 0, -1; ; {
		page, err := c.fetch(ctx, w, 0, before.Cursor)
		if err == nil && before.Cursor == "" {
			total, err = page.Total, checkFirst(page)
		}
		if err == nil {
			err = c.deliver(ctx, page.Rows)
		}
		seen += len(page.Rows)
		switch {
		case err != nil:
			return err
		case !isLastPage(page) && page.Total > seen && (len(page.Rows) == 0 || page.Cursor == "") && !w.to.After(c.settled):
			return fmt.Errorf("the list ends after %d rows, though the platform counts %d", seen, page.Total)
		case isLastPage(page), !hasMore(page) && (len(page.Rows) == 0 || total >= 0 && seen >= total && len(page.Rows) < c.size):
			return nil
		case page.Cursor == "" && (hasMore(page) || seen < total && before.Cursor == ""):
			return errors.New("the reply says that there are more rows, but has no cursor")
		case page.Cursor == "":
			return nil
		case sameRows(page, before), len(page.Rows) == 0 && page.Cursor == before.Cursor:
			return errors.New("the cursor does not advance")
		}
		before = page
	}
}

// readPages reads by page number. A row that changes leaves the window, and the
// rows after it move up: read forwards, one would slip onto a page already read.
// So the pages are read from the last to the first, and rows can only slip
// towards those still to come.
//
// A row that shows up late pushes the other way. That happens only after
// c.settled, so a window is split there, and the next run reads the unsettled
// part again.
func (c *copier) readPages(ctx context.Context, w window) error {
	first, err := c.fetch(ctx, w, 0, "")
	if err == nil {
		err = checkFirst(first)
	}
	if err != nil || len(first.Rows) == 0 {
		return err
	}
	// Trust what came over what was asked for: a platform may cap the size.
	size := min(len(first.Rows), c.size)
	whole := isLastPage(first) || first.Total == len(first.Rows) && !hasMore(first)
	pages := (first.Total + size - 1) / size
	switch windowed := c.sync.Source.Windowed(); {
	case whole:
		return c.deliver(ctx, first.Rows)
	case windowed && w.from.Before(c.settled) && c.settled.Before(w.to):
		return splitError{at: []time.Time{c.settled}}
	case windowed && pages > maxPages && w.width() > 2*time.Second:
		return w.split(2*pages/maxPages, nil)
	}

	seen := map[string]bool{}
	take := func(p source.Page) error {
		for _, row := range p.Rows {
			seen[row.ID] = true
		}
		return c.deliver(ctx, p.Rows)
	}
	if err := take(first); err != nil {
		return err
	}
	if first.Total <= len(first.Rows) {
		// There is no count to go by, so walk to the end and come back.
		if pages, err = c.countPages(ctx, w, first, take); err != nil || pages == 1 && len(first.Rows) != c.size {
			return err
		}
	}

	firstEmpty := pages
	for n := pages - 1; n > 0; n-- {
		page, err := c.fetch(ctx, w, n, "")
		if err == nil && sameRows(page, first) {
			err = errIgnoresPages
		}
		if err == nil {
			err = take(page)
		}
		if err != nil {
			return err
		}
		if len(page.Rows) == 0 {
			firstEmpty = n
		}
	}
	if len(seen) == first.Total {
		return nil // every row is accounted for, so none slipped onto the first page
	}
	again, err := c.fetch(ctx, w, 0, "")
	if err == nil {
		err = checkFirst(again)
	}
	if err != nil {
		return err
	}
	if firstEmpty < pages && again.Total > firstEmpty*size && !w.to.After(c.settled) {
		return fmt.Errorf("page %d came empty, though the platform counts %d rows", firstEmpty+1, again.Total)
	}
	return take(again)
}

var errIgnoresPages = errors.New("the platform gives the same rows for every page; check the source's page_param")

// countPages reads forwards from the first page, and returns how many hold rows.
func (c *copier) countPages(ctx context.Context, w window, first source.Page, take func(source.Page) error) (int, error) {
	for n, before := 1, first; ; n++ {
		page, err := c.fetch(ctx, w, n, "")
		switch repeated := sameRows(page, before); {
		case err != nil:
			return 0, err
		case repeated && (len(page.Rows) == c.size || hasMore(page)):
			return 0, errIgnoresPages
		case repeated, len(page.Rows) == 0:
			return n, nil // a method may also give its whole list, whatever the page
		}
		if err := take(page); err != nil || isLastPage(page) {
			return n + 1, err
		}
		before = page
	}
}
