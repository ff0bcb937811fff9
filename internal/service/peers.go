package service

import (
	"bytes"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/scheduler"
	"github.com/signpace/signpace/tokens"
)

// Peers are the other daemons that share the store.
type Peers interface {
	// Name is this daemon's name in the cluster.
	Name() string
	// Forward delivers a request to Service.ServeForwarded on the app's owner, at
	// most once. The error wraps ErrUnanswered if the owner may have received it.
	Forward(ctx context.Context, app string, request []byte) ([]byte, error)
	// StatusOf returns the latest Service.StatusForPeers of the app's owner, or nil.
	StatusOf(app string) []byte
}

// ErrUnanswered is the error of a request that a peer may have carried out.
var ErrUnanswered = errors.New("the daemon that owns the app did not answer; the request may have been carried out")

// A forwardedError is an Error as daemons send it to each other.
type forwardedError struct {
	Status     ErrorKind
	Detail     message.Message
	RetryAfter time.Duration
}

// A peerOwner is another daemon of the cluster.
type peerOwner struct {
	service *Service
	app     string
}

// do encodes the request as gob, which, unlike JSON, keeps every byte of a text.
func (o peerOwner) do(ctx context.Context, req request) (response, error) {
	var encoded bytes.Buffer
	if err := gob.NewEncoder(&encoded).Encode(req); err != nil {
		return response{}, err
	}
	reply, err := o.service.peers.Forward(ctx, o.app, encoded.Bytes())
	if err != nil {
		return response{}, fmt.Errorf("app %s: %w", o.app, err)
	}
	var resp response
	if err := gob.NewDecoder(bytes.NewReader(reply)).Decode(&resp); err != nil {
		return response{}, fmt.Errorf("app %s: %w", o.app, ErrUnanswered)
	}
	if failure := resp.Problem; failure != nil {
		return resp, &Error{Kind: failure.Status, Detail: failure.Detail, RetryAfter: failure.RetryAfter}
	}
	return resp, nil
}

func (o peerOwner) status() apitypes.App {
	app := apitypes.App{State: apitypes.AppStopped}
	_ = json.Unmarshal(o.service.peers.StatusOf(o.app), &app) // an app without an owner stays stopped
	return app
}

func (o peerOwner) sessionUsable(ctx context.Context, session string) bool {
	record, err := o.service.store.Session(ctx, o.app, session)
	return err == nil && record.State(o.service.now()) != tokens.Expired
}

// delay returns nil, because a peer publishes only the limits of the whole app.
func (peerOwner) delay(scheduler.Lane) *limiter.Delay { return nil }

// ServeForwarded carries out a peer's request for an app that this daemon owns.
// The request is never forwarded again.
func (s *Service) ServeForwarded(ctx context.Context, app string, encoded []byte) []byte {
	var req request
	var resp response
	err := gob.NewDecoder(bytes.NewReader(encoded)).Decode(&req)
	if err == nil {
		resp, err = s.localOwner(app).do(ctx, req)
	}
	if refusal, ok := errors.AsType[*Error](err); ok {
		resp.Problem = &forwardedError{Status: refusal.Kind, Detail: refusal.Detail, RetryAfter: refusal.RetryAfter}
	} else if err != nil {
		resp.Problem = &forwardedError{Status: Unavailable, Detail: message.Of(err)}
	}
	var reply bytes.Buffer
	_ = gob.NewEncoder(&reply).Encode(resp) // the peer treats an unreadable reply as no answer
	return reply.Bytes()
}

// StatusForPeers returns the status that this daemon publishes for an app that it
// owns, or nil.
func (s *Service) StatusForPeers(app string) []byte {
	local := s.localOwner(app)
	if local.upstream == nil {
		return nil
	}
	status, _ := json.Marshal(local.status()) // texts, numbers and clock times always encode
	return status
}
