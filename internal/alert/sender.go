package alert

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/webhook"
)

const (
	// minSendInterval keeps a target under the 20 messages a minute that DingTalk
	// and WeCom allow.
	minSendInterval = 3500 * time.Millisecond
	// failureLogInterval is how often a target that keeps failing is logged.
	failureLogInterval = 15 * time.Minute
	// lastingFailures is how many failures in a row make a health condition.
	lastingFailures = 3
)

var sendRetry = retry.Policy{MaxAttempts: retry.Unlimited, Backoff: minSendInterval, MaxBackoff: time.Minute}

// A task asks a sender to bring its target up to date with the current conditions.
type task struct {
	target  Target
	current conditions
}

// A sender serves one target from its own goroutine. It needs no retry timer,
// because a new task arrives after every poll.
type sender struct {
	opts   Options
	client *webhook.Client
	state  *sentState
	tasks  chan task
	stop   context.CancelFunc

	sent            sentConditions
	notBefore       time.Time
	failures        int // in a row
	failureLoggedAt time.Time
	detail          detail // of the next message

	lastingFailure atomic.Pointer[message.Message] // read by the watcher
}

// submit replaces any task that is still waiting. With one caller, it never blocks.
func (s *sender) submit(t task) {
	select {
	case <-s.tasks:
	default:
	}
	s.tasks <- t
}

func (s *sender) run(ctx context.Context) {
	for {
		select {
		case t := <-s.tasks:
			s.deliver(ctx, t.target, t.current)
		case <-ctx.Done():
			return
		}
	}
}

func (s *sender) deliver(ctx context.Context, target Target, current conditions) {
	if s.sent.lowerCounts(current) {
		s.state.put(target.id(), s.sent)
	}
	changes := s.sent.changes(current, target.MinSeverity)
	if len(changes) == 0 {
		s.lastingFailure.Store(nil) // a target of only critical alerts may get no message that ends it
		return
	}
	if time.Now().Before(s.notBefore) {
		return
	}
	format := style{language: target.Language, source: s.opts.Source, publicURL: s.opts.PublicURL(), detail: s.detail}
	delivered, err := send(ctx, s.client, target, format, changes)
	if err != nil {
		if ctx.Err() == nil {
			s.backOff(target, err)
		}
		return
	}
	s.sent.apply(delivered)
	s.state.put(target.id(), s.sent)
	s.notBefore = time.Now().Add(minSendInterval)
	s.failures = 0
	s.detail = full
	s.lastingFailure.Store(nil)
	s.failureLoggedAt = time.Time{}
	s.opts.Log.Info("alert sent", "target", target, "changes", len(delivered))
}

func (s *sender) backOff(target Target, err error) {
	s.failures++
	delay := sendRetry.Delay(s.failures)
	rejected, _ := errors.AsType[rejectedError](err)
	delay = max(delay, rejected.retryAfter)
	if rejected.forContent {
		s.detail = min(s.detail+1, namesOnly)
	}
	if s.failures >= lastingFailures {
		s.lastingFailure.Store(new(message.New("%s %v", target, err)))
	}
	s.notBefore = time.Now().Add(delay)
	if time.Since(s.failureLoggedAt) >= failureLogInterval {
		s.failureLoggedAt = time.Now()
		s.opts.Log.Warn("alert not delivered; it will be tried again", "target", target, "error", err)
	}
}
