// Package alert notifies webhooks and chat robots when a health condition starts
// or clears.
//
// Nothing is queued. The sent state records which conditions each target knows
// of, and a message is the difference between that and the current health. So
// memory is bounded, nothing is sent twice, and a target that was unreachable
// gets only the net change.
package alert

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/internal/webhook"
)

const (
	pollInterval  = 2 * time.Second
	debounceDelay = 3 * time.Second // after a change, health is read again this much later
	healthTimeout = 5 * time.Second
)

// Options are what Run needs. Targets and Health are required.
type Options struct {
	// Targets is called before each poll, so that a reload applies.
	Targets func() []Target
	// Health answers in the language of its context. It is not called while there are no targets. A result without a Status
	// means that health is not known, and changes nothing.
	Health func(context.Context) apitypes.Health
	// Load and Save keep the sent state across restarts. Load returns no
	// bytes if nothing was saved. Alerts are sent even when these fail or hang.
	Load func(context.Context) ([]byte, error)
	Save func(context.Context, []byte) error
	// PublicURL returns the dashboard's address for links, or "".
	PublicURL func() string
	// Report is told after each poll which targets keep failing, and why.
	Report func(failures []message.Message)
	// Source names this host in messages.
	Source string
	Log    *slog.Logger
	// Transport replaces the network, in tests.
	Transport http.RoundTripper
}

// Run sends alerts until ctx is done.
func Run(ctx context.Context, opts Options) {
	opts.Log = cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	if opts.PublicURL == nil {
		opts.PublicURL = func() string { return "" }
	}
	if opts.Report == nil {
		opts.Report = func([]message.Message) {}
	}
	defer opts.Report(nil)
	client := webhook.NewClient(opts.Transport)
	defer client.Close()
	w := &watcher{
		opts:    opts,
		client:  client,
		state:   openSentState(ctx, opts),
		senders: map[targetID]*sender{},
	}
	defer w.state.close()
	defer w.running.Wait()
	for {
		w.tick(ctx)
		opts.Report(w.failures())
		if !wait.For(ctx, nil, pollInterval) {
			return
		}
	}
}

// A watcher polls health, and passes each debounced result to the senders.
type watcher struct {
	opts      Options
	client    *webhook.Client
	state     *sentState
	senders   map[targetID]*sender
	running   sync.WaitGroup
	debounced map[i18n.Language]conditions // nil until health has been read
}

func (w *watcher) tick(ctx context.Context) {
	targets := w.updateSenders(ctx)
	if len(targets) == 0 {
		w.debounced = nil
		return
	}
	current, known := w.poll(ctx, targets)
	same := func(a, b conditions) bool { return maps.EqualFunc(a, b, sameSeverity) }
	if known && !maps.EqualFunc(w.debounced, current, same) {
		if !wait.For(ctx, nil, debounceDelay) {
			return
		}
		targets = w.updateSenders(ctx)
		current, known = w.poll(ctx, targets)
	}
	if !known {
		return
	}
	w.debounced = current
	for id, target := range targets {
		w.senders[id].submit(task{target, current[target.Language]})
	}
}

// failures describes the targets that keep failing.
func (w *watcher) failures() []message.Message {
	var failures []message.Message
	for _, s := range w.senders {
		failure := s.lastingFailure.Load()
		if failure != nil {
			failures = append(failures, *failure)
		}
	}
	slices.SortFunc(failures, func(a, b message.Message) int { return cmp.Compare(a.String(), b.String()) })
	return failures
}

func sameSeverity(a, b apitypes.Condition) bool { return a.Severity == b.Severity }

// poll reads health in each target's language. During shutdown the result counts as
// unknown, because parts of the daemon stop on purpose.
func (w *watcher) poll(ctx context.Context, targets map[targetID]Target) (current map[i18n.Language]conditions, known bool) {
	current = map[i18n.Language]conditions{}
	for _, target := range targets {
		if current[target.Language] != nil {
			continue
		}
		healthCtx, cancel := context.WithTimeout(i18n.NewContext(ctx, target.Language), healthTimeout)
		health := w.opts.Health(healthCtx)
		cancel()
		if health.Status == "" || ctx.Err() != nil {
			return nil, false
		}
		current[target.Language] = conditions{}
		for _, c := range health.Conditions {
			current[target.Language][keyOf(c)] = c
		}
	}
	return current, true
}

// updateSenders returns the current targets. It starts a sender for each new target,
// and drops the sender and the sent state of each removed target.
func (w *watcher) updateSenders(ctx context.Context) map[targetID]Target {
	targets := map[targetID]Target{}
	for _, target := range w.opts.Targets() {
		id := target.id()
		targets[id] = target
		if w.senders[id] == nil {
			ctx, stop := context.WithCancel(ctx)
			s := &sender{
				opts:   w.opts,
				client: w.client,
				state:  w.state,
				sent:   w.state.get(id),
				tasks:  make(chan task, 1),
				stop:   stop,
			}
			w.senders[id] = s
			w.running.Go(func() { s.run(ctx) })
		}
	}
	for id, s := range w.senders {
		if _, ok := targets[id]; !ok {
			s.stop()
			delete(w.senders, id)
		}
	}
	w.state.keepOnly(targets)
	return targets
}
