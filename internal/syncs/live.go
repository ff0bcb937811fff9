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
	Of      string    `json:"of"` // the app and method, or the backfill
	Start   time.Time `json:"start"`
	Through time.Time `json:"through"`
	Recent  []byte    `json:"recent,omitempty"` // see memory
}

func checkpointName(session string) string { return "session/" + session }

// errClockMoved ends a run whose windows were set by a clock since corrected.
var errClockMoved = errors.New("the gateway's clock keeps changing")

func (r *Runner) newCopier(session string, cp checkpoint, delivered func(int)) (c *copier, end time.Time) {
	end = r.caller.Now().Add(-r.sync.Lag).Truncate(time.Second)
	return &copier{
		sync: r.sync, session: session, caller: r.caller, sink: r.sink, size: r.sync.Source.PageSize,
		settled: end.Add(-r.sync.Overlap).Truncate(time.Second), memory: newMemory(cp.Recent), delivered: delivered,
	}, end
}

// watchClock returns a check that the gateway's clock has not been corrected
// since. The first reply after a start may do that, and a window that ended in
// the gateway's future would be passed before its rows exist.
func (r *Runner) watchClock() func() error {
	gateway, host := r.caller.Now().Round(0), time.Now()
	return func() error {
		if (r.caller.Now().Round(0).Sub(gateway) - time.Since(host)).Abs() > time.Second {
			return errClockMoved
		}
		return nil
	}
}

// untilClockSettles runs f again if the clock moves under it.
func untilClockSettles(f func() error) (err error) {
	for range 3 {
		if err = f(); !errors.Is(err, errClockMoved) {
			break
		}
	}
	return err
}

// catchUp copies what has changed in a session since its checkpoint.
func (r *Runner) catchUp(ctx context.Context, s *session) error {
	name := checkpointName(s.name)
	cp, err := load[checkpoint](ctx, r.store, r.sync.Name, name)
	if err != nil {
		return err
	}
	checkClock := r.watchClock()
	c, end := r.newCopier(s.name, cp, func(rows int) { r.change(func() { r.state.Rows += int64(rows) }) })
	save := func() error {
		if err := r.save(ctx, name, cp); err != nil {
			return err
		}
		r.change(func() { s.through = cp.Through })
		return nil
	}
	if of := r.sync.Request.App + " " + r.sync.Request.Method; cp.Of != of {
		// The start is stored at once, so that it does not slide while runs fail.
		start := cmp.Or(r.sync.Start, end.Add(-24*time.Hour)).Truncate(time.Second)
		cp, c.memory = checkpoint{Of: of, Start: start, Through: start}, newMemory(nil)
		if err := save(); err != nil {
			return err
		}
	}
	r.change(func() { s.through = cp.Through })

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
		c.memory.forget(t.Add(-r.sync.Overlap))
		if cp.Recent = nil; t.Equal(end) {
			cp.Recent = c.memory.store()
		} else if t.Before(cp.Through) {
			return nil // still within the overlap
		}
		cp.Through = t
		return save()
	}
	from := later(earliest(cp.Through, end).Add(-r.sync.Overlap).Truncate(time.Second), cp.Start)
	err = c.copyRange(ctx, window{from, end})

	// What lies beyond the platform's reach is asked for all the same, since the
	// limit is only roughly known. If it is refused, the rest still matters.
	edge := r.caller.Now().Add(-r.sync.Source.MaxAge).Truncate(time.Second)
	if refused, _ := errors.AsType[refusal](err); refused.Outcome == client.Rejected && r.sync.Source.MaxAge > 0 && cp.Through.Add(-r.sync.Overlap).Before(edge) {
		skipped, refusedErr := cp.Through, err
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

func earliest(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}
