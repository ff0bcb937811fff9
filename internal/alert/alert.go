// Package alert tells webhooks and chat robots when a health condition starts
// or clears.
//
// Nothing is queued. Each target has a record of what it has been told, and is
// sent the difference between that and the present. So memory is bounded, nothing
// is said twice, and a target that was away gets only the net change.
package alert

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/http"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/internal/webhook"
)

const (
	pollEvery     = 2 * time.Second
	settleFor     = 3 * time.Second // from seeing a change to sending what is left of it
	healthTimeout = 5 * time.Second
)

// Options are what Run needs. Targets and Health are required.
type Options struct {
	// Targets is read each round, so that a reload applies.
	Targets func() []Target
	// Health is not called while there are no targets. A result without a Status
	// means that health is not known, and changes nothing.
	Health func(context.Context) apitypes.Health
	// Load and Save keep what has been announced across restarts. Load returns no
	// bytes if nothing was saved. Alerts go out even when these fail or hang.
	Load func(context.Context) ([]byte, error)
	Save func(context.Context, []byte) error
	// Source names this host in messages.
	Source string
	Log    *slog.Logger
	// Transport replaces the network, in tests.
	Transport http.RoundTripper
}

// Run sends alerts until ctx is done.
func Run(ctx context.Context, opts Options) {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	client := webhook.NewClient(opts.Transport)
	defer client.Close()
	w := &watcher{opts: opts, client: client, ledger: openLedger(ctx, opts), couriers: map[targetID]*courier{}}
	defer w.ledger.close()
	defer w.running.Wait()
	for {
		w.round(ctx)
		if !wait.For(ctx, nil, pollEvery) {
			return
		}
	}
}

// A watcher polls health, and hands each settled view of it to the couriers.
type watcher struct {
	opts     Options
	client   *webhook.Client
	ledger   *ledger
	couriers map[targetID]*courier
	running  sync.WaitGroup
	settled  conditions // nil until health has been read
}

func (w *watcher) round(ctx context.Context) {
	targets := w.retarget(ctx)
	if len(targets) == 0 {
		w.settled = nil
		return
	}
	now, known := w.poll(ctx)
	if known && (w.settled == nil || !maps.EqualFunc(w.settled, now, sameSeverity)) {
		if !wait.For(ctx, nil, settleFor) {
			return
		}
		targets = w.retarget(ctx)
		now, known = w.poll(ctx)
	}
	if !known {
		return
	}
	w.settled = now
	for id, target := range targets {
		w.couriers[id].offer(errand{target, now})
	}
}

func sameSeverity(a, b apitypes.Condition) bool { return a.Severity == b.Severity }

// poll distrusts what is read during shutdown, when things stop on purpose.
func (w *watcher) poll(ctx context.Context) (now conditions, known bool) {
	limited, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	health := w.opts.Health(limited)
	now = conditions{}
	for _, c := range health.Conditions {
		now[identify(c)] = c
	}
	return now, health.Status != "" && ctx.Err() == nil
}

// retarget returns the present targets, having seen that each has a courier and
// that nothing is kept for any other.
func (w *watcher) retarget(ctx context.Context) map[targetID]Target {
	targets := map[targetID]Target{}
	for _, target := range w.opts.Targets() {
		id := target.id()
		targets[id] = target
		if w.couriers[id] == nil {
			ctx, stop := context.WithCancel(ctx)
			c := &courier{opts: w.opts, client: w.client, ledger: w.ledger, told: w.ledger.get(id), inbox: make(chan errand, 1), stop: stop}
			w.couriers[id] = c
			w.running.Go(func() { c.run(ctx) })
		}
	}
	for id, c := range w.couriers {
		if _, ok := targets[id]; !ok {
			c.stop()
			delete(w.couriers, id)
		}
	}
	w.ledger.keepOnly(targets)
	return targets
}
