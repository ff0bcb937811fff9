package service

import (
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/scheduler"
)

// Call makes a call now and stores nothing. It waits for the limiter no longer than
// the app's timeout.
func (s *Service) Call(ctx context.Context, req apitypes.JobRequest) (apitypes.CallResult, error) {
	result, err := s.checkAndCall(ctx, req)
	// A job records who submitted it. A direct write would leave no trace.
	app, configured := s.config.Load().Apps[req.App]
	isRead := configured && app.Platform.IsRead(req.Method)
	if !isRead && access.FromContext(ctx).Name != access.DefaultName {
		method, _, _ := strings.Cut(req.Method, "?") // a query may hold a buyer's data
		change := Change{Action: "call", App: req.App, Object: method}
		if err == nil { // the session is then known to be a name, and no token
			change.Details = []slog.Attr{slog.String("outcome", result.Outcome), slog.String("session", req.Session)}
		}
		s.Audit(ctx, change, err)
	}
	return result, err
}

func (s *Service) checkAndCall(ctx context.Context, req apitypes.JobRequest) (apitypes.CallResult, error) {
	if err := requireOptionalApp(ctx, access.Submit, req.App); err != nil {
		return apitypes.CallResult{}, err
	}
	switch {
	case req.RunAt != "":
		return apitypes.CallResult{}, invalid("run_at", "a call goes at once; submit a job to run it later")
	case req.Key != "":
		return apitypes.CallResult{}, invalid("key", "a call is not stored, so nothing would de-duplicate it; submit a job")
	case req.OrderingKey != "", req.Replace != nil, req.SkipRepeat, req.ExpiresAt != "", req.Label != "", req.Callback != "":
		return apitypes.CallResult{}, invalid("ordering_key, replace, skip_repeat, expires_at, label and callback", "apply only to jobs; submit a job")
	}
	resp, err := s.ownerOf(req.App).do(ctx, request{Verb: opCall, Job: req})
	if errors.Is(err, ErrUnanswered) {
		unknown := &apitypes.CallError{Outcome: string(platform.Unknown), Message: err.Error()}
		return apitypes.CallResult{Outcome: unknown.Outcome, Error: unknown}, nil
	}
	return resp.Call, err
}

func (s *Service) call(ctx context.Context, req apitypes.JobRequest) (apitypes.CallResult, error) {
	session, call, err := s.newValidator().call(ctx, req)
	if err != nil {
		return apitypes.CallResult{}, err
	}
	app, up, err := s.runningApp(req.App)
	if err != nil {
		return apitypes.CallResult{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, app.Engine.Timeout)
	defer cancel()
	call.Idempotent = scheduler.Spec{Idempotent: req.Idempotent, RawMethod: req.Method}.IsIdempotent(up.IsIdempotent)
	res, err := up.Call(ctx, session, call)
	if err != nil {
		return apitypes.CallResult{}, s.notSentError(req.App, session, err)
	}
	view := apitypes.CallResult{Outcome: string(res.Outcome)}
	view.Reply, view.ReplyFile = replyView(res.Body, res.FileType)
	if res.Outcome != platform.OK {
		view.Error = &apitypes.CallError{
			Outcome: view.Outcome,
			Code:    res.Code,
			SubCode: res.SubCode,
			Message: res.Message,
			TraceID: res.TraceID,
		}
	}
	return view, nil
}
