// Package callback delivers the results of an app's jobs to their callbacks, at
// least once each. The events wait in the store, so a receiver that is down delays
// no job and loses nothing.
package callback

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
	"github.com/signpace/signpace/internal/webhook"
	"github.com/signpace/signpace/scheduler"
)

const (
	batchSize   = 64
	concurrency = 8
	timeout     = 15 * time.Second

	// probeSize is the batch for a receiver that may be down: the first event, and
	// each of the others in turn, in case the receiver refuses only the first.
	probeSize = 2
	// trialSize is the batch that shows whether the waiting events are accepted now.
	trialSize = 8
)

// ErrNotConfigured is why the events of a removed callback are not delivered.
var ErrNotConfigured = errors.New("the callback is no longer in the configuration; put it back")

var (
	// eventDelays apply to an event that fails while others are delivered.
	eventDelays = retry.Policy{Backoff: 5 * time.Second, MaxBackoff: time.Hour}
	// receiverDelays apply to all events while none can be delivered.
	receiverDelays = retry.Policy{Backoff: time.Second, MaxBackoff: time.Minute}
)

// A Store keeps the events that are not delivered yet.
type Store interface {
	DueEvents(ctx context.Context, app, callback string, now time.Time, limit int) ([]scheduler.Event, time.Time, error)
	SettleEvents(ctx context.Context, app string, delivered, failed []scheduler.Event) error
}

// A Sender delivers the events of one app to one callback. Only one may do so at a time.
type Sender struct {
	App, Name string
	// Target has no URL if the callback is no longer in the configuration.
	Target config.Callback
	Store  Store
	Client *webhook.Client
	// Job returns an event's job as the API shows it.
	Job  func(context.Context, scheduler.Event) (apitypes.Job, error)
	Wake wait.Signal // notified when there may be a new event
	Log  *slog.Logger
	Now  func() time.Time
}

// A message is the body of a callback, as the Standard Webhooks specification advises.
type message struct {
	Type      string       `json:"type"`
	Timestamp time.Time    `json:"timestamp"`
	Data      apitypes.Job `json:"data"`
}

// Run delivers events until ctx is done.
//
// When a whole batch fails, the receiver may be down, and Run only probes it. When
// the receiver is back, Run sends the waiting events before they are due, for as
// long as the receiver accepts them.
func (s *Sender) Run(ctx context.Context) {
	failedBatches := 0
	atLeast := trialSize // a restart or a reload may have mended the cause
	recovered := false   // the last batch showed that the receiver is up
	for {
		b, err := s.nextBatch(ctx, atLeast)
		if err != nil || ctx.Err() != nil {
			return
		}
		if len(b.events) == 0 {
			atLeast = 0
			wait.Until(ctx, s.Wake, b.next, s.Now())
			continue
		}
		done, failed := s.deliver(ctx, b.events)
		isTrial := b.early && recovered
		isDown := len(failed) == len(b.events) && !isTrial
		if isDown {
			// One event stays first in the queue, where the status finds its error.
			failed[0].DueAt = slices.MinFunc([]time.Time{b.events[0].DueAt, s.Now()}, time.Time.Compare)
		}
		s.settle(ctx, done, failed)

		recovered = !isDown
		switch {
		case isDown:
			failedBatches++
			atLeast = probeSize
			s.pause(ctx, receiverDelays.Delay(failedBatches), b.events)
			continue
		case atLeast > 0 && slices.ContainsFunc(done, hasFailed):
			atLeast = batchSize
		case isTrial: // the receiver is up, and refuses these events
			atLeast = 0
		case atLeast > 0:
			atLeast = trialSize
		}
		failedBatches = 0
	}
}

type batch struct {
	events []scheduler.Event
	early  bool      // some of the events are not due yet
	next   time.Time // when the next event after these is due
}

// nextBatch returns the events that are due. If they are fewer than atLeast, it adds
// the events that are due next.
func (s *Sender) nextBatch(ctx context.Context, atLeast int) (batch, error) {
	read := func(until time.Time, limit int) (batch, error) {
		return retry.ForeverValue(ctx, func(ctx context.Context) (batch, error) {
			events, next, err := s.Store.DueEvents(ctx, s.App, s.Name, until, limit)
			return batch{events: events, next: next}, err
		}, s.logStoreError)
	}
	b, err := read(s.Now(), batchSize)
	if err != nil || len(b.events) >= atLeast || b.next.IsZero() {
		return b, err
	}
	b, err = read(b.next.Add(eventDelays.MaxBackoff), atLeast)
	b.early = true
	return b, err
}

// pause waits after a batch that failed. If the batch held only retries, the fault
// may lie with those events, so a new event ends the pause.
func (s *Sender) pause(ctx context.Context, d time.Duration, failed []scheduler.Event) {
	if slices.ContainsFunc(failed, isNew) {
		wait.For(ctx, nil, d)
		return
	}
	ctx, cancel := context.WithTimeout(ctx, d)
	defer cancel()
	for s.Wake.Wait(ctx) {
		b, _ := s.nextBatch(ctx, 0) // it fails only when ctx is done
		if slices.ContainsFunc(b.events, isNew) {
			return
		}
	}
}

func isNew(event scheduler.Event) bool     { return event.Failures == 0 }
func hasFailed(event scheduler.Event) bool { return event.Failures > 0 }

func (s *Sender) logStoreError(err error) {
	s.Log.Error("callbacks are waiting for the store", "callback", s.Name, "error", err)
}

// deliver posts events. It returns those that leave the queue, and those to try again.
func (s *Sender) deliver(ctx context.Context, events []scheduler.Event) (done, failed []scheduler.Event) {
	errs := make([]error, len(events))
	var posts errgroup.Group
	posts.SetLimit(concurrency)
	for i, event := range events {
		posts.Go(func() error {
			errs[i] = s.post(ctx, event)
			return nil
		})
	}
	_ = posts.Wait() // the errors are in errs

	now := s.Now()
	for i, event := range events {
		switch {
		case errs[i] == nil, errors.Is(errs[i], scheduler.ErrNoEvent):
			done = append(done, event)
		case ctx.Err() != nil: // a shutdown is no failure
		default:
			event.Failures++
			event.LastError = errs[i].Error()
			event.DueAt = now.Add(eventDelays.Delay(event.Failures))
			failed = append(failed, event)
		}
	}
	if len(failed) > 0 {
		s.Log.Warn("callback failed; it will be tried again", "callback", s.Name, "error", failed[0].LastError)
	}
	return done, failed
}

func (s *Sender) settle(ctx context.Context, done, failed []scheduler.Event) {
	// A result that is not stored only causes one more delivery.
	_ = retry.Forever(ctx, func() error { return s.Store.SettleEvents(context.WithoutCancel(ctx), s.App, done, failed) }, s.logStoreError)
}

func (s *Sender) post(ctx context.Context, event scheduler.Event) error {
	if s.Target.URL == "" {
		return ErrNotConfigured
	}
	job, err := s.Job(ctx, event)
	if err != nil {
		return err
	}
	body, err := jsonutil.Marshal(message{Type: "job." + job.State, Timestamp: job.FinishedAt, Data: job})
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	// The id is the same for every delivery. The time keeps it unique after a restore.
	id := fmt.Sprintf("job_%s_%d_%d", event.Job.ID, event.ID, event.Job.FinishedAt.UnixMilli())
	_, err = s.Client.Post(ctx, webhook.Request{URL: s.Target.URL, Body: body, Header: webhook.StandardHeader(s.Target.Key, id, body)})
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("no answer within %s", timeout)
	}
	return err
}
