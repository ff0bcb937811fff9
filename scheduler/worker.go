package scheduler

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

// A Caller makes the calls of one app's jobs.
type Caller interface {
	// Ready reports whether the session has a token worth sending. When one
	// that had none gets one, the worker must be told through Worker.Wake.
	Ready(ctx context.Context, session string) (bool, error)
	// Send makes the job's call once, and ends the permit. An error means that
	// nothing was sent. A call that has left is finished even if ctx ends.
	Send(ctx context.Context, permit *limiter.Permit, job Job) (Result, error)
	// Repeatable reports whether calling the method twice is harmless.
	Repeatable(method string) bool
}

// WorkerConfig is what a Worker works with.
type WorkerConfig struct {
	App     string
	Store   Store
	Limiter *limiter.Limiter
	Caller  Caller
	Retry   Retry
	Log     *slog.Logger     // the default is slog.Default
	Now     func() time.Time // the wall clock; the default is time.Now
}

// storeRetry is the pause after the store has failed.
const storeRetry = time.Second

// A Worker runs the jobs of one app. Only one may do so at a time.
type Worker struct {
	cfg     WorkerConfig
	retry   atomic.Pointer[Retry]
	board   *board      // belongs to the dispatch loop
	news    wait.Signal // for the dispatch loop
	delayed wait.Signal // for the promotion loop
	errands chan errand
	calls   sync.WaitGroup

	busySince atomic.Pointer[time.Time]
	unstored  atomic.Int32 // results

	unsure   bool // a claim failed, and may have taken effect; belongs to the dispatch loop
	attempts attempts

	mu        sync.Mutex // guards the news that the loops have not yet taken in
	ready     map[Lane]Pile
	woken     map[string]bool
	missed    bool
	promoteAt time.Time // zero while the promotion loop wants to hear of any job
}

// NewWorker returns a worker that does nothing until it is run.
func NewWorker(cfg WorkerConfig) *Worker {
	if cfg.Log == nil {
		cfg.Log = slog.Default()
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	w := &Worker{
		cfg: cfg, board: newBoard(), news: wait.NewSignal(), delayed: wait.NewSignal(), errands: make(chan errand),
		ready: map[Lane]Pile{}, woken: map[string]bool{}, missed: true,
	}
	w.SetRetry(cfg.Retry)
	return w
}

// SetRetry changes the policy for attempts that end from now on.
func (w *Worker) SetRetry(r Retry) { w.retry.Store(&r) }

// Wake tells the worker that a session may have become usable.
func (w *Worker) Wake(session string) {
	w.mu.Lock()
	w.woken[session] = true
	w.mu.Unlock()
	w.news.Notify()
}

// Run works until ctx is done, then waits for the calls in flight and stores
// their results. It rides out failures of the store.
func (w *Worker) Run(ctx context.Context) {
	ctx = wait.HideDeadline(ctx)
	defer w.cfg.Store.Watch(w.cfg.App, w.hear)()
	if retry.Forever(ctx, func() error { return w.recover(ctx, w.interrupted) }, w.storeFailed) != nil {
		return
	}
	w.calls.Go(func() { w.promote(ctx) })
	w.dispatch(ctx)
	w.calls.Wait()
}

func (w *Worker) storeFailed(err error) {
	w.cfg.Log.Error("jobs are waiting for the store", "error", err)
}

func (w *Worker) hear(n News) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for lane, pile := range n.Ready {
		w.ready[lane] = w.ready[lane].plus(pile)
	}
	w.missed = w.missed || n.Missed
	if n.Missed || len(n.Ready) > 0 {
		w.news.Notify()
	}
	if n.Missed || !earlier(w.promoteAt, n.Delayed).Equal(w.promoteAt) {
		w.delayed.Notify()
	}
}

// promote moves delayed jobs into their lanes as they fall due.
func (w *Worker) promote(ctx context.Context) {
	expect := func(t time.Time) {
		w.mu.Lock()
		w.promoteAt = t
		w.mu.Unlock()
	}
	for {
		expect(time.Time{})
		var next time.Time
		if retry.Forever(ctx, func() (err error) {
			next, err = w.cfg.Store.Promote(ctx, w.cfg.App, w.cfg.Now())
			return err
		}, w.storeFailed) != nil {
			return
		}
		expect(next)
		if !wait.Until(ctx, w.delayed, next, w.cfg.Now()) {
			return
		}
	}
}

// attempt sends a claimed job and stores what came of it.
func (w *Worker) attempt(ctx context.Context, permit *limiter.Permit, job Job) {
	defer w.attempts.count(job.ID, -1)
	began := w.cfg.Now()
	res, err := w.cfg.Caller.Send(ctx, permit, job)
	if err == nil {
		job.conclude(res, job.IsIdempotent(w.cfg.Caller.Repeatable), *w.retry.Load(), began, w.cfg.Now())
	} else {
		w.cfg.Log.Debug("job put back unsent", "job", job.ID, "reason", err)
		var wait time.Duration
		if _, held := errors.AsType[*limiter.Hold](err); !held && ctx.Err() == nil {
			wait = storeRetry
		}
		job.queue(w.cfg.Now(), wait)
	}
	w.unstored.Add(1)
	if err := retry.Forever(ctx, func() error { return w.release(ctx, job) }, w.storeFailed); err != nil {
		w.cfg.Log.Error("job's result is lost; it counts as interrupted", "job", job.ID, "state", job.State, "error", err)
	}
	if w.unstored.Add(-1) == maxUnstored-1 {
		w.news.Notify()
	}
}

func (w *Worker) release(ctx context.Context, job Job) error {
	if err := w.cfg.Store.Release(context.WithoutCancel(ctx), job); err != nil {
		return err
	}
	if job.State == Failed || job.State == Uncertain {
		last := job.History[len(job.History)-1]
		w.cfg.Log.Warn("job "+string(job.State), "job", job.ID, "session", job.Session, "method", job.Method,
			"outcome", last.Outcome, "code", last.Code, "message", last.Message, "trace_id", last.TraceID)
	}
	return nil
}
