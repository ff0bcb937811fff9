package syncs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/syncs/source"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/tokens"
)

const (
	// A window of more pages is split: deep pages are slow or refused, and a
	// crash repeats one window.
	maxPages = 100
	// pageTimeout bounds one page with its waits and retries, so that a session
	// that keeps failing lets other sessions run.
	pageTimeout = 10 * time.Minute
)

// A Caller makes the calls of one app.
type Caller interface {
	CallWithRetry(ctx context.Context, session string, call client.Call) (client.Result, error)
	// Now is the platform's clock.
	Now() time.Time
}

// A window is a span of whole seconds that includes from but not to.
type window struct{ from, to time.Time }

func (w window) width() time.Duration { return w.to.Sub(w.from) }

// A copier copies one session's rows, once.
type copier struct {
	sync      config.Sync
	session   string
	caller    Caller
	sink      sink.Sink
	size      int  // of a page; it shrinks if replies are too large
	noTimeout bool // waits out any ban, quota, pause or failure of the store

	// settled is the time before which no more rows will show up late.
	settled time.Time
	dedup   *dedupCache
	// delivered is told how many rows the destination has just taken, and reached
	// that everything before a time has been delivered.
	delivered func(rows int)
	reached   func(time.Time) error
}

// A splitError asks for a window to be read as smaller ones.
type splitError struct {
	at    []time.Time
	cause error // for when the window is too narrow for that
}

func (s splitError) Error() string { return "the window is too large: " + s.cause.Error() }

// splitError asks for up to n equal windows.
func (w window) split(n int, cause error) splitError {
	s := splitError{cause: cause}
	step := max((w.width() / time.Duration(n)).Truncate(time.Second), time.Second)
	for at := w.from.Add(step); at.Before(w.to) && len(s.at) < n-1; at = at.Add(step) {
		s.at = append(s.at, at)
	}
	return s
}

// A refusedError is a page that the platform did not give.
type refusedError struct{ client.Result }

func (r refusedError) Error() string { return r.Err().Error() }

// copyRange copies what changed in a range, oldest first, in the widest windows
// that the platform takes.
func (c *copier) copyRange(ctx context.Context, all window) error {
	widest := (c.sync.Source.MaxWindow - time.Second).Truncate(time.Second) // the request adds one
	for from := all.from; from.Before(all.to); {
		w := window{from, from.Add(min(widest, all.to.Sub(from)))}
		if err := c.copyWindow(ctx, w); err != nil {
			return err
		}
		from = w.to
	}
	return nil
}

func (c *copier) copyWindow(ctx context.Context, w window) error {
	err := c.readWindow(ctx, w)
	s, tooLarge := errors.AsType[splitError](err)
	switch {
	case err == nil:
		return c.reached(w.to)
	case !tooLarge:
		return err
	case len(s.at) == 0:
		return fmt.Errorf("even one second, %s, holds more than the platform will give: %w", w.from.Format(time.RFC3339), s.cause)
	}
	from := w.from
	for _, to := range append(s.at, w.to) {
		if err := c.copyWindow(ctx, window{from, to}); err != nil {
			return err
		}
		from = to
	}
	return nil
}

// readWindow delivers a window's rows, with smaller pages if that is what it takes.
func (c *copier) readWindow(ctx context.Context, w window) error {
	src := c.sync.Source
	for {
		var err error
		switch src.Paging {
		case source.ByPage:
			err = c.readPages(ctx, w)
		case source.ByCursor:
			err = c.readCursor(ctx, w)
		default:
			err = c.readWhole(ctx, w)
		}
		refused, ok := errors.AsType[refusedError](err)
		tooMany := ok && slices.Contains(src.SplitCodes, refused.Code)
		smallest := max(src.MinSize, 1)
		switch {
		case !tooMany && !refused.TooLarge:
			return err
		case !tooMany && src.Paging != source.Unpaged && src.SizeParam != "" && c.size > smallest:
			c.size = max(c.size/2, smallest)
		case src.Windowed():
			return w.split(2, err)
		default:
			return err
		}
	}
}

func (c *copier) fetch(ctx context.Context, w window, page int, cursor string) (source.Page, error) {
	call, err := c.sync.Source.Call(c.sync.Request, source.Query{From: w.from, To: w.to, Page: page, Size: c.size, Cursor: cursor})
	if err != nil {
		return source.Page{}, err
	}
	call.Idempotent = true
	if !c.noTimeout {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, pageTimeout)
		defer cancel()
	}
	res, err := retry.ForeverValue(ctx, func(ctx context.Context) (client.Result, error) {
		res, err := c.caller.CallWithRetry(ctx, c.session, call)
		// A call that was not made because the store failed can be made later.
		sessionUnusable := errors.Is(err, tokens.ErrExpired) || errors.Is(err, tokens.ErrNoSession)
		if err != nil && (!c.noTimeout || sessionUnusable) {
			return res, retry.Permanent(err)
		}
		return res, err
	}, func(error) {})
	if err != nil {
		return source.Page{}, err
	}
	if res.Outcome != client.OK {
		return source.Page{}, refusedError{res}
	}
	reply, ok := res.JSON()
	if !ok {
		return source.Page{}, errors.New("the reply is not JSON")
	}
	return c.sync.Source.Read(reply)
}

// deliver returns once the destination has the rows durably.
func (c *copier) deliver(ctx context.Context, rows []source.Row) error {
	now := c.caller.Now()
	records := make([]sink.Record, 0, len(rows))
	for _, row := range rows {
		if !c.dedup.has(row) {
			records = append(records, sink.Record{Session: c.session, ID: row.ID, ModifiedAt: row.Modified, SyncedAt: now, Data: row.Data})
		}
	}
	if len(records) > 0 {
		if _, err := c.sink.Write(ctx, records, sink.WriteOptions{}); err != nil {
			return fmt.Errorf("write to %w", err) // which begins with the destination
		}
		c.delivered(len(records))
	}
	c.dedup.add(rows)
	return nil
}
