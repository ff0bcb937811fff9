package scheduler

import (
	"context"
	"time"

	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

// maxClaim bounds one claim, and with it the time from a permit to its call. It
// also keeps calls in flight while the next are claimed, rather than have all of
// them end, and then wait for the disk, together.
const maxClaim = 128

// maxUnstored bounds the results that wait for the store. No more calls start
// then, since a crash would make every one of those writes uncertain.
const maxUnstored = 1024

// dispatch starts jobs as fast as the limiter admits them. It waits first and
// chooses after, so a pressing job that arrives during the wait goes next, and
// no job is marked running before it can leave.
func (w *Worker) dispatch(ctx context.Context) {
	failing := false
	for ctx.Err() == nil {
		err := w.step(ctx)
		if err != nil && ctx.Err() == nil {
			if !failing {
				w.storeFailed(err)
			}
			wait.For(ctx, nil, storeRetry)
		}
		failing = err != nil
	}
}

// Busy returns how long the worker has been at its present step, or 0 while it is
// waiting for work or for the limiter. A step normally takes milliseconds.
func (w *Worker) Busy() time.Duration {
	if since := w.busySince.Load(); since != nil {
		return time.Since(*since)
	}
	return 0
}

func (w *Worker) step(ctx context.Context) error {
	w.busySince.Store(new(time.Now()))
	defer w.busySince.Store(nil)
	if w.unsure {
		if err := w.recover(ctx, w.unsent); err != nil {
			return err
		}
		w.unsure = false
	}
	wakeAt, err := w.absorb(ctx)
	if err != nil {
		return err
	}
	if w.board.next() == nil || w.unstored.Load() >= maxUnstored {
		w.busySince.Store(nil)
		w.sleep(ctx, wakeAt)
		return nil
	}
	if w.nextFree(ctx) == nil {
		return nil
	}
	w.busySince.Store(nil)
	permit, err := w.cfg.Limiter.Wait(ctx, limiter.Request{})
	w.busySince.Store(new(time.Now()))
	if err != nil {
		return err
	}
	if _, err := w.absorb(ctx); err != nil {
		permit.Cancel()
		return err
	}
	return w.start(ctx, w.choose(ctx, permit))
}

func (w *Worker) sleep(ctx context.Context, until time.Time) {
	var due <-chan time.Time
	if !until.IsZero() {
		due = time.After(time.Until(until))
	}
	select {
	case <-ctx.Done():
	case <-w.news:
	case <-due:
	case <-w.cfg.Limiter.Eased():
		w.freeMethods()
	}
}

func (w *Worker) freeMethods() {
	for method := range w.board.heldMethods {
		w.board.freeMethod(method)
	}
}

// absorb brings the board up to date, and returns when its next hold ends.
func (w *Worker) absorb(ctx context.Context) (time.Time, error) {
	w.mu.Lock()
	w.board.addAll(w.ready)
	for session := range w.woken {
		w.board.freeSession(session)
	}
	if len(w.ready)+len(w.woken) > 0 {
		w.ready, w.woken = map[Lane]Pile{}, map[string]bool{}
	}
	missed := w.missed
	w.missed = false
	w.mu.Unlock()

	if missed {
		backlog, err := w.cfg.Store.Backlog(ctx, w.cfg.App)
		if err != nil {
			w.hear(News{Missed: true})
			return time.Time{}, err
		}
		w.board = newBoard()
		w.board.addAll(backlog)
	}
	select {
	case <-w.cfg.Limiter.Eased():
		w.freeMethods()
	default:
	}
	return w.board.expire(time.Now()), nil
}

// nextFree returns the first lane that only the app's own limits could hold
// back, setting aside those before it. It returns nil if it finds none.
func (w *Worker) nextFree(ctx context.Context) *lane {
	for ln := w.board.next(); ln != nil; ln = w.board.next() {
		ready, err := w.cfg.Caller.Ready(ctx, ln.Session)
		if err != nil {
			w.cfg.Log.Error("session cannot be read; its jobs wait", "session", ln.Session, "error", err)
			w.board.holdSession(ln, time.Now().Add(10*storeRetry))
			return nil // a silent store is slow to fail, and a step that tried every lane would look stuck
		}
		if !ready {
			w.board.holdSession(ln, time.Time{})
			continue
		}
		hold := w.cfg.Limiter.Hold(limiter.Request{Method: ln.Method, Session: ln.Session})
		if hold == nil || hold.Scope == limiter.App {
			return ln
		}
		w.setAside(ln, hold)
	}
	return nil
}

func (w *Worker) setAside(ln *lane, hold *limiter.Hold) {
	if hold.Scope == limiter.Session {
		w.board.holdSession(ln, hold.Until)
	} else {
		w.board.holdMethod(ln.Method, hold.Until)
	}
}

// choose binds the permit to a lane, and as many more permits as are to be had
// at once, so that one commit claims all their jobs.
func (w *Worker) choose(ctx context.Context, permit *limiter.Permit) map[Lane][]*limiter.Permit {
	chosen := map[Lane][]*limiter.Permit{}
	for count := 0; count < maxClaim; {
		ln := w.nextFree(ctx)
		if ln == nil {
			break
		}
		if permit == nil {
			if permit = w.cfg.Limiter.Try(); permit == nil {
				break
			}
		}
		if hold := permit.Bind(ln.Method, ln.Session); hold != nil {
			w.setAside(ln, hold)
			continue
		}
		chosen[ln.Lane] = append(chosen[ln.Lane], permit)
		w.board.take(ln)
		permit = nil
		count++
	}
	if permit != nil {
		permit.Cancel()
	}
	return chosen
}

// start claims a job for each permit and sends it. The claim is on disk first,
// so that a crash cannot hide a write that may have left.
func (w *Worker) start(ctx context.Context, chosen map[Lane][]*limiter.Permit) error {
	if len(chosen) == 0 {
		return nil
	}
	want := make(map[Lane]int, len(chosen))
	for lane, permits := range chosen {
		want[lane] = len(permits)
	}
	jobs, err := w.cfg.Store.Claim(context.WithoutCancel(ctx), w.cfg.App, want)
	w.unsure = err != nil
	for _, job := range jobs {
		w.attempts.count(job.ID, 1)
		permit := chosen[job.Lane][0]
		chosen[job.Lane] = chosen[job.Lane][1:]
		w.hand(ctx, errand{permit, job})
	}
	for lane, unused := range chosen {
		for _, permit := range unused {
			permit.Cancel()
		}
		switch {
		case err != nil:
			w.board.add(lane, len(unused))
		case len(unused) > 0:
			w.board.drop(lane)
		}
	}
	return err
}

// An errand is a claimed job with its permit.
type errand struct {
	permit *limiter.Permit
	job    Job
}

// hand has an errand run at once. Goroutines stay a moment for the next, since
// growing a new one's stack costs as much as signing a call.
func (w *Worker) hand(ctx context.Context, e errand) {
	select {
	case w.errands <- e:
		return
	default:
	}
	w.calls.Go(func() {
		for idle := time.NewTimer(time.Second); ; {
			w.attempt(ctx, e.permit, e.job)
			e = errand{}
			idle.Reset(time.Second)
			select {
			case e = <-w.errands:
			case <-idle.C:
				return
			case <-ctx.Done():
				return
			}
		}
	})
}
