package service

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/signpace/signpace/client"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

// PutSession imports a session's tokens, or exchanges a code for them. It
// reports whether the session is new.
func (s *Service) PutSession(ctx context.Context, appName, name string, req apitypes.SessionRequest) (apitypes.Session, bool, error) {
	if s.elsewhere(ctx, appName) {
		a, err := s.ask(ctx, appName, question{Verb: putSession, Text: name, Session: req})
		return a.Session, a.Created, err
	}
	app, r, err := s.runningApp(appName)
	if err != nil {
		return apitypes.Session{}, false, err
	}
	if traits := app.Client.Platform.Traits(); !traits.Sessions {
		return apitypes.Session{}, false, invalid("app", fmt.Sprintf("%s is on %s, which has no sessions", appName, traits.Title))
	}
	if err := text.CheckName(name); err != nil {
		return apitypes.Session{}, false, invalid("name", err.Error())
	}
	var token client.Token
	if req.Code != "" {
		token, err = s.exchange(ctx, app, r, req)
		ctx = context.WithoutCancel(ctx) // the code is spent, so its tokens must not be lost
	} else {
		token, err = readToken(req)
	}
	if err != nil {
		return apitypes.Session{}, false, err
	}
	record, created, err := r.Keeper.Import(ctx, name, token, req.Code != "")
	return s.viewSession(record), created, err
}

func readToken(req apitypes.SessionRequest) (client.Token, error) {
	token := client.Token{Access: req.AccessToken, Refresh: req.RefreshToken, Refreshable: req.RefreshToken != ""}
	if req.AccessToken == "" {
		return token, invalid("access_token", "is required")
	}
	if err := errors.Join(checkToken("access_token", token.Access), checkToken("refresh_token", token.Refresh)); err != nil {
		return token, err
	}
	if req.ExpiresAt != "" {
		var err error
		if token.ExpiresAt, err = text.ParseTime(req.ExpiresAt); err != nil {
			return token, invalid("expires_at", err.Error())
		}
	}
	return token, nil
}

func checkToken(field, token string) error {
	switch {
	case len(token) > apitypes.MaxToken:
		return invalid(field, fmt.Sprintf("has %d bytes; the limit is %d", len(token), apitypes.MaxToken))
	case strings.ContainsFunc(token, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }):
		return invalid(field, "holds a space or an invisible character; copy it again")
	}
	return nil
}

func (s *Service) exchange(ctx context.Context, app config.App, r *upstream.Upstream, req apitypes.SessionRequest) (client.Token, error) {
	if req != (apitypes.SessionRequest{Code: req.Code}) {
		return client.Token{}, invalid("code", "stands alone; give either it or the tokens")
	}
	ctx, cancel := context.WithTimeout(ctx, app.Client.Timeout)
	defer cancel()
	token, res, err := r.Exchange(ctx, req.Code)
	switch {
	case err != nil:
		return token, s.unsent(app.Name, "", err)
	case res.Outcome == client.Rejected:
		return token, invalid("code", res.Err().Error())
	case res.Outcome != client.OK:
		return token, Errorf(PlatformFailed, "code: the exchange failed: %v", res.Err())
	}
	return token, nil
}

// RefreshSession refreshes a session now, if its gate is open.
func (s *Service) RefreshSession(ctx context.Context, appName, name string) (apitypes.Session, error) {
	if s.elsewhere(ctx, appName) {
		a, err := s.ask(ctx, appName, question{Verb: refreshSession, Text: name})
		return a.Session, err
	}
	app, r, err := s.runningApp(appName)
	if err != nil {
		return apitypes.Session{}, err
	}
	// Once for its turn, and once for the request.
	ctx, cancel := context.WithTimeout(ctx, 2*app.Client.Timeout)
	defer cancel()
	err = r.Keeper.Refresh(ctx, name)

	gate, shut := errors.AsType[*tokens.GateError](err)
	_, failed := errors.AsType[*tokens.RefreshError](err)
	switch {
	case shut:
		next := s.now().Add(gate.Wait).In(s.catalog.Load().Timezone)
		return apitypes.Session{}, tooSoon(gate.Wait, fmt.Sprintf(
			"session %s/%s: refreshes must be %s apart and the last was too recent; the next may go in %s, at %s",
			appName, name, text.Duration(gate.Interval), text.Duration(max(gate.Wait, time.Second)), next.Format("15:04:05 GMT-07:00")))
	case failed:
		return apitypes.Session{}, Errorf(PlatformFailed, "session %s/%s: %v", appName, name, err)
	case errors.Is(err, context.DeadlineExceeded):
		return apitypes.Session{}, Errorf(Unavailable,
			"session %s/%s: the refresh has not finished, and may still; `signpace status` says if the store or a limit is in the way", appName, name)
	case errors.Is(err, tokens.ErrNotRefreshable):
		return apitypes.Session{}, Errorf(Conflict, "session %s/%s: %v; import new tokens instead", appName, name, err)
	case err != nil:
		return apitypes.Session{}, s.unsent(appName, name, err)
	}
	return s.Session(ctx, appName, name)
}

// RemoveSession deletes a session, even one whose app has left the configuration.
func (s *Service) RemoveSession(ctx context.Context, app, name string) error {
	if s.elsewhere(ctx, app) {
		_, err := s.ask(ctx, app, question{Verb: removeSession, Text: name})
		return err
	}
	var err error
	if _, configured := s.catalog.Load().Apps[app]; configured {
		var r *upstream.Upstream
		if _, r, err = s.runningApp(app); err == nil {
			err = r.Keeper.Remove(ctx, name)
		}
	} else {
		err = s.store.RemoveSession(ctx, app, name)
	}
	if errors.Is(err, tokens.ErrNoSession) {
		return noSession(app, name)
	}
	return err
}
