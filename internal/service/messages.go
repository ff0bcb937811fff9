package service

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/shellword"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/limiter"
	"github.com/signpace/signpace/tokens"
)

// invalid is the error of a request with a bad field.
func invalid(field, reason string) error {
	return Errorf(Invalid, "%s: %v", field, message.Phrase(reason))
}

func invalidf(field, format string, args ...any) error {
	return Errorf(Invalid, "%s: %v", field, message.New(format, args...))
}

// say returns a message in the language of a request's reader.
func say(ctx context.Context, m message.Message) string { return i18n.Say(ctx, m) }

// asInvalid turns a *platform.FieldError into an *Error.
func asInvalid(err error) error {
	if field, ok := errors.AsType[*platform.FieldError](err); ok {
		return invalid(field.Field, field.Reason)
	}
	return err
}

// quote quotes a user's text for a message, shortened if it is long.
func quote(s string) string { return strconv.Quote(text.Abbreviate(s, 80)) }

// notSentError explains why a call for the session was not made.
func (s *Service) notSentError(app, session string, err error) error {
	delay, held := errors.AsType[*limiter.Delay](err)
	switch {
	case held && delay.Reason == limiter.Paused:
		return pausedError(app)
	case held:
		return rateLimited(time.Until(delay.Until), "app %s: nothing was sent, because %v", app, delay)
	case errors.Is(err, context.DeadlineExceeded):
		return rateLimited(time.Second, "app %s: the limiter did not admit the call within its timeout; submit a job to wait longer", app)
	case errors.Is(err, upstream.ErrTooManyCalls):
		return rateLimited(time.Second, "app %s: %v; submit jobs instead", app, err)
	case errors.Is(err, tokens.ErrNoSession):
		return noSessionError(app, session)
	case errors.Is(err, tokens.ErrUnconfirmed):
		return Errorf(Conflict, "session %s/%s: %v, and nothing was sent; `signpace session show` says what to do", app, session, err)
	case errors.Is(err, tokens.ErrExpired):
		return Errorf(Conflict, "session %s/%s has expired and nothing was sent; %s", app, session, s.advice(app, session))
	}
	return err
}

func pausedError(app string) error {
	return Errorf(Conflict, "app %s is paused and nothing was sent; resume it with `signpace app resume %[1]s`", app)
}

func rateLimited(wait time.Duration, format string, args ...any) error {
	return &Error{Kind: RateLimited, Detail: message.New(format, args...), RetryAfter: max(wait, time.Second)}
}

func noSessionError(app, name string) error {
	return Errorf(NotFound, "app %s has no session %s", app, quote(name))
}

// advice says what to do about a dead session of the app.
func (s *Service) advice(app, session string) message.Message {
	if c := s.config.Load().Apps[app].Engine; c != nil {
		return message.Clauses(c.Advice(), s.readyLinkHint(app, session))
	}
	return message.Phrase("its app is no longer in the configuration")
}

// linkHint says how to get an authorisation link, or is empty if the session has no use for one.
func (s *Service) linkHint(app, session string) message.Message {
	if !s.HasConsentPage(app) || session == s.config.Load().Apps[app].Refresh.OwnSession {
		return message.Message{}
	}
	return message.New("`signpace session authorize %s` gives a link to send to the seller", shellword.Quote(app+"/"+session))
}

// readyLinkHint is linkHint, but only if the configuration allows a link already.
func (s *Service) readyLinkHint(app, session string) message.Message {
	if s.config.Load().PublicURL == "" {
		return message.Message{}
	}
	return s.linkHint(app, session)
}
