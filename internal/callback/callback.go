// Package callback delivers the results of an app's jobs to their callbacks, at
// least once each. The events wait in the store, so a receiver that is down delays
// no job and loses nothing.
package callback

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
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
)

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
	Job func(context.Context, scheduler.Event) (apitypes.Job, error)
	// MaxAge is how long an event is retried before it is dropped.
	MaxAge time.Duration
	Wake   wait.Signal // notified when there may be a new event
	Log    *slog.Logger
	Now    func() time.Time
}

// A message is the body of a callback, as the Standard Webhooks specification advises.
type message struct {
	Type      string       `json:"type"`
	Timestamp time.Time    `json:"timestamp"`
	Data      apitypes.Job `json:"data"`
}

// Run delivers events until ctx is done.
func (s *Sender) Run(ctx context.Context) {
	for failedBatches := 0; ; {
		var events []scheduler.Event
		var next time.Time
		err := retry.Forever(ctx, func() (err error) {
			events, next, err = s.Store.DueEvents(ctx, s.App, s.Name, s.Now(), batchSize)
			return err
		}, s.logStoreError)
		switch {
		case err != nil, ctx.Err() != nil:
			return
		case len(events) == 0:
			wait.Until(ctx, s.Wake, next, s.Now())
		case s.deliverBatch(ctx, events):
			failedBatches = 0
		default:
			failedBatches++
			wait.For(ctx, nil, receiverDelays.Delay(failedBatches))
		}
	}
}

func (s *Sender) logStoreError(err error) {
	s.Log.Error("callbacks are waiting for the store", "callback", s.Name, "error", err)
}

// deliverBatch posts events and stores the results. It reports whether any event left the queue.
func (s *Sender) deliverBatch(ctx context.Context, events []scheduler.Event) bool {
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
	var done, failed []scheduler.Event
	for i, event := range events {
		switch {
		case errs[i] == nil:
			done = append(done, event)
		case ctx.Err() != nil: // a shutdown is no failure
		case now.Sub(event.Job.FinishedAt) > s.MaxAge:
			s.Log.Error("callback dropped after failed_retention", "callback", s.Name, "job", event.Job.ID, "error", errs[i])
			done = append(done, event)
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
	if len(failed) == len(events) {
		// The receiver may be down. One event stays due, to find out when it is back.
		failed[0].DueAt = events[0].DueAt
	}
	// A result that is not stored only causes one more delivery.
	_ = retry.Forever(ctx, func() error { return s.Store.SettleEvents(context.WithoutCancel(ctx), s.App, done, failed) }, s.logStoreError)
	return len(done) > 0
}

func (s *Sender) post(ctx context.Context, event scheduler.Event) error {
	if s.Target.URL == "" {
		return errors.New("the callback is no longer in the configuration; put it back")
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
	return err
}
