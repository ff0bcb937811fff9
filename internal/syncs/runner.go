// Package syncs copies records from a platform to a destination on a schedule,
// without missing any that change while they are being read.
package syncs

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/syncs/sink"
	"github.com/signpace/signpace/internal/util/clock"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/limiter"
)

// retryFailed spaces the extra runs of a session that failed, in case the sync's schedule is sparse.
var retryFailed = retry.Policy{Backoff: 15 * time.Second, MaxBackoff: 30 * time.Minute}

// Options are what a Runner works with.
type Options struct {
	Store  Store
	Caller Caller
	Log    *slog.Logger
	Now    func() time.Time // the host's wall clock
	Limits limiter.Limits   // of the app
	// Account identifies the app in checkpoints. Unlike its name, this outlasts a rename.
	Account string
	// Sink, if set, takes the rows instead of the sync's destination. The Runner closes it.
	Sink sink.Sink
	// Observer, if set, takes the place of both.
	Observer Observer
}

// A Runner runs one sync. Only one may do so at a time.
//
// A run queues every session. A session is never copied twice at once, but one
// that is slow does not keep the others from their next run.
type Runner struct {
	sync     config.Sync
	account  string
	store    Store
	caller   Caller
	sink     sink.Sink
	observer Observer // nil for most syncs
	ledger   *ledger
	log      *slog.Logger
	now      func() time.Time

	live, background pool
	hadRows          bool         // rows were delivered before this Runner was made
	largestPage      atomic.Int64 // the most rows that any first page had
	countsWholeList  atomic.Bool  // the platform's count has been seen to be more than a page's length

	gapsMu      sync.Mutex // guards gaps; taken before mu
	gaps        gapList
	gapsChanged wait.Signal

	wake          wait.Signal // for the loop
	changed       wait.Signal // for saveStateLoop
	requested     wait.Signal // for backfillLoop
	recheckWanted wait.Signal // for recheckLoop
	work          sync.WaitGroup
	saving        sync.Mutex // orders writes of the state; taken before mu
	noting        sync.Mutex // orders the answers of noteUnknownValues; taken before mu

	mu           sync.Mutex // guards everything below, and the sessions' fields
	state        state
	sessions     map[string]*session // nil until the first run
	woken        []string            // before the first run
	queue        []*session
	busy         int
	runAt        time.Time // when the latest run began
	runWanted    bool
	retryAt      time.Time // of the sessions that failed
	retries      int
	stopBackfill context.CancelFunc
	tasks        map[*sessionTask]bool
	purging      map[string]int // by session, the purges in progress
}

// NewRunner returns the runner of a sync, which resumes from its stored state.
func NewRunner(ctx context.Context, cfg config.Sync, opts Options) (*Runner, error) {
	st, err := load[state](ctx, opts.Store, cfg.StoreKey(), stateName)
	if err != nil {
		return nil, err
	}
	gaps, err := load[gapList](ctx, opts.Store, cfg.StoreKey(), gapsName)
	if err != nil {
		return nil, err
	}
	st.summarizeGaps(gaps.Gaps)
	if len(cfg.Rechecks) == 0 { // turning them off also ends their failure
		st.Recheck = recheckState{WantedAt: st.Recheck.WantedAt}
	}
	if opts.Observer != nil {
		opts.Sink = observerSink{opts.Observer}
	} else if opts.Sink == nil {
		opts.Sink = sink.Open(cfg.To, sink.Options{
			Sync: cfg.Name, Table: cfg.Table, Secret: cfg.Secret, Drop: cfg.Drop, NeverMarks: !cfg.Source.IsReadWhole(),
		})
	}
	return &Runner{
		live:          newPool(limiter.Low, poolSize(opts.Limits)),
		background:    newPool(limiter.Lowest, poolSize(opts.Limits)),
		hadRows:       st.Rows > 0,
		gaps:          gaps,
		tasks:         map[*sessionTask]bool{},
		purging:       map[string]int{},
		gapsChanged:   wait.NewSignal(),
		sync:          cfg,
		account:       opts.Account,
		store:         opts.Store,
		caller:        opts.Caller,
		log:           opts.Log.With("sync", cfg.Name),
		now:           opts.Now,
		state:         st,
		sink:          opts.Sink,
		observer:      opts.Observer,
		wake:          wait.NewSignal(),
		changed:       wait.NewSignal(),
		requested:     wait.NewSignal(),
		recheckWanted: wait.NewSignal(),
		runWanted:     st.Running || st.Failing > 0 || st.Cron != cfg.Cron.String() || st.Settings != settingsHash(cfg),
		ledger:        newLedger(opts.Store, cfg.Request.App, cfg.StoreKey(), opts.Now),
	}, nil
}

// poolSize returns how many windows to read at once. It is a little more than the
// calls that may be in flight, because some windows are writing to the destination.
// At a slow rate it is less, so that no call waits long for the limiter.
func poolSize(limits limiter.Limits) int {
	const most, queuedSeconds = 128, 10
	size := min(limits.Concurrency+limits.Concurrency/4, most)
	if rate := limits.Rate.PerSecond(); rate > 0 {
		size = min(size, int(min(rate*queuedSeconds, most)))
	}
	return max(size, 2)
}

// RunNow asks for a run, and returns a time no later than its start.
func (r *Runner) RunNow() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.runWanted = true
	r.wake.Notify()
	return later(r.now(), r.state.LastRunAt.Add(1))
}

// Run runs the sync until ctx is done. An interrupted run resumes at
// the next start.
func (r *Runner) Run(ctx context.Context) {
	r.work.Go(func() { r.saveStateLoop(ctx) })
	r.work.Go(func() { r.backfillLoop(ctx) })
	r.work.Go(func() { r.gapLoop(ctx) })
	r.work.Go(func() { r.recheckLoop(ctx) })
	for {
		next, err := retry.ForeverValue(ctx, r.step, r.storeFailed)
		if err != nil || !wait.Until(ctx, r.wake, next, r.now()) {
			break
		}
	}
	r.work.Wait()
	if err := errors.Join(r.saveState(ctx), r.sink.Close()); err != nil {
		r.log.Warn("sync did not close cleanly", "error", err)
	}
}

func (r *Runner) storeFailed(err error) { r.log.Error("sync is waiting for the store", "error", err) }

// step starts what is due, and returns when something will be next.
func (r *Runner) step(ctx context.Context) (time.Time, error) {
	if err := r.checkNewSessions(ctx); err != nil {
		return time.Time{}, err
	}
	now := r.now()
	r.mu.Lock()
	due := r.runWanted || !now.Before(r.state.NextRunAt) || clock.WasSetBack(r.sync.Cron, r.state.NextRunAt, now)
	r.mu.Unlock()
	var names []string
	if due {
		var err error
		names, err = r.sessionNames(ctx)
		if err != nil {
			return time.Time{}, err
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	if due {
		r.beginRun(names)
	}
	if !r.retryAt.IsZero() && !now.Before(r.retryAt) {
		r.retryAt = time.Time{}
		for _, s := range r.sessions {
			if s.err != nil && !s.busy {
				r.enqueue(s)
			}
		}
	}
	for r.busy < r.maxSessions() && len(r.queue) > 0 {
		s := r.queue[0]
		runAt := r.runAt
		r.queue = r.queue[1:]
		s.queued = false
		s.busy = true
		r.busy++
		r.work.Go(func() {
			err := r.forSession(ctx, s.name, func(ctx context.Context) error {
				return r.runSession(ctx, s)
			})
			r.finish(ctx, s, runAt, err)
		})
	}
	if r.retryAt.IsZero() {
		return r.state.NextRunAt, nil
	}
	return earlier(r.retryAt, r.state.NextRunAt), nil
}
