package service

import (
	"context"
	"errors"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
)

// Call makes a call now and stores nothing. It waits for its turn no longer than
// the app's timeout.
func (s *Service) Call(ctx context.Context, req apitypes.JobRequest) (apitypes.CallResult, error) {
	switch {
	case req.RunAt != "":
		return apitypes.CallResult{}, invalid("run_at", "a call goes at once; submit a job to run it later")
	case req.Key != "":
		return apitypes.CallResult{}, invalid("key", "a call is not stored, so nothing would de-duplicate it; submit a job")
	}
	session, call, err := s.newChecker().call(ctx, req)
	if err != nil {
		return apitypes.CallResult{}, err
	}
	if s.elsewhere(ctx, req.App) {
		a, err := s.ask(ctx, req.App, question{Verb: makeCall, Job: req})
		if errors.Is(err, ErrUnanswered) {
			unknown := &apitypes.CallError{Outcome: string(client.Unknown), Message: err.Error()}
			return apitypes.CallResult{Outcome: unknown.Outcome, Error: unknown}, nil
		}
		return a.Call, err
	}
	app, r, err := s.runningApp(req.App)
	if err != nil {
		return apitypes.CallResult{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, app.Client.Timeout)
	defer cancel()
	res, err := r.Call(ctx, session, call)
	if err != nil {
		return apitypes.CallResult{}, s.unsent(req.App, session, err)
	}
	view := apitypes.CallResult{Outcome: string(res.Outcome), Reply: viewReply(res.Body)}
	if res.Outcome != client.OK {
		view.Error = &apitypes.CallError{
			Outcome: view.Outcome, Code: res.Code, SubCode: res.SubCode, Message: res.Message, TraceID: res.TraceID,
		}
	}
	return view, nil
}
