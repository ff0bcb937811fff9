package service

import (
	"context"
	"errors"
	"net/url"
	"strings"
	"time"
	"unicode"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/text"
	"github.com/signpace/signpace/tokens"
)

// PutSession imports a session's tokens, or exchanges a code for them. It
// reports whether the session is new.
func (s *Service) PutSession(ctx context.Context, app, name string, req apitypes.SessionRequest) (apitypes.Session, bool, error) {
	resp, err := s.administer(ctx, sessionChange("session.put", app, name), request{Verb: opPutSession, Text: name, Session: req})
	return resp.Session, resp.Created, err
}

func (s *Service) putSession(ctx context.Context, appName, name string, req apitypes.SessionRequest) (apitypes.Session, bool, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return apitypes.Session{}, false, err
	}
	if err := checkSessionName(app, name); err != nil {
		return apitypes.Session{}, false, err
	}
	if err := app.Engine.CheckValues(req.Values); err != nil {
		return apitypes.Session{}, false, asInvalid(err)
	}
	var (
		record  tokens.Record
		created bool
		check   string
	)
	switch {
	case req.Code != "":
		record, created, err = s.importCode(ctx, app, up, name, req)
	case !hasTokens(req) && (req.Replace || len(req.Values) > 0):
		if len(req.Values) > 0 {
			record, err = up.Sessions().SetValues(ctx, name, req.Values, req.Replace)
		} else {
			record, err = up.Sessions().AcceptSeller(ctx, name)
		}
		if errors.Is(err, tokens.ErrNoSession) {
			err = Errorf(Invalid, "access_token: is required")
		}
	default:
		record, created, err = s.importTokens(ctx, app, up, name, req)
		if err == nil && (req.Check || record.Unconfirmed) {
			record, check, err = s.tryImported(ctx, app, up, record, req.Check)
		}
	}
	if err != nil {
		return apitypes.Session{}, false, explainSellerError(err, appName, name)
	}
	view := s.sessionView(ctx, record)
	view.Check = check
	return view, created, nil
}

// checkSessionName refuses a name that no session of the app can have.
func checkSessionName(app config.App, name string) error {
	if !app.HasSessions() {
		return Errorf(Invalid, "app: %s is on %s, which has no sessions", app.Name, app.Platform.Title)
	}
	if err := text.CheckName(name); err != nil {
		return invalid("name", err.Error())
	}
	return nil
}

// hasTokens reports whether a request has tokens, or any field that goes only with them.
func hasTokens(req apitypes.SessionRequest) bool {
	return req.AccessToken != "" || req.RefreshToken != "" || req.ExpiresAt != "" || req.SellerID != ""
}

func readToken(req apitypes.SessionRequest) (platform.Token, error) {
	token := platform.Token{Access: req.AccessToken, Refresh: req.RefreshToken, Refreshable: req.RefreshToken != "", SellerID: req.SellerID, Values: req.Values}
	if req.AccessToken == "" {
		return token, Errorf(Invalid, "access_token: is required")
	}
	if err := errors.Join(checkToken("access_token", token.Access), checkToken("refresh_token", token.Refresh)); err != nil {
		return token, err
	}
	if err := checkToken("seller_id", token.SellerID); err != nil {
		return token, err
	}
	if req.ExpiresAt != "" {
		var err error
		token.ExpiresAt, err = text.ParseTime(req.ExpiresAt)
		if err != nil {
			return token, invalid("expires_at", err.Error())
		}
	}
	return token, nil
}

func checkToken(field, token string) error {
	switch {
	case len(token) > apitypes.MaxToken:
		return invalidf(field, "has %d bytes; the limit is %d", len(token), apitypes.MaxToken)
	case strings.ContainsFunc(token, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }):
		return invalid(field, "holds a space or an invisible character; copy it again")
	}
	return nil
}

func (s *Service) importCode(ctx context.Context, app config.App, up *upstream.Upstream, name string, req apitypes.SessionRequest) (tokens.Record, bool, error) {
	if req.SellerID != "" {
		return tokens.Record{}, false, Errorf(Invalid, "seller_id: cannot be combined with code; give it only with tokens")
	}
	if hasTokens(req) {
		return tokens.Record{}, false, Errorf(Invalid, "code: cannot be combined with tokens; give only one of the two")
	}
	return s.importConsent(ctx, app, up, name, url.Values{app.Platform.Tokens.CodeParam(): {req.Code}}, req.Values, req.Replace)
}

// exchange trades the code in a callback's query for tokens.
func (s *Service) exchange(ctx context.Context, app config.App, up *upstream.Upstream, callback url.Values, values map[string]string) (platform.Token, error) {
	ctx, cancel := context.WithTimeout(ctx, app.Engine.Timeout)
	defer cancel()
	token, res, err := up.Exchange(ctx, callback, values)
	switch {
	case err != nil:
		return token, s.notSentError(app.Name, "", err)
	case res.Outcome == platform.Rejected:
		return token, invalidf("code", "%v", res.Err())
	case res.Outcome != platform.OK:
		return token, Errorf(PlatformFailed, "code: the exchange failed: %v", res.Err())
	}
	return token, nil
}

// RefreshSession refreshes a session now, unless its refresh cooldown is running.
func (s *Service) RefreshSession(ctx context.Context, app, name string) (apitypes.Session, error) {
	resp, err := s.administer(ctx, sessionChange("session.refresh", app, name), request{Verb: opRefreshSession, Text: name})
	return resp.Session, err
}

func (s *Service) refreshSession(ctx context.Context, appName, name string) (apitypes.Session, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return apitypes.Session{}, err
	}
	// One timeout for the limiter, and one for the request.
	ctx, cancel := context.WithTimeout(ctx, 2*app.Engine.Timeout)
	defer cancel()
	err = up.RefreshSession(ctx, name)

	cooldown, coolingDown := errors.AsType[*tokens.CooldownError](err)
	_, failed := errors.AsType[*tokens.RefreshError](err)
	switch {
	case coolingDown:
		next := s.now().Add(cooldown.Wait).In(s.config.Load().Timezone)
		return apitypes.Session{}, rateLimited(cooldown.Wait,
			"session %s/%s: refreshes must be %s apart and the last was too recent; the next may go in %s, at %s",
			appName, name, cooldown.Interval, max(cooldown.Wait, time.Second), next.Format("15:04:05 GMT-07:00"))
	case failed:
		return apitypes.Session{}, Errorf(PlatformFailed, "session %s/%s: %v", appName, name, err)
	case errors.Is(err, context.DeadlineExceeded):
		return apitypes.Session{}, Errorf(Unavailable,
			"session %s/%s: the refresh has not finished, and may still succeed; `signpace status` says if the store or a limit is in the way", appName, name)
	case errors.Is(err, tokens.ErrNotRefreshable):
		return apitypes.Session{}, Errorf(Conflict, "session %s/%s: %v; import new tokens instead", appName, name, err)
	case err != nil:
		return apitypes.Session{}, s.notSentError(appName, name, err)
	}
	return s.Session(ctx, appName, name)
}
