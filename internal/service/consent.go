package service

import (
	"cmp"
	"context"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/tokens"
)

// This file is the seller's side of a link. The seller has no token, only the link's state.

// secondTapWindow is how long a new code for a used link is taken for a second tap on Allow.
// Only an exchange could tell whose it is, and that may end the tokens of the first.
// It is short, because another seller who was sent the link would be shown a success.
const secondTapWindow = time.Minute

// findLink only reads, so a request without a link causes no write and is not forwarded.
func (s *Service) findLink(ctx context.Context, appName, state string) (config.App, link, error) {
	app, configured := s.config.Load().Apps[appName]
	if !configured {
		return app, link{}, noLinkError() // the caller has no token, so the apps are not listed
	}
	found, err := s.links.find(ctx, appName, state)
	if err == nil && s.isRevoked(appName, state, found) {
		err = noLinkError()
	}
	return app, found, err
}

// OpenLink returns the address of the platform's consent page, signed now. The kind of
// a refusal is NotFound for a link that does not work.
func (s *Service) OpenLink(ctx context.Context, appName, state string) (string, error) {
	_, found, err := s.findLink(ctx, appName, state)
	if err != nil {
		return "", err
	}
	if found.Taken {
		return "", noLinkError()
	}
	// Only the owner knows how far the platform's clock is off.
	resp, err := s.ownerOf(appName).do(ctx, request{Verb: opOpenLink, Text: state})
	return resp.Link.URL, err
}

func (s *Service) openLink(ctx context.Context, appName, state string) (string, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return "", err
	}
	l, err := s.links.find(ctx, appName, state)
	if err != nil {
		return "", err
	}
	values, err := s.linkValues(ctx, app, up, l.Session, apitypes.AuthorizeRequest{Values: l.Values, Replace: l.Replace})
	if err != nil {
		return "", err
	}
	return up.AuthorizeURL(state, values)
}

// FinishAuthorization takes the query with which a seller's browser came back, and
// gives the link's session its tokens. A repeat succeeds too, and changes nothing.
// The kind of a refusal is NotFound for a link that does not work, Invalid if there
// is no code or the platform refuses it, and Conflict for another seller. No error
// holds the state or the code.
func (s *Service) FinishAuthorization(ctx context.Context, appName string, query url.Values) (apitypes.Session, error) {
	app, found, err := s.findLink(ctx, appName, query.Get("state"))
	if err != nil {
		return apitypes.Session{}, err
	}
	if strings.TrimSpace(query.Get(app.Platform.Tokens.CodeParam())) == "" {
		if found.Taken {
			return apitypes.Session{}, noLinkError()
		}
		return apitypes.Session{}, noConsentError(query)
	}
	// A seller may close the browser now. The code works once, so the work goes on.
	resp, err := s.ownerOf(appName).do(context.WithoutCancel(ctx), request{Verb: opFinishAuthorization, Callback: query})
	if resp.Created || err != nil && found.UsedAt.IsZero() {
		// The seller has no token, so the line names the one that made the link.
		s.Audit(access.NewContext(ctx, access.Identity{Name: found.MadeBy}), sessionChange("session.consent", appName, found.Session), err)
	}
	if refusal, ok := errors.AsType[*Error](err); ok && strings.Contains(refusal.Error(), query.Get("state")) {
		err = &Error{Kind: refusal.Kind, Detail: message.Literal(maskState(refusal.Error(), query))}
	}
	return resp.Session, err
}

func noConsentError(query url.Values) error {
	reason := cmp.Or(query.Get("error_description"), query.Get("error"))
	if reason == "" {
		return Errorf(Invalid, "the platform sent no authorisation code")
	}
	return Errorf(Invalid, "the platform sent no authorisation code, and says %s", quote(maskState(reason, query)))
}

// maskState removes the state from a text that quotes the platform.
func maskState(text string, query url.Values) string {
	return strings.ReplaceAll(text, query.Get("state"), "***")
}

// finishAuthorization handles the requests of one link in turn, and reports whether this
// one gave the session its tokens. A request that waited for its own code shares the result.
func (s *Service) finishAuthorization(ctx context.Context, appName string, query url.Values) (session apitypes.Session, isFirst bool, err error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return session, false, err
	}
	type result struct {
		code    string
		session apitypes.Session
	}
	code := query.Get(app.Platform.Tokens.CodeParam())
	for {
		shared, err, _ := s.links.finishing.Do(appName+"/"+query.Get("state"), func() (any, error) {
			var err error
			session, isFirst, err = s.useLink(ctx, app, up, query)
			return result{code, session}, err
		})
		if got, ok := shared.(result); ok && got.code == code {
			return got.session, isFirst, err
		}
	}
}

// useLink marks the link as taken before it uses the code, so that a crash does not
// let the link work twice.
func (s *Service) useLink(ctx context.Context, app config.App, up *upstream.Upstream, query url.Values) (session apitypes.Session, isFirst bool, err error) {
	state := query.Get("state")
	code := hashState(state + query.Get(app.Platform.Tokens.CodeParam()))
	l, err := s.links.find(ctx, app.Name, state)
	switch {
	case err != nil:
		return session, false, err
	case l.Taken:
		session, err = s.repeatConsent(ctx, app.Name, state, code, l)
		return session, false, err
	case l.Code == code: // a platform may end the tokens of a code that it is sent twice
		return session, false, Errorf(Conflict, "this consent has been refused already, so session %s/%s was not changed", app.Name, l.Session)
	}
	l.Taken = true
	if err := s.links.update(ctx, app.Name, state, l); err != nil {
		return session, false, err
	}

	record, _, err := s.importConsent(ctx, app, up, l.Session, query, l.Values, l.Replace)
	if err == nil {
		l.Code = code
		l.SellerID = record.SellerID
		l.UsedAt = s.now().UTC()
		l.ExpiresAt = l.UsedAt.Add(linkLifetime)
		_ = s.links.update(context.WithoutCancel(ctx), app.Name, state, l) // only a repeat needs it
		return s.sessionView(ctx, record), true, nil
	}
	l.Failures++
	l.Taken = errors.Is(err, errMayBeStored) || l.Failures >= maxLinkFailures
	err = explainSellerError(err, app.Name, l.Session)
	if refusal, ok := errors.AsType[*Error](err); ok && refusal.Kind == Conflict {
		l.Code = code
	}
	// If this fails, the seller's next try is told to ask for a new link.
	_ = s.links.update(context.WithoutCancel(ctx), app.Name, state, l)
	return session, false, err
}

// repeatConsent answers a reload, or a second tap on Allow, with the session that the link gave tokens.
func (s *Service) repeatConsent(ctx context.Context, app, state, code string, l link) (apitypes.Session, error) {
	isSecondTap := s.now().Sub(l.UsedAt) < secondTapWindow
	if l.UsedAt.IsZero() || code != l.Code && code != l.SecondCode && !isSecondTap {
		return apitypes.Session{}, noLinkError()
	}
	record, err := s.store.Session(ctx, app, l.Session)
	if errors.Is(err, tokens.ErrNoSession) || err == nil && l.SellerID != "" && l.SellerID != record.SellerID {
		err = noLinkError()
	}
	if err != nil {
		return apitypes.Session{}, err
	}
	if code != l.Code && l.SecondCode == "" {
		l.SecondCode = code
		_ = s.links.update(ctx, app, state, l) // only a late reload needs it
	}
	return s.sessionView(ctx, record), nil
}
