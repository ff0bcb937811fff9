package syncs

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/signpace/signpace/client"
)

// A checkpoint is how far one session has been copied.
type checkpoint struct {
	Origin  string    `json:"of"` // the app and method, or the backfill
	Start   time.Time `json:"start"`
	Through time.Time `json:"through"`
	Recent  []byte    `json:"recent,omitempty"` // see dedupCache
}

func checkpointName(session string) string { return "session/" + session }

// errClockMoved ends a run whose windows were set by a clock since corrected.
var errClockMoved = errors.New("the platform's clock keeps changing")

func (r *Runner) newCopier(session string, cp checkpoint, delivered func(int)) (c *copier, end time.Time) {
	end = r.caller.Now().Add(-r.sync.Lag).Truncate(time.Second)
	return &copier{
		sync: r.sync, session: session, caller: r.caller, sink: r.sink, size: r.sync.Source.PageSize,
		settled: end.Add(-r.sync.Overlap).Truncate(time.Second), dedup: newDedupCache(cp.Recent), delivered: delivered,
	}, end
}

// watchClock returns a check that the platform's clock has not been corrected
// since. The first reply after a start may do that, and a window that ended in
// the platform's future would be passed before its rows exist.
func (r *Runner) watchClock() func() error {
	platform := r.caller.Now().Round(0)
	host := time.Now()
	return func() error {
		if (r.caller.Now().Round(0).Sub(platform) - time.Since(host)).Abs() > time.Second {
			return errClockMoved
		}
		return nil
	}
}

// untilClockSettles runs f again if the clock moves under it.
func untilClockSettles(f func() error) (err error) {
	for range 3 {
		err = f()
		if !errors.Is(err, errClockMoved) {
			break
		}
	}
	return err
}

// syncSession copies what has changed in a session since its checkpoint.
func (r *Runner) syncSession(ctx context.Context, s *session) error {
	name := checkpointName(s.name)
	cp, err := load[checkpoint](ctx, r.store, r.sync.Name, name)
	if err != nil {
		return err
	}
	checkClock := r.watchClock()
	c, end := r.newCopier(s.name, cp, func(rows int) { r.update(func() { r.state.Rows += int64(rows) }) })
	save := func() error {
		if err := r.save(ctx, name, cp); err != nil {
			return err
		}
		r.update(func() { s.through = cp.Through })
		return nil
	}
	if of := r.sync.Request.App + " " + r.sync.Request.Method; cp.Origin != of {
		// The start is stored at once, so that it does not slide while runs fail.
		start := cmp.Or(r.sync.Start, end.Add(-24*time.Hour)).Truncate(time.Second)
		cp = checkpoint{Origin: of, Start: start, Through: start}
		c.dedup = newDedupCache(nil)
		if err := save(); err != nil {
			return err
		}
	}
	r.update(func() { s.through = cp.Through })

	if !r.sync.Source.Windowed() {
		c.settled = time.Time{}
		if err := c.readWindow(ctx, window{to: end}); err != nil {
			return err
		}
		cp.Through = end.Add(r.sync.Lag)
		return save()
	}

	c.reached = func(t time.Time) error {
		if err := checkClock(); err != nil {
			return err
		}
		c.dedup.evictBefore(t.Add(-r.sync.Overlap))
		cp.Recent = nil
		if t.Equal(end) {
			cp.Recent = c.dedup.marshal()
		} else if t.Before(cp.Through) {
			return nil // still within the overlap
		}
		cp.Through = t
		return save()
	}
	from := later(earlier(cp.Through, end).Add(-r.sync.Overlap).Truncate(time.Second), cp.Start)
	err = c.copyRange(ctx, window{from, end})

	// Rows older than the source's MaxAge are requested too, because that limit is
	// only roughly known. If the platform refuses them, the newer rows are still read.
	edge := r.caller.Now().Add(-r.sync.Source.MaxAge).Truncate(time.Second)
	if refused, _ := errors.AsType[refusedError](err); refused.Outcome == client.Rejected && r.sync.Source.MaxAge > 0 && cp.Through.Add(-r.sync.Overlap).Before(edge) {
		skipped := cp.Through
		refusedErr := err
		err = c.copyRange(ctx, window{later(edge.Add(time.Minute), from), end})
		if cp.Through.After(skipped) {
			r.log.Warn("the platform no longer serves part of the range, which is skipped", "session", s.name, "from", skipped, "to", edge, "error", refusedErr)
		}
	}
	return err
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
