package syncs

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
)

const (
	// isolateAfter is how many runs must fail on a window, while later windows work,
	// before the window is narrowed down and set aside.
	isolateAfter = 2
	// maxFailedWindows ends a run. It has then seen enough to know that it cannot finish.
	maxFailedWindows = 8
)

// copyRange copies the parts of span that the checkpoint does not cover yet. After
// each window it advances the checkpoint and calls save.
func (r *reader) copyRange(ctx context.Context, span window, cp *coverage, save func() error) error {
	if span.width() <= 0 {
		return nil
	}
	covered := slices.Clone(cp.Done)
	var pending []window
	for _, w := range span.without(covered...) {
		pending = append(pending, w.cut(cp.FailedAt)...)
	}
	r.isolate = r.isolate || cp.Failures >= isolateAfter
	// Only this run's windows show that the platform works now. But a range with a
	// fixed end has no new windows, so its earlier runs must show it.
	var worked []window
	if cp.FailedAt.Equal(span.To) {
		worked = slices.Clone(covered)
	}
	err := r.readWindows(ctx, pending, func(w window) error {
		worked = union(worked, w)
		covered = union(covered, w)
		cp.advance(covered, span, r.end, r.settled)
		return save()
	})
	switch _, isWindowError := errors.AsType[windowError](err); {
	case err == nil && (cp.Failures > 0 || !cp.FailedAt.IsZero() || len(pending) == 0):
		cp.Failures = 0
		cp.FailedAt = time.Time{}
		cp.advance(covered, span, r.end, r.settled)
		return save()
	case isWindowError && ctx.Err() == nil: // a write that a shutdown ends is no failure
		// Newer rows get a window of their own in the next run, so they are not held up.
		cp.FailedAt = span.To
		if slices.ContainsFunc(worked, func(w window) bool { return w.From.After(span.From) }) {
			cp.Failures++
		}
		return errors.Join(err, save())
	}
	return err
}

// A rangeRead is the state of readWindows.
type rangeRead struct {
	*reader
	queue  windowQueue
	onDone func(window) error

	running int
	// healthy allows more than one window at a time. It is false at the start and after
	// a failure, so that a session that cannot be read uses few calls and one slot.
	healthy       bool
	failed        int // windows
	failedInARow  int
	err, fatalErr error
}

// readWindows reads windows concurrently, and calls onDone for each part that is
// finished, in any order. A window that fails does not stop the later ones.
func (r *reader) readWindows(ctx context.Context, windows []window, onDone func(window) error) error {
	// A request starts one second before its window.
	widest := (r.sync.Source.MaxWindow - time.Second).Truncate(time.Second)
	if r.coversAllTime {
		widest = windows[0].width()
	}
	read := &rangeRead{reader: r, onDone: onDone, queue: windowQueue{widest: widest, width: widest, growAfter: 4}}
	for _, w := range windows {
		read.queue.tasks = append(read.queue.tasks, task{window: w})
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	results := make(chan result)
	for read.running > 0 || read.hasWork() {
		var slots chan<- struct{}
		if read.hasWork() && (read.healthy || read.running == 0) {
			slots = r.pool.windows
		}
		select {
		case slots <- struct{}{}:
			t := read.next()
			read.running++
			go func() {
				res := r.readWindow(ctx, t)
				<-r.pool.windows
				results <- res
			}()
		case <-r.answered:
			read.healthy = true
		case res := <-results:
			read.running--
			read.record(ctx, res)
			if read.fatalErr != nil {
				cancel()
			}
		}
	}
	return cmp.Or(read.fatalErr, read.err)
}

func (r *rangeRead) hasWork() bool {
	return len(r.queue.tasks) > 0 && r.fatalErr == nil && r.failedInARow < 2 && r.failed < maxFailedWindows
}

func (r *rangeRead) next() task {
	if r.failedInARow > 0 {
		return r.queue.popNewest() // shows whether the failure concerns every window
	}
	return r.queue.popOldest()
}

func (r *rangeRead) record(ctx context.Context, res result) {
	_, isWindowError := errors.AsType[windowError](res.err)
	switch {
	case r.fatalErr != nil:
	case isWindowError:
		r.err = cmp.Or(r.err, res.err)
		r.healthy = false
		r.failed++
		r.failedInARow++
	case res.err != nil:
		r.fatalErr = res.err
	case res.timedOut:
		r.healthy = false
		r.queue.recordTimeout(res.task)
	case len(res.parts) > 0:
		r.queue.push(res.task, res.parts...)
	default:
		r.failedInARow = 0
		r.queue.recordSuccess()
		r.fatalErr = r.finish(ctx, res)
	}
}

// finish stores the gaps of a window before the checkpoint can pass it.
func (r *rangeRead) finish(ctx context.Context, res result) error {
	if err := r.checkClock(); err != nil {
		return err
	}
	if err := r.storeGaps(ctx, res); err != nil {
		return err
	}
	return r.onDone(res.window)
}

// storeGaps waits for the store if the work is in the background, because that has no next run.
func (r *rangeRead) storeGaps(ctx context.Context, res result) error {
	if r.collect != nil { // half a list of parts is of no use
		if len(res.gaps) > 0 {
			return message.Errorf("%v", res.gaps[0].Reason.Load())
		}
		return nil
	}
	store := func() error { return r.replaceGaps(ctx, res.window, res.gaps) }
	if r.pool == r.background {
		return retry.Forever(ctx, store, r.storeFailed)
	}
	return store()
}

// rangeRetries gives a failing window time to recover, and then sets it aside.
var rangeRetries = retry.Policy{MaxAttempts: isolateAfter + 1, Backoff: 15 * time.Second, MaxBackoff: time.Minute}

// retryRange repeats a read that no schedule would repeat, such as a backfill.
func retryRange(ctx context.Context, read func() error) error {
	return rangeRetries.Do(ctx, func() error {
		err := untilClockSettles(read)
		if _, isWindowError := errors.AsType[windowError](err); err != nil && !isWindowError {
			return retry.Permanent(err)
		}
		return err
	})
}
