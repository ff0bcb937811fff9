package service

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/callback"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/scheduler"
)

const (
	// maxWait limits how long a request may wait for a job.
	maxWait = 10 * time.Minute
	// summaryBytes is how much of a payload is read for its short view, and
	// summaryLength is the length of that view in characters.
	summaryBytes  = 1024
	summaryLength = 120
)

// WaitForJob returns a job once it is final. It returns the job as it is when limit
// has passed or the daemon is stopping.
func (s *Service) WaitForJob(ctx context.Context, id string, limit time.Duration) (apitypes.Job, error) {
	if err := requireRole(ctx, access.Read); err != nil {
		return apitypes.Job{}, err
	}
	if limit > maxWait {
		return apitypes.Job{}, invalid("wait", "is longer than "+text.Duration(maxWait)+"; ask again when the time is up")
	}
	if limit <= 0 {
		return s.Job(ctx, id)
	}
	waiting, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	defer context.AfterFunc(s.running, cancel)()
	return s.withJob(ctx, id, func(ctx context.Context, id scheduler.ID) (scheduler.Job, error) {
		woken, stop := s.store.Await(id)
		defer stop()
		for {
			job, err := s.visibleJobIf(ctx, id, scheduler.State.IsFinal)
			if err != nil || job.ID != 0 {
				return job, err
			}
			select {
			case <-woken:
			case <-waiting.Done():
				return s.visibleJob(ctx, id)
			}
		}
	})
}

// EventJob returns a job as it was at an event. The error is scheduler.ErrNoEvent if the
// event has been dismissed meanwhile.
func (s *Service) EventJob(ctx context.Context, event scheduler.Event) (apitypes.Job, error) {
	job, err := s.store.EventJob(ctx, event.ID)
	if err != nil {
		return apitypes.Job{}, err
	}
	return s.jobView(ctx, job, s.newWaitReasons()), nil
}

// countOverwritten counts an app's uncertain jobs that need no attention. It stops once
// it has seen a page of others, because the warning stands then, and a restore can leave millions.
func (s *Service) countOverwritten(ctx context.Context, app string) (overwritten int, err error) {
	filter := scheduler.Filter{App: app, State: scheduler.Uncertain, Limit: apitypes.MaxPage}
	for others := 0; ; {
		page, err := s.store.Jobs(ctx, filter)
		for _, job := range page.Jobs {
			if job.IsOverwritten() {
				overwritten++
			} else {
				others++
			}
		}
		if err != nil || page.Next == 0 || others >= apitypes.MaxPage {
			return overwritten, err
		}
		filter.Before = page.Next
	}
}

// callbacks describes the callbacks that have undelivered events.
func (s *Service) callbacks(ctx context.Context) ([]apitypes.CallbackQueue, error) {
	queues, err := s.store.EventQueues(ctx)
	var views []apitypes.CallbackQueue
	for _, queue := range queues {
		if !canSee(ctx, queue.App) {
			continue
		}
		lastError := queue.First.LastError
		if _, configured := s.config.Load().Callbacks[queue.Callback]; !configured {
			lastError = callback.ErrNotConfigured.Error()
		}
		views = append(views, apitypes.CallbackQueue{
			App:       queue.App,
			Name:      queue.Callback,
			Pending:   queue.Events,
			NextJob:   queue.First.Job.ID.String(),
			LastError: lastError,
		})
	}
	return views, err
}

// summarize returns a short view of the start of a job's payload, such as "sku=A1 num=5".
func summarize(payloadStart []byte) string {
	start := string(payloadStart)
	if len(start) >= summaryBytes {
		start += ` "` // ends a string that was cut, which would otherwise be left out
	}
	stored := gjson.Parse(start) // it reads as far as the JSON goes
	var parts []string
	for _, field := range []string{"params", "body"} {
		content := stored.Get(field)
		if content.Type == gjson.Null {
			continue
		}
		if !content.IsObject() {
			parts = append(parts, cmp.Or(content.Str, content.Raw))
			continue
		}
		for name, value := range content.ForEach {
			parts = append(parts, name.Str+"="+cmp.Or(value.Str, value.Raw))
		}
	}
	oneLine := strings.Join(strings.Fields(strings.Join(parts, " ")), " ")
	return text.Abbreviate(oneLine, summaryLength)
}
