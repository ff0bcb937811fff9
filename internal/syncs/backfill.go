package syncs

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/text"
)

// A BackfillState says whether a backfill is running, or how it ended.
type BackfillState string

const (
	backfillRunning  BackfillState = "running"
	backfillDone     BackfillState = "done"
	backfillFailed   BackfillState = "failed"
	backfillCanceled BackfillState = "canceled"
)

// A Backfill is the copying of a past range. It is stored.
type Backfill struct {
	From      time.Time     `json:"from"`
	To        time.Time     `json:"to"`
	Sessions  []string      `json:"sessions,omitempty"`
	State     BackfillState `json:"state"`
	StartedAt time.Time     `json:"started_at"`
	Progress  float64       `json:"progress"` // from 0 to 1
	Rows      int64         `json:"rows"`
	Error     string        `json:"error,omitempty"`
}

// A RangeError says why a range cannot be backfilled.
type RangeError struct{ error }

// A StateError says why the state of a sync does not allow a request.
type StateError struct{ error }

// Backfill starts copying a past range, beside the live sync and without
// touching its checkpoints. For the range of the latest backfill it instead
// returns that one if it is running, and resumes it if it failed.
func (r *Runner) Backfill(ctx context.Context, from, to time.Time, sessions []string) (Backfill, error) {
	from = from.Truncate(time.Second).UTC()
	to = to.Truncate(time.Second).UTC()
	r.mu.Lock()
	previous := r.state.Backfill
	b := r.backfill()
	var err error
	same := b.From.Equal(from) && b.To.Equal(to) && slices.Equal(b.Sessions, sessions)
	switch {
	case b.State == backfillRunning && same:
		r.mu.Unlock()
		return b, nil
	case b.State == backfillRunning:
		err = StateError{fmt.Errorf("sync %s is backfilling another range; wait for it, or cancel it", r.sync.Name)}
	case b.State == backfillFailed && same:
		b.State = backfillRunning
		b.Error = ""
	default:
		err = r.checkRange(from, to)
		b = Backfill{From: from, To: to, Sessions: sessions, State: backfillRunning, StartedAt: later(r.now(), b.StartedAt.Add(1)).UTC()}
	}
	if err == nil {
		r.state.Backfill = new(b)
	}
	r.mu.Unlock()
	if err != nil {
		return b, err
	}
	if err := r.saveState(ctx); err != nil {
		r.update(func() { r.state.Backfill = previous })
		return b, err
	}
	r.requested.Notify()
	return b, nil
}

func (r *Runner) checkRange(from, to time.Time) error {
	src := r.sync.Source
	now := r.caller.Now()
	switch {
	case !src.Windowed():
		return RangeError{fmt.Errorf("%s takes no range of time; every run of sync %s reads it whole", r.sync.Request.Method, r.sync.Name)}
	case !from.Before(to):
		return RangeError{errors.New("to: must be later than from")}
	case from.After(now):
		return RangeError{errors.New("from: is in the future")}
	case src.MaxAge > 0 && from.Before(now.Add(-src.MaxAge)):
		return RangeError{fmt.Errorf("from: %s serves changes for only the last %s; start after %s",
			r.sync.Request.Method, text.Duration(src.MaxAge), now.Add(-src.MaxAge).In(text.China).Format("2006-01-02 15:04 MST"))}
	}
	return nil
}

// CancelBackfill stops the backfill that is running.
func (r *Runner) CancelBackfill(ctx context.Context) (Backfill, error) {
	r.mu.Lock()
	if r.backfill().State != backfillRunning {
		r.mu.Unlock()
		return Backfill{}, StateError{fmt.Errorf("sync %s has no backfill running", r.sync.Name)}
	}
	r.state.Backfill.State = backfillCanceled
	if r.stopBackfill != nil {
		r.stopBackfill()
	}
	b := r.backfill()
	r.mu.Unlock()
	return b, r.saveState(ctx)
}

// backfillLoop runs each backfill that is asked for, starting with one that the
// last shutdown interrupted, until ctx is done.
func (r *Runner) backfillLoop(ctx context.Context) {
	for ok := true; ok; ok = r.requested.Wait(ctx) {
		run, stop := context.WithCancel(ctx)
		r.mu.Lock()
		b := r.state.Backfill
		running := r.backfill().State == backfillRunning
		r.stopBackfill = stop
		r.mu.Unlock()
		if running {
			err := r.runBackfill(run, b)
			r.update(func() {
				switch {
				case run.Err() != nil:
				case err != nil:
					b.State = backfillFailed
					b.Error = err.Error()
					r.log.Warn("backfill failed", "error", err)
				default:
					b.State = backfillDone
					b.Progress = 1
					r.log.Info("backfill done", "rows", b.Rows)
				}
			})
		}
		stop()
	}
}

// runBackfill copies b's range. r.mu guards the fields of b that change.
func (r *Runner) runBackfill(ctx context.Context, b *Backfill) error {
	names := b.Sessions
	if len(names) == 0 {
		var err error
		names, err = r.sessionNames(ctx)
		if err != nil {
			return err
		}
	}
	if len(names) == 0 {
		return errors.New("the app has no sessions")
	}
	r.update(func() { b.Progress = 0 })
	whole := b.To.Sub(b.From).Seconds() * float64(len(names))

	var sessions errgroup.Group // without a context, so that one failure stops no other session
	sessions.SetLimit(maxSessions / 2)
	for _, name := range names {
		counted := b.From
		progress := func(t time.Time) {
			r.update(func() { b.Progress = min(b.Progress+t.Sub(counted).Seconds()/whole, 1) })
			counted = t
		}
		sessions.Go(func() error {
			if err := untilClockSettles(func() error { return r.backfillSession(ctx, b, name, progress) }); err != nil {
				return errors.New(sessionError(name, err))
			}
			return nil
		})
	}
	return sessions.Wait()
}

func (r *Runner) backfillSession(ctx context.Context, b *Backfill, session string, progress func(time.Time)) error {
	name := "backfill/" + session
	cp, err := retry.ForeverValue(ctx, func(ctx context.Context) (checkpoint, error) {
		return load[checkpoint](ctx, r.store, r.sync.Name, name)
	}, r.storeFailed)
	if err != nil {
		return err
	}
	if of := b.StartedAt.Format(time.RFC3339Nano); cp.Origin != of {
		cp = checkpoint{Origin: of, Start: b.From, Through: b.From}
	}
	progress(cp.Through)

	checkClock := r.watchClock()
	c, end := r.newCopier(session, cp, func(rows int) { r.update(func() { b.Rows += int64(rows) }) })
	c.noTimeout = true
	c.reached = func(t time.Time) error {
		if err := checkClock(); err != nil {
			return err
		}
		c.dedup.evictBefore(t)
		cp.Through = t
		progress(t)
		return retry.Forever(ctx, func() error { return r.save(ctx, name, cp) }, r.storeFailed)
	}
	// The range includes its last second. What is newer than end is the live sync's.
	return c.copyRange(ctx, window{cp.Through, earlier(b.To.Add(time.Second), end)})
}
