package syncs

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/util/message"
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
	From      time.Time      `json:"from"`
	To        time.Time      `json:"to"`
	Sessions  []string       `json:"sessions,omitempty"`
	State     BackfillState  `json:"state"`
	StartedAt time.Time      `json:"started_at"`
	Progress  float64        `json:"progress"` // from 0 to 1
	Rows      int64          `json:"rows"`
	Error     message.Stored `json:"error,omitempty"`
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
		err = StateError{message.Errorf("sync %s is backfilling another range; wait for it, or cancel it", r.sync.Name)}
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
	case r.observer != nil:
		return RangeError{message.Errorf("sync %s keeps no rows, so it has no past to copy", r.sync.Name)}
	case !src.Windowed():
		return RangeError{message.Errorf("%s takes no range of time; every run of sync %s reads it whole", r.sync.Request.Method, r.sync.Name)}
	case !from.Before(to):
		return RangeError{errors.New("to: must be later than from")}
	case from.After(now):
		return RangeError{errors.New("from: is in the future")}
	case src.MaxAge > 0 && from.Before(now.Add(-src.MaxAge)):
		return RangeError{message.Errorf("from: %s serves changes for only the last %s; start after %s",
			r.sync.Request.Method, text.Duration(src.MaxAge), now.Add(-src.MaxAge).In(text.China).Format("2006-01-02 15:04 MST"))}
	}
	return nil
}

// CancelBackfill stops the backfill that is running.
func (r *Runner) CancelBackfill(ctx context.Context) (Backfill, error) {
	r.mu.Lock()
	if r.backfill().State != backfillRunning {
		r.mu.Unlock()
		return Backfill{}, StateError{message.Errorf("sync %s has no backfill running", r.sync.Name)}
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
					b.Error = message.Of(err).Store()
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
		names, err = retry.ForeverValue(ctx, r.sessionNames, r.storeFailed)
		if err != nil {
			return err
		}
	}
	if len(names) == 0 {
		return errors.New("the app has no sessions")
	}
	r.update(func() { b.Progress = 0 })
	return r.eachSession(ctx, names, func(ctx context.Context, session string) error {
		reported := 0.0
		report := func(fraction float64) {
			r.update(func() { b.Progress = min(b.Progress+(fraction-reported)/float64(len(names)), 1) })
			reported = fraction
		}
		return retryRange(ctx, func() error { return r.backfillSession(ctx, b, session, report) })
	})
}

// backfillSession tells report which fraction of the range is done.
func (r *Runner) backfillSession(ctx context.Context, b *Backfill, session string, report func(float64)) error {
	name := backfillCheckpointName(session)
	cp, err := retry.ForeverValue(ctx, func(ctx context.Context) (checkpoint, error) {
		return load[checkpoint](ctx, r.store, r.sync.StoreKey(), name)
	}, r.storeFailed)
	if err != nil {
		return err
	}
	if origin := b.StartedAt.Format(time.RFC3339Nano); cp.Origin != origin {
		cp = checkpoint{Origin: origin, coverage: coverage{Start: b.From, Through: b.From}, Backfilled: cp.backfilled()}
	}
	parts, err := r.listParts(ctx, session, r.background)
	if err != nil {
		return err
	}
	cp.setParts(parts, coverage{Start: b.From, Through: b.From})
	reportProgress := func() {
		var done time.Duration
		for _, c := range cp.coverages() {
			for _, w := range c.covered() {
				done += w.width() / time.Duration(len(parts))
			}
		}
		report(min(done.Seconds()/b.To.Sub(b.From).Seconds(), 1))
	}
	reportProgress()

	var mu sync.Mutex // guards cp
	return r.eachPart(session, parts, r.background, func(rd *reader) error {
		mu.Lock()
		c := cp.part(rd.part)
		rd.hasRows.Store(cp.HasRows)
		mu.Unlock()
		return rd.backfillPart(ctx, b, &c, func() error {
			mu.Lock()
			defer mu.Unlock()
			cp.setPart(rd.part, c)
			cp.HasRows = cp.HasRows || rd.hasRows.Load()
			reportProgress()
			return saveRecord(ctx, r, name, cp)
		})
	})
}

func (r *reader) backfillPart(ctx context.Context, b *Backfill, c *coverage, save func() error) error {
	r.resends = true
	r.onDelivery = func(rows int, _ sink.Result) { r.update(func() { b.Rows += int64(rows) }) }
	// The range includes its last second. What is newer than r.end is the live sync's.
	span := window{c.Through, earlier(b.To.Add(time.Second), r.end)}
	checked := c.covered()
	checkAndSave := func() error {
		for _, w := range c.covered() {
			if err := r.checkStillServed(ctx, w.without(checked...)); err != nil {
				return err
			}
		}
		checked = c.covered()
		return save()
	}
	return r.copyRange(ctx, span, c, func() error { return retry.Forever(ctx, checkAndSave, r.storeFailed) })
}

// reachGrace lets a backfill start at the very limit of what the platform serves.
const reachGrace = 10 * time.Minute

// checkStillServed takes windows that have just been read, and records a gap for each
// part that became too old while the backfill waited.
func (r *reader) checkStillServed(ctx context.Context, read []window) error {
	oldest := r.oldestServed()
	for _, w := range read {
		if w.width() <= 0 || !w.From.Before(oldest.Add(-reachGrace)) {
			continue
		}
		if err := r.addTooOldGap(ctx, window{w.From, earlier(w.To, oldest)}); err != nil {
			return err
		}
	}
	return nil
}

// backfill returns a copy of the latest backfill. r.mu is held.
func (r *Runner) backfill() Backfill {
	if r.state.Backfill == nil {
		return Backfill{}
	}
	return *r.state.Backfill
}

func (e RangeError) Unwrap() error { return e.error }

func (e StateError) Unwrap() error { return e.error }
