package demo

import (
	"context"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/sandbox"
)

func (s *scenario) paced(ctx context.Context) error {
	const each = 2 * rate
	for _, a := range []app{shop, wms} {
		if err := s.addSession(ctx, a, sessionName); err != nil {
			return err
		}
	}
	var batch []apitypes.JobRequest
	for _, a := range allApps {
		batch = append(batch, a.reads(each)...)
	}
	seen := s.watchCalls()
	jobs, err := s.api.SubmitBatch(ctx, batch)
	if err != nil {
		return err
	}
	s.printf("Queued %d jobs at once. Each platform checks signatures and allows %d calls a second.", len(jobs), rate)
	if _, err := s.waitForJobs(ctx, "succeeded", jobs...); err != nil {
		return err
	}
	for _, a := range allApps {
		all := seen().of(a)
		calls := all.jobCalls()
		if len(calls) != each || len(calls.done()) != each || all.peak() > rate {
			return fmt.Errorf("%s saw %d calls for %d jobs and accepted %d, with %d in one second",
				a.title(), len(calls), each, len(calls.done()), all.peak())
		}
		s.printf("%-9s  %d of %d calls accepted over %s, at most %d in any second.",
			a.title(), len(calls.done()), len(calls), seconds(calls[each-1].At.Sub(calls[0].At)), all.peak())
	}
	return nil
}

func (s *scenario) ban(ctx context.Context) error {
	const length = 2 * time.Second
	seen := s.watchCalls()
	if err := s.inject(shop, shop.read, sandbox.Fault{Kind: sandbox.FaultBan, Duration: length}); err != nil {
		return err
	}
	batch := shop.reads(4)
	first, err := s.api.Submit(ctx, batch[0])
	if err != nil {
		return err
	}
	first, err = poll(ctx,
		func() (apitypes.Job, error) { return s.api.Job(ctx, first.ID) },
		func(j apitypes.Job) bool { return len(j.History) > 0 })
	if err != nil {
		return err
	}
	answer := first.History[0]
	if answer.Outcome != string(platform.Throttled) {
		return fmt.Errorf("the banned call's outcome was %q", answer.Outcome)
	}
	s.printf("%s answered a call with code %s: %s", shop.title(), answer.Code, answer.Message)

	more, err := s.api.SubmitBatch(ctx, batch[1:])
	if err != nil {
		return err
	}
	s.printf("Queued %d more jobs behind it.", len(more))
	jobs, err := s.waitForJobs(ctx, "succeeded", append(more, first)...)
	if err != nil {
		return err
	}
	calls := seen().of(shop).jobCalls()
	if len(calls) != len(jobs)+1 || calls[1].At.Sub(calls[0].At) < length {
		return fmt.Errorf("after a ban of %s the platform saw %+v", length, calls)
	}
	s.printf("The platform received no call for %s. Then all %d jobs succeeded.", seconds(calls[1].At.Sub(calls[0].At)), len(jobs))
	return nil
}
