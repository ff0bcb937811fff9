package service

import (
	"context"
	"crypto/rand"
	"errors"
	"net/url"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/upstream"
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
	if app.Platform.Tokens.Link.GoesStale() {
		// The path is below the callback's, which the operator's proxy already forwards.
		address = s.config.Load().PublicURL + "/oauth/callback/" + url.PathEscape(appName) + "/start?state=" + state
	}
	expiresAt := s.now().Add(linkLifetime).Truncate(time.Second).UTC()
	pending := link{Session: name, MadeBy: by, Proof: s.makerProof(appName, by, state), Values: req.Values, Replace: req.Replace, ExpiresAt: expiresAt}
	pending.Sealed, pending.MadeAt = s.sealLink(state, address), s.now().UTC()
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
