package scheduler

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

// A Caller makes the calls of one app's jobs.
type Caller interface {
	// Ready reports whether the session has a usable token. When a session becomes
	// usable again, the worker must be told through Worker.Wake.
	Ready(ctx context.Context, session string) (bool, error)
	// Admit reports whether one more job may start. When that may have become true, the
	// worker must be told through Worker.Wake.
	Admit() bool
	// Send makes the job's call once, and ends the permit. An error means that the
	// call was not carried out, and queues the job again without using an attempt. A call
	// that was sent is completed even if ctx ends.
	Send(ctx context.Context, permit *limiter.Permit, job Job) (Result, error)
	// IsIdempotent reports whether the method is idempotent: calling it twice is harmless.
	IsIdempotent(method string) bool
}

// A Verifier knows what can be done about the writes of one app whose result is in doubt.
type Verifier interface {
	// Recovery returns what may follow a job's attempt that did not succeed.
	Recovery(job *Job, res *platform.Result) Recovery
	// Verify makes the next read of a job that is verifying. It treats the permit, and
	// returns errors, as Caller.Send does.
	Verify(ctx context.Context, permit *limiter.Permit, job *Job) (Reading, error)
	// Overwrites reports whether a job sets all that an older job of its sequence sets.
	Overwrites(later, older *Job) bool
}

// ErrDeferred is the error of a Caller.Send that prefers another job. The job is queued
// again at once, since Caller.Admit sets the pace.
var ErrDeferred = errors.New("the circuit breaker wants another job")

// WorkerConfig holds the settings and dependencies of a Worker.
type WorkerConfig struct {
	App     string
	Store   Store
	Limiter *limiter.Limiter
	Caller  Caller
	Retry   Retry
	Log     *slog.Logger     // the default is slog.Default
	Now     func() time.Time // the wall clock; the default is time.Now
	// CanonicalMethod returns the name under which the Limiter knows a lane's method.
	// The default is the lane's own name.
	CanonicalMethod func(method string) string
	// Verifier, if set, lets writes be sent again or read back.
	Verifier Verifier
	// OnEvents, if set, is called when the Store may have a new Event. It must not block.
	OnEvents func()
}

const (
	// requeueDelay is the delay of a job whose call could not be sent.
	requeueDelay = time.Second
	// sessionRetryDelay is how long a session that cannot be read is suspended.
	sessionRetryDelay = 10 * time.Second
)

// A Worker runs the jobs of one app. An app may have only one running Worker.
type Worker struct {
	cfg            WorkerConfig
	retry          atomic.Pointer[Retry]
	wakeDispatch   wait.Signal
	wakePromote    wait.Signal
	wakeOverwrites wait.Signal
	tasks          chan task // idle goroutines receive from it
	calls          sync.WaitGroup
	inFlight       inFlightJobs
	busySince      atomic.Pointer[time.Time]
	unstored       atomic.Int32 // results that wait for the store

	// Only the dispatch loop uses these.
	queue       *readyQueue
	claimFailed bool // the last claim returned an error, but may have taken effect

	mu        sync.Mutex // guards the pending notifications below
	ready     map[Lane]LaneSize
	woken     map[string]bool // by session
	missed    bool            // the backlog must be read again
	promoteAt time.Time       // when the promotion loop wakes; if zero, any delayed job wakes it
}

// NewWorker returns a worker that does nothing until it is run.
func NewWorker(cfg WorkerConfig) *Worker {
	if cfg.Log == nil {
		cfg.Log = slog.Default()
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	if cfg.CanonicalMethod == nil {
		cfg.CanonicalMethod = func(method string) string { return method }
	}
	w := &Worker{
		cfg:            cfg,
		wakeDispatch:   wait.NewSignal(),
		wakePromote:    wait.NewSignal(),
		wakeOverwrites: wait.NewSignal(),
		queue:          newReadyQueue(),
		ready:          map[Lane]LaneSize{},
		woken:          map[string]bool{},
		missed:         true,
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
	w.wakeDispatch.Notify()
}

// Run runs jobs until ctx is done. It then waits for the calls in flight and
// stores their results. When the store fails, Run retries.
func (w *Worker) Run(ctx context.Context) {
	ctx = wait.HideDeadline(ctx)
	stopWatching := w.cfg.Store.Watch(w.cfg.App, w.notify)
	defer stopWatching()
	recoverInterrupted := func() error { return w.recoverOrphans(ctx, w.markInterrupted) }
	if err := retry.Forever(ctx, recoverInterrupted, w.logStoreError); err != nil {
		return
	}
	w.calls.Go(func() { w.promote(ctx) })
	if w.cfg.Verifier != nil {
		w.calls.Go(func() { w.watchOverwrites(ctx) })
	}
	w.tasks = make(chan task)
	w.dispatch(ctx)
	close(w.tasks)
	w.calls.Wait()
}

func (w *Worker) logStoreError(err error) {
	w.cfg.Log.Error("jobs are waiting for the store", "error", err)
}

// notify records a notification from the store, and wakes the loops that it concerns.
func (w *Worker) notify(note Notification) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for lane, size := range note.Ready {
		w.ready[lane] = w.ready[lane].plus(size)
	}
	w.missed = w.missed || note.Missed
	if w.cfg.OnEvents != nil && (note.Events || note.Missed) {
		w.cfg.OnEvents()
	}
	if note.Missed || len(note.Ready) > 0 {
		w.wakeDispatch.Notify()
	}
	dueSooner := !earlier(w.promoteAt, note.Delayed).Equal(w.promoteAt)
	if note.Missed || dueSooner {
		w.wakePromote.Notify()
	}
}

// promote moves delayed jobs into their lanes when they are due.
func (w *Worker) promote(ctx context.Context) {
	promoteDue := func(ctx context.Context) (time.Time, error) {
		return w.cfg.Store.Promote(ctx, w.cfg.App, w.cfg.Now())
	}
	for {
		w.setPromoteAt(time.Time{})
		next, err := retry.ForeverValue(ctx, promoteDue, w.logStoreError)
		if err != nil {
			return
		}
		w.setPromoteAt(next)
		if !wait.Until(ctx, w.wakePromote, next, w.cfg.Now()) {
			return
		}
	}
}

func (w *Worker) setPromoteAt(at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.promoteAt = at
}

// attempt sends a claimed job and stores the result.
//
// The functions from here down to the network keep their frames small. If a goroutine's
// stack outgrows 16 KiB, the collector shrinks it between calls and it must grow again,
// which costs a tenth of the throughput.
func (w *Worker) attempt(ctx context.Context, permit *limiter.Permit, job *Job) {
	defer w.inFlight.add(job.ID, -1)
	began := w.cfg.Now()
	switch {
	case job.IsVerifying():
		w.verify(ctx, permit, job, began)
	case !job.ExpiresAt.IsZero() && !began.Before(job.ExpiresAt):
		permit.Cancel()
		job.Expire(began)
	default:
		res, err := w.cfg.Caller.Send(ctx, permit, *job)
		w.applySent(ctx, job, began, &res, err)
	}
	w.storeResult(ctx, job)
}

// applySent gives a job the state that follows from what Caller.Send returned.
func (w *Worker) applySent(ctx context.Context, job *Job, began time.Time, res *Result, err error) {
	if err == nil {
		job.applyResult(*res, attemptContext{
			idempotent: res.Outcome == platform.Unknown && job.IsIdempotent(w.cfg.Caller.IsIdempotent),
			recovery:   w.recovery(job, &res.Result),
			retry:      *w.retry.Load(),
			began:      began,
			ended:      w.cfg.Now(),
		})
		return
	}
	w.requeue(ctx, job, err)
}

func (w *Worker) recovery(job *Job, res *platform.Result) Recovery {
	if w.cfg.Verifier == nil || res.Outcome == platform.OK {
		return Recovery{}
	}
	return w.cfg.Verifier.Recovery(job, res)
}

func (w *Worker) verify(ctx context.Context, permit *limiter.Permit, job *Job, began time.Time) {
	reading, err := w.cfg.Verifier.Verify(ctx, permit, job)
	if err != nil {
		w.requeue(ctx, job, err)
		return
	}
	job.applyReading(reading, began, w.cfg.Now())
}

// requeue queues a job whose call was not carried out, because of err.
func (w *Worker) requeue(ctx context.Context, job *Job, err error) {
	w.cfg.Log.Debug("job queued again; its call was not carried out", "job", job.ID, "reason", err)
	var delay time.Duration
	if _, held := errors.AsType[*limiter.Delay](err); !held && !errors.Is(err, ErrDeferred) && ctx.Err() == nil {
		delay = requeueDelay
	}
	job.queue(w.cfg.Now(), delay)
}

func (w *Worker) storeResult(ctx context.Context, job *Job) {
	w.unstored.Add(1)
	if err := retry.Forever(ctx, func() error { return w.release(ctx, job) }, w.logStoreError); err != nil {
		w.cfg.Log.Error("job's result is lost; it counts as interrupted", "job", job.ID, "state", job.State, "error", err)
	}
	if w.unstored.Add(-1) == maxUnstored-1 {
		w.wakeDispatch.Notify()
	}
}

func (w *Worker) release(ctx context.Context, job *Job) error {
	if err := w.cfg.Store.Release(context.WithoutCancel(ctx), *job); err != nil {
		return err
	}
	if job.State == Succeeded && job.Order != 0 {
		w.wakeOverwrites.Notify()
	}
	if job.State == Failed || job.State == Uncertain {
		last := job.History[len(job.History)-1]
		w.cfg.Log.Warn("job "+string(job.State), "job", job.ID, "session", job.Session, "method", job.SubmittedMethod(),
			"outcome", last.Outcome, "code", last.Code, "trace_id", last.TraceID)
	}
	return nil
}
