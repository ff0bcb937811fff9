package scheduler

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/limiter"
)

// maxClaim limits the jobs in one claim, and so the time from a permit to its
// call. It also keeps some calls in flight while the next jobs are claimed.
// Otherwise all calls would end together, and then wait for the disk together.
const maxClaim = 128

// maxUnstored limits the results that wait for the store. At this limit no new
// call starts, because a crash would make all of those writes uncertain.
const maxUnstored = 1024

// dispatch starts jobs as fast as the limiter allows. It waits for a permit
// first and chooses the job afterwards. So an urgent job that arrives during the
// wait goes next, and no job is marked as running before it can be sent.
func (w *Worker) dispatch(ctx context.Context) {
	step := func() error { return w.step(ctx) }
	for ctx.Err() == nil {
		_ = retry.Forever(ctx, step, w.logStoreError) // fails only when ctx is done
	}
}

// Busy returns how long the worker has spent on its current step. It returns 0
// while the worker waits for jobs or for the limiter. A step normally takes milliseconds.
func (w *Worker) Busy() time.Duration {
	if since := w.busySince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

// step starts one batch of jobs, or sleeps if no job can run.
func (w *Worker) step(ctx context.Context) error {
	w.busySince.Store(new(time.Now()))
	defer w.busySince.Store(nil)
	if w.claimFailed {
		if err := w.recoverOrphans(ctx, w.requeueUnsent); err != nil {
			return err
		}
		w.claimFailed = false
	}
	wakeAt, err := w.drain(ctx)
	if err != nil {
		return err
	}
	if w.queue.next() == nil || w.unstored.Load() >= maxUnstored {
		w.busySince.Store(nil)
		w.sleep(ctx, wakeAt)
		return nil
	}
	if w.nextRunnable(ctx) == nil {
		return nil
	}
	w.busySince.Store(nil)
	if !w.cfg.Caller.Admit() {
		w.sleep(ctx, wakeAt)
		return nil
	}
	permit, err := w.cfg.Limiter.Wait(ctx, limiter.Request{})
	w.busySince.Store(new(time.Now()))
	if err != nil {
		return err
	}
	if _, err := w.drain(ctx); err != nil {
		permit.Cancel()
		return err
	}
	return w.start(ctx, w.assignPermits(ctx, permit))
}

func (w *Worker) sleep(ctx context.Context, until time.Time) {
	var due <-chan time.Time
	if !until.IsZero() {
		due = time.After(time.Until(until))
	}
	select {
	case <-ctx.Done():
	case <-w.wakeDispatch:
	case <-due:
	case <-w.cfg.Limiter.Lifted():
		w.resumeMethods()
	}
}

func (w *Worker) resumeMethods() {
	for method := range w.queue.suspendedMethods {
		w.queue.resumeMethod(method)
	}
}

// drain moves the pending notifications into the ready queue. It returns when
// the next suspension ends, or the zero time.
func (w *Worker) drain(ctx context.Context) (time.Time, error) {
	w.mu.Lock()
	w.queue.addAll(w.ready)
	for session := range w.woken {
		w.queue.resumeSession(session)
	}
	if len(w.ready)+len(w.woken) > 0 {
		w.ready = map[Lane]LaneSize{}
		w.woken = map[string]bool{}
	}
	missed := w.missed
	w.missed = false
	w.mu.Unlock()

	if missed {
		backlog, err := w.cfg.Store.Backlog(ctx, w.cfg.App)
		if err != nil {
			w.notify(Notification{Missed: true})
			return time.Time{}, err
		}
		w.queue = newReadyQueue()
		w.queue.addAll(backlog)
	}
	select {
	case <-w.cfg.Limiter.Lifted():
		w.resumeMethods()
	default:
	}
	return w.queue.resumeDue(time.Now()), nil
}

// nextRunnable returns the first lane whose session and method allow a call, or
// nil. It suspends the lanes before that one. The app's own limits may still apply.
func (w *Worker) nextRunnable(ctx context.Context) *laneEntry {
	for entry := w.queue.next(); entry != nil; entry = w.queue.next() {
		ready, err := w.cfg.Caller.Ready(ctx, entry.Session)
		if err != nil {
			w.cfg.Log.Error("session cannot be read; its jobs wait", "session", entry.Session, "error", err)
			w.queue.suspendSession(entry, time.Now().Add(sessionRetryDelay))
			// An unreachable store fails slowly. A step that tried every lane would look stuck.
			return nil
		}
		if !ready {
			w.queue.suspendSession(entry, time.Time{})
			continue
		}
		delay := w.cfg.Limiter.Delay(limiter.Request{Method: w.cfg.CanonicalMethod(entry.Method), Session: entry.Session})
		if delay == nil || delay.Scope == limiter.App {
			return entry
		}
		w.suspend(entry, delay)
	}
	return nil
}

func (w *Worker) suspend(entry *laneEntry, delay *limiter.Delay) {
	if delay.Scope == limiter.Session {
		w.queue.suspendSession(entry, delay.Until)
	} else {
		w.queue.suspendMethod(entry.Method, delay.Until)
	}
}

// assignPermits binds the permit to a lane. It also binds every other permit
// that is available without waiting, so that one commit claims all their jobs.
func (w *Worker) assignPermits(ctx context.Context, permit *limiter.Permit) map[Lane][]*limiter.Permit {
	chosen := map[Lane][]*limiter.Permit{}
	for count := 0; count < maxClaim; {
		entry := w.nextRunnable(ctx)
		if entry == nil {
			break
		}
		if permit == nil {
			if !w.cfg.Caller.Admit() {
				break
			}
			permit = w.cfg.Limiter.Try()
			if permit == nil {
				break
			}
		}
		if delay := permit.Bind(w.cfg.CanonicalMethod(entry.Method), entry.Session); delay != nil {
			w.suspend(entry, delay)
			continue
		}
		chosen[entry.Lane] = append(chosen[entry.Lane], permit)
		w.queue.take(entry)
		permit = nil
		count++
	}
	if permit != nil {
		permit.Cancel()
	}
	return chosen
}

// start claims a job for each permit and sends it. The claim is stored first,
// so that a crash cannot hide a write that may have been sent.
func (w *Worker) start(ctx context.Context, chosen map[Lane][]*limiter.Permit) error {
	if len(chosen) == 0 {
		return nil
	}
	want := make(map[Lane]int, len(chosen))
	for lane, permits := range chosen {
		want[lane] = len(permits)
	}
	jobs, err := w.cfg.Store.Claim(context.WithoutCancel(ctx), w.cfg.App, want)
	w.claimFailed = err != nil
	for i := range jobs {
		job := new(jobs[i]) // a slow call must not keep the other payloads alive
		w.inFlight.add(job.ID, 1)
		lane := job.QueueLane()
		permit := chosen[lane][0]
		chosen[lane] = chosen[lane][1:]
		w.submit(ctx, task{permit, job})
	}
	for lane, unused := range chosen {
		for _, permit := range unused {
			permit.Cancel()
		}
		switch {
		case err != nil:
			w.queue.add(lane, len(unused))
		case len(unused) > 0:
			w.queue.drop(lane)
		}
	}
	return err
}

// A task is a claimed job with its permit.
type task struct {
	permit *limiter.Permit
	job    *Job
}

// submit runs a task at once, on an idle goroutine or on a new one. The goroutines stay
// until the worker stops, because growing a new stack costs as much as signing a call.
func (w *Worker) submit(ctx context.Context, first task) {
	select {
	case w.tasks <- first:
		return
	default:
	}
	w.calls.Go(func() {
		w.attempt(ctx, first.permit, first.job)
		first = task{} // do not keep the payload alive
		for next := range w.tasks {
			w.attempt(ctx, next.permit, next.job)
		}
	})
}
