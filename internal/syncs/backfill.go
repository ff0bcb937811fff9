package syncs

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/text"
)

// Backfill starts copying a past range, beside the live sync and without
// touching its checkpoints. For the range of the latest backfill it instead
// returns that one if it is running, and resumes it if it failed.
func (r *Runner) Backfill(ctx context.Context, from, to time.Time, sessions []string) (apitypes.Backfill, error) {
	from, to = from.Truncate(time.Second).UTC(), to.Truncate(time.Second).UTC()
	r.mu.Lock()
	previous := r.state.Backfill
	b := r.backfill()
	var err error
	switch same := b.From.Equal(from) && b.To.Equal(to) && slices.Equal(b.Sessions, sessions); {
	case b.State == apitypes.BackfillRunning && same:
		r.mu.Unlock()
		return b, nil
	case b.State == apitypes.BackfillRunning:
		err = apitypes.Problemf(http.StatusConflict, "sync %s is backfilling another range; wait for it, or cancel it", r.sync.Name)
	case b.State == apitypes.BackfillFailed && same:
		b.State, b.Error = apitypes.BackfillRunning, ""
	default:
		err = r.checkRange(from, to)
		b = apitypes.Backfill{From: from, To: to, Sessions: sessions, State: apitypes.BackfillRunning, StartedAt: later(r.now(), b.StartedAt.Add(1)).UTC()}
	}
	if err == nil {
		r.state.Backfill = new(b)
	}
	r.mu.Unlock()
	if err != nil {
		return b, err
	}
	if err := r.saveState(ctx); err != nil {
		r.change(func() { r.state.Backfill = previous })
		return b, err
	}
	r.requested.Notify()
	return b, nil
}

func (r *Runner) checkRange(from, to time.Time) error {
	src, now := r.sync.Source, r.caller.Now()
	switch {
	case !src.Windowed():
		return apitypes.Problemf(http.StatusBadRequest, "%s takes no range of time; every run of sync %s reads it whole", r.sync.Request.Method, r.sync.Name)
	case !from.Before(to):
		return apitypes.Problemf(http.StatusBadRequest, "to: must be later than from")
	case from.After(now):
		return apitypes.Problemf(http.StatusBadRequest, "from: is in the future")
	case src.MaxAge > 0 && from.Before(now.Add(-src.MaxAge)):
		return apitypes.Problemf(http.StatusBadRequest, "from: %s serves changes for only the last %s; start after %s",
			r.sync.Request.Method, text.Duration(src.MaxAge), now.Add(-src.MaxAge).In(text.China).Format("2006-01-02 15:04 MST"))
	}
	return nil
}

// CancelBackfill stops the backfill that is running.
func (r *Runner) CancelBackfill(ctx context.Context) (apitypes.Backfill, error) {
	r.mu.Lock()
	if r.backfill().State != apitypes.BackfillRunning {
		r.mu.Unlock()
		return apitypes.Backfill{}, apitypes.Problemf(http.StatusConflict, "sync %s has no backfill running", r.sync.Name)
	}
	r.state.Backfill.State = apitypes.BackfillCanceled
	if r.stopBackfill != nil {
		r.stopBackfill()
	}
	b := r.backfill()
	r.mu.Unlock()
	return b, r.saveState(ctx)
}

// backfills runs each backfill that is asked for, starting with one that the
// last stop cut short, until ctx is done.
func (r *Runner) backfills(ctx context.Context) {
	for ok := true; ok; ok = r.requested.Wait(ctx) {
		run, stop := context.WithCancel(ctx)
		r.mu.Lock()
		b, running := r.state.Backfill, r.backfill().State == apitypes.BackfillRunning
		r.stopBackfill = stop
		r.mu.Unlock()
		if running {
			err := r.runBackfill(run, b)
			r.change(func() {
				switch {
				case run.Err() != nil:
				case err != nil:
					b.State, b.Error = apitypes.BackfillFailed, err.Error()
					r.log.Warn("backfill failed", "error", err)
				default:
					b.State, b.Progress = apitypes.BackfillDone, 1
					r.log.Info("backfill done", "rows", b.Rows)
				}
			})
		}
		stop()
	}
}

// runBackfill copies b's range. Of b, r.mu guards what changes.
func (r *Runner) runBackfill(ctx context.Context, b *apitypes.Backfill) error {
	names := b.Sessions
	if len(names) == 0 {
		var err error
		if names, err = r.sessionNames(ctx); err != nil {
			return err
		}
	}
	if len(names) == 0 {
		return errors.New("the app has no sessions")
	}
	r.change(func() { b.Progress = 0 })
	whole := b.To.Sub(b.From).Seconds() * float64(len(names))

	var sessions errgroup.Group // without a context, so that one failure stops no other session
	sessions.SetLimit(maxSessions / 2)
	for _, name := range names {
		counted := b.From
		progress := func(t time.Time) {
			r.change(func() { b.Progress = min(b.Progress+t.Sub(counted).Seconds()/whole, 1) })
			counted = t
		}
		sessions.Go(func() error {
			if err := untilClockSettles(func() error { return r.backfillSession(ctx, b, name, progress) }); err != nil {
				return errors.New(describe(name, err))
			}
			return nil
		})
	}
	return sessions.Wait()
}

func (r *Runner) backfillSession(ctx context.Context, b *apitypes.Backfill, session string, progress func(time.Time)) error {
	name := "backfill/" + session
	var cp checkpoint
	if err := retry.Forever(ctx, func() (err error) {
		cp, err = load[checkpoint](ctx, r.store, r.sync.Name, name)
		return err
	}, r.storeFailed); err != nil {
		return err
	}
	if of := b.StartedAt.Format(time.RFC3339Nano); cp.Of != of {
		cp = checkpoint{Of: of, Start: b.From, Through: b.From}
	}
	progress(cp.Through)

	checkClock := r.watchClock()
	c, end := r.newCopier(session, cp, func(rows int) { r.change(func() { b.Rows += int64(rows) }) })
	c.patient = true
	c.reached = func(t time.Time) error {
		if err := checkClock(); err != nil {
			return err
		}
		c.memory.forget(t)
		cp.Through = t
		progress(t)
		return retry.Forever(ctx, func() error { return r.save(ctx, name, cp) }, r.storeFailed)
	}
	// The range includes its last second. What is newer than end is the live sync's.
	return c.copyRange(ctx, window{cp.Through, earliest(b.To.Add(time.Second), end)})
}
