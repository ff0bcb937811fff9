package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/tokens"
)

const (
	linkLifetime = 24 * time.Hour
	// maxLinkFailures limits the calls to the platform that the holder of a link can cause.
	maxLinkFailures = 10
)

// HasConsentPage reports whether the app's sellers can authorise it in a browser.
func (s *Service) HasConsentPage(app string) bool {
	settings, configured := s.config.Load().Apps[app]
	return configured && settings.Platform.Tokens.Link != nil
}

// Authorize returns a link at which a seller gives the session its tokens. The
// session need not exist yet.
func (s *Service) Authorize(ctx context.Context, app, name string, req apitypes.AuthorizeRequest) (apitypes.AuthorizeLink, error) {
	toOwner := request{Verb: opAuthorize, Text: name, Authorize: req, By: access.FromContext(ctx).Name}
	resp, err := s.administer(ctx, sessionChange("session.authorize", app, name), toOwner)
	return resp.Link, err
}

func (s *Service) authorize(ctx context.Context, appName, name, by string, req apitypes.AuthorizeRequest) (apitypes.AuthorizeLink, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return apitypes.AuthorizeLink{}, err
	}
	if err := checkSessionName(app, name); err != nil {
		return apitypes.AuthorizeLink{}, err
	}
	if err := s.checkCanAuthorize(app); err != nil {
		return apitypes.AuthorizeLink{}, err
	}
	values, err := s.linkValues(ctx, app, up, name, req)
	if err != nil {
		return apitypes.AuthorizeLink{}, explainSellerError(err, appName, name)
	}
	state := rand.Text()
	address, err := up.AuthorizeURL(state, values)
	if err != nil {
		return apitypes.AuthorizeLink{}, asInvalid(err)
	}
	expiresAt := s.now().Add(linkLifetime).Truncate(time.Second).UTC()
	pending := link{Session: name, MadeBy: by, Proof: s.makerProof(appName, by, state), Values: req.Values, Replace: req.Replace, ExpiresAt: expiresAt}
	if err := s.links.add(ctx, appName, state, pending); err != nil {
		return apitypes.AuthorizeLink{}, err
	}
	return apitypes.AuthorizeLink{URL: address, ExpiresAt: expiresAt}, nil
}

// linkValues returns the values that a link is made with: the request's, and the session's own.
func (s *Service) linkValues(ctx context.Context, app config.App, up *upstream.Upstream, name string, req apitypes.AuthorizeRequest) (map[string]string, error) {
	if err := app.Engine.CheckLinkValues(req.Values); err != nil {
		return nil, asInvalid(err)
	}
	holder, err := s.store.Session(ctx, app.Name, name)
	if err != nil && !errors.Is(err, tokens.ErrNoSession) {
		return nil, err
	}
	return up.Sessions().ValuesAfter(holder, tokens.Import{Token: platform.Token{Values: req.Values}, Replace: req.Replace})
}

// noMaker is the proof of a token that may not make links.
const noMaker = "none"

// makerProof ties a link to the named token that made it. It changes when that token is
// removed, gets a new secret or stops being an admin of the app. For the daemon's own it is "".
func (s *Service) makerProof(app, tokenName, state string) string {
	token, isNamed := s.config.Load().Access.ByName(tokenName)
	switch {
	case tokenName == access.DefaultName || tokenName == "":
		return ""
	case !isNamed || !token.May(access.Admin, app):
		return noMaker
	}
	return hashState(state + token.Secret)
}

// isRevoked reports whether a link has outlived the token that made it.
func (s *Service) isRevoked(app, state string, l link) bool {
	proof := s.makerProof(app, l.MadeBy, state)
	return proof == noMaker || l.Proof != "" && l.Proof != proof
}

func (s *Service) checkCanAuthorize(app config.App) error {
	switch {
	case app.Platform.Tokens.Link == nil:
		return Errorf(Invalid, "app: %s is on %s, which has no consent page for sellers; import tokens with `signpace session add`",
			app.Name, app.Platform.Title)
	case s.config.Load().PublicURL == "":
		return Errorf(Conflict, "the configuration has no public_url, so the seller's browser could not come back; "+
			`add a line such as public_url = "https://signpace.example.com" at its top, and reload`)
	}
	return nil
}

// FinishAuthorization takes the query with which a seller's browser came back, and
// gives the link's session its tokens. The kind of a refusal is NotFound for a link
// that does not work, Invalid if there is no code or the platform refuses it, and
// Conflict for another seller. No error holds the state or the code.
func (s *Service) FinishAuthorization(ctx context.Context, appName string, query url.Values) (apitypes.Session, error) {
	app, configured := s.config.Load().Apps[appName]
	if !configured {
		return apitypes.Session{}, noLinkError() // the caller has no token, so the apps are not listed
	}
	// This check only reads, so a request without a link causes no write and is not forwarded.
	found, err := s.links.find(ctx, appName, query.Get("state"))
	if err != nil {
		return apitypes.Session{}, err
	}
	if s.isRevoked(appName, query.Get("state"), found) {
		return apitypes.Session{}, noLinkError()
	}
	code := query.Get(app.Platform.Tokens.CodeParam())
	if strings.TrimSpace(code) == "" {
		return apitypes.Session{}, noConsentError(query)
	}
	// A seller may close the browser now. The code works once, so the work goes on.
	resp, err := s.ownerOf(appName).do(context.WithoutCancel(ctx), request{Verb: opFinishAuthorization, Callback: query})
	// The seller has no token, so the line names the one that made the link.
	s.Audit(access.NewContext(ctx, access.Identity{Name: found.MadeBy}), sessionChange("session.consent", appName, found.Session), err)
	if refusal, ok := errors.AsType[*Error](err); ok && strings.Contains(refusal.Error(), query.Get("state")) {
		refusal.Detail = message.Literal(maskState(refusal.Error(), query))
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

// finishAuthorization removes the link before it uses the code, so that neither a
// second request nor a crash lets the link work twice.
func (s *Service) finishAuthorization(ctx context.Context, appName string, query url.Values) (apitypes.Session, error) {
	app, up, err := s.runningApp(appName)
	if err != nil {
		return apitypes.Session{}, err
	}
	state := query.Get("state")
	taken, err := s.links.take(ctx, appName, state)
	if err != nil {
		return apitypes.Session{}, err
	}
	putBack := func() {
		taken.Failures++
		if taken.Failures < maxLinkFailures {
			// If this fails, the seller's next try is told to ask for a new link.
			_ = s.links.add(context.WithoutCancel(ctx), appName, state, taken)
		}
	}
	record, _, err := s.importConsent(ctx, app, up, taken.Session, query, taken.Values, taken.Replace)
	if err != nil {
		if !errors.Is(err, errMayBeStored) {
			putBack()
		}
		return apitypes.Session{}, explainSellerError(err, app.Name, taken.Session)
	}
	return s.sessionView(ctx, record), nil
}
