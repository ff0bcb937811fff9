package syncs

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/message"
)

const day = 24 * time.Hour

// A liveRun is one run of one session. Its parts are read concurrently.
type liveRun struct {
	*Runner
	session    *session
	backfilled []window
	readsAll   bool // even where the changes would do

	cpMu sync.Mutex // guards cp while parts are read, and orders its writes
	cp   checkpoint
}

// syncSession copies what has changed in a session since its checkpoint.
func (r *Runner) syncSession(ctx context.Context, s *session) error {
	return (&liveRun{Runner: r, session: s}).run(ctx)
}

func (r *liveRun) run(ctx context.Context) error {
	s := r.session
	if err := r.prepare(ctx); err != nil {
		return err
	}
	parts, err := r.listParts(ctx, s.name, r.live)
	if err != nil {
		return err
	}
	r.cp.setParts(parts, r.newCoverage(r.cp.Start))
	if err := r.dropGapsOfOtherParts(ctx, s.name, &r.cp); err != nil {
		return err
	}

	// A list that cannot be read whole must still have its changes copied.
	err = r.readWholeParts(ctx, parts)
	if _, isWindowError := errors.AsType[windowError](err); !r.sync.Source.Windowed() || err != nil && !isWindowError {
		return err
	}
	changesErr := r.eachPart(s.name, parts, r.live, func(rd *reader) error { return r.copyChanges(ctx, rd) })
	if err := cmp.Or(err, changesErr); err != nil {
		return err
	}
	return r.pruneDaily(ctx)
}

// open returns the coverage of a reader's part, and the function that stores it.
func (r *liveRun) open(ctx context.Context, rd *reader) (*coverage, func() error) {
	r.cpMu.Lock()
	defer r.cpMu.Unlock()
	c := r.cp.part(rd.part)
	rd.hasRows.Store(r.cp.HasRows)
	return &c, func() error {
		r.cpMu.Lock()
		defer r.cpMu.Unlock()
		r.cp.setPart(rd.part, c)
		r.cp.HasRows = r.cp.HasRows || rd.hasRows.Load()
		return r.save(ctx)
	}
}

func (r *liveRun) save(ctx context.Context) error {
	if err := saveRecord(ctx, r.Runner, checkpointName(r.session.name), r.cp); err != nil {
		return err
	}
	r.report()
	return nil
}

func (r *liveRun) report() {
	since := r.cp.completeSince(r.sync.Source, r.backfilled)
	r.update(func() { r.session.through, r.session.completeSince = r.cp.Through, since })
}

// readWholeParts reads all rows of the parts whose changes alone would not do.
func (r *liveRun) readWholeParts(ctx context.Context, parts []part) error {
	src := r.sync.Source
	due := slices.DeleteFunc(slices.Clone(parts), func(p part) bool {
		c := r.cp.part(p.name)
		return !r.readsAll && (!src.IsReadWhole() || src.Windowed() && !c.WholeAt.IsZero() && !c.Through.Before(r.oldestServed()))
	})
	read := func(rd *reader) error {
		c, save := r.open(ctx, rd)
		if err := rd.readWhole(ctx); err != nil {
			return err
		}
		began := rd.end.Add(r.sync.Lag)
		whole := coverage{Start: earlier(c.Start, rd.settled), Through: rd.end, WholeAt: cmp.Or(c.WholeAt, began)}
		switch {
		case !src.Windowed():
			*c = whole
			c.Through = began
		case rd.hasWholeGap(): // windows may still bring the recent rows
			c.WholeAt = whole.WholeAt
		default:
			*c = whole
		}
		return save()
	}
	if len(due) < len(parts) {
		return r.eachPart(r.session.name, due, r.live, read)
	}
	return r.readAllParts(ctx, r.session.name, due, r.live, read)
}

// copyChanges reads up to the present. If it stopped where the checkpoint does, a
// row that changes more often than the lag would always be ahead of it. Only a
// platform that asks callers to stay behind is read less far.
func (r *liveRun) copyChanges(ctx context.Context, rd *reader) error {
	c, save := r.open(ctx, rd)
	withOverlap := earlier(c.Through, rd.end).Add(-r.sync.Overlap).Truncate(time.Second)
	from := later(withOverlap, c.Start)
	if oldest := r.oldestServed(); from.Before(oldest) {
		if err := rd.readOldRange(ctx, window{from, oldest}, c); err != nil {
			return err
		}
		from = oldest
	}
	return rd.copyRange(ctx, window{from, rd.end.Add(max(r.sync.Lag-r.sync.Source.Lag, 0)).Truncate(time.Second)}, c, save)
}

// pruneDaily drops from the ledger the events that no run and no recheck will read again.
func (r *liveRun) pruneDaily(ctx context.Context) error {
	back := r.sync.FullRecheck().Back
	if back == 0 || r.now().Sub(r.cp.PrunedAt).Abs() < day {
		return nil
	}
	// The extra day is for a recheck that is late.
	if err := r.prune(ctx, r.session.name, r.cp.Through.Add(-back-r.sync.Overlap-day)); err != nil {
		return err
	}
	r.cp.PrunedAt = r.now()
	return r.save(ctx)
}

// oldestServed returns the time before which the platform may serve no rows, or
// the zero time. It includes a minute for the run itself.
func (r *Runner) oldestServed() time.Time {
	if r.sync.Source.MaxAge == 0 {
		return time.Time{}
	}
	return r.caller.Now().Add(time.Minute - r.sync.Source.MaxAge).Truncate(time.Second)
}

// readOldRange handles a range that the platform probably no longer serves. The
// range is still requested, because the limit is only roughly known. But an empty
// answer proves nothing there, so the range becomes a gap.
func (r *reader) readOldRange(ctx context.Context, old window, cp *coverage) error {
	err := r.readWindows(ctx, []window{old}, func(window) error { return nil })
	if failure, isWindowError := errors.AsType[windowError](err); err != nil && (!isWindowError || failure.refusal.Outcome != platform.Rejected) {
		return err
	}
	if !cp.Through.Before(old.To) {
		return nil
	}
	if err := r.addTooOldGap(ctx, window{cp.Through, old.To}); err != nil {
		return err
	}
	cp.Through, cp.Lost = old.To, old.To
	return nil
}

func (r *reader) addTooOldGap(ctx context.Context, w window) error {
	reason := message.New("the platform no longer serves rows that are older than about %s; dismiss this gap if you do not need them", r.sync.Source.MaxAge)
	return r.addManualGap(ctx, r.session, w, reason)
}
