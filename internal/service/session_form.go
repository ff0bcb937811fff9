package service

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
)

// SessionWays are the ways in which an app's sessions get their tokens.
type SessionWays struct {
	HasSessions    bool
	Link           bool
	LacksPublicURL bool // nothing else stands in the way of a link
	Code           bool
	Refresh        bool
	RefreshToken   bool
	Values         []string // the names of a session's values
	LinkValues     []string // those that a link takes
}

// SessionWays returns the zero value for an app that is not configured.
func (s *Service) SessionWays(appName string) SessionWays {
	cfg := s.config.Load()
	app, configured := cfg.Apps[appName]
	if !configured || !app.HasSessions() {
		return SessionWays{}
	}
	calls := app.Platform.Tokens
	return SessionWays{
		HasSessions:    true,
		Link:           calls.Link != nil && cfg.PublicURL != "",
		LacksPublicURL: calls.Link != nil && cfg.PublicURL == "",
		Code:           calls.Exchange != nil && !calls.Exchange.Sends(platform.CodeVerifier),
		Refresh:        calls.Refresh != nil || calls.Obtain != nil,
		RefreshToken:   calls.Refresh != nil,
		Values:         app.Engine.ValueNames(),
		LinkValues:     slices.DeleteFunc(app.Engine.ValueNames(), func(name string) bool { return !app.Engine.IsInLink(name) }),
	}
}

func importPurpose(app, name string) string { return "import\x00" + app + "\x00" + name }

// SealImport encrypts a request, so that a page can carry it while a person confirms it.
func (s *Service) SealImport(app, name string, req apitypes.SessionRequest) (string, error) {
	plain, err := json.Marshal(req)
	return base64.RawURLEncoding.EncodeToString(s.keys.Encrypt(importPurpose(app, name), plain)), err
}

// UnsealImport returns the request that SealImport encrypted for the same session.
func (s *Service) UnsealImport(app, name, sealed string) (req apitypes.SessionRequest, err error) {
	data, err := base64.RawURLEncoding.DecodeString(sealed)
	if err == nil {
		data, err = s.keys.Decrypt(importPurpose(app, name), data)
	}
	if err != nil || json.Unmarshal(data, &req) != nil {
		return req, Errorf(Invalid, "the confirmation is out of date; paste the tokens again")
	}
	return req, nil
}

// A PendingLink is an authorisation link that has been neither used nor revoked.
type PendingLink struct {
	ID, App, Session, MadeBy string
	URL                      string // empty if an older release or another master key made it
	Replace                  bool
	MadeAt, ExpiresAt        time.Time
}

func linkPurpose(id string) string { return "link\x00" + id }

func (s *Service) sealLink(state, address string) []byte {
	return s.keys.Encrypt(linkPurpose(hashState(state)), []byte(state+" "+address))
}

// PendingLinks lists an app's open links, newest first. They are secrets, so it needs an admin.
func (s *Service) PendingLinks(ctx context.Context, app string) ([]PendingLink, error) {
	if err := requireApp(ctx, access.Admin, app); err != nil {
		return nil, err
	}
	pending, err := s.links.load(ctx, app)
	var open []PendingLink
	for id, l := range pending {
		plain, _ := s.keys.Decrypt(linkPurpose(id), l.Sealed) // a link that cannot be shown can still be revoked
		state, address, isKnown := strings.Cut(string(plain), " ")
		if l.Taken || isKnown && s.isRevoked(app, state, l) {
			continue
		}
		open = append(open, PendingLink{
			ID: id, App: app, Session: l.Session, MadeBy: l.MadeBy, URL: address, Replace: l.Replace, MadeAt: l.MadeAt, ExpiresAt: l.ExpiresAt,
		})
	}
	slices.SortFunc(open, func(a, b PendingLink) int { return cmp.Or(b.MadeAt.Compare(a.MadeAt), cmp.Compare(a.ID, b.ID)) })
	return open, err
}

// RevokeLink ends a session's open link. A link that is gone already is no error.
func (s *Service) RevokeLink(ctx context.Context, app, name, id string) error {
	change := sessionChange("session.revoke_link", app, name)
	change.Details = []slog.Attr{slog.String("link", id[:min(len(id), 8)])}
	_, err := s.administer(ctx, change, request{Verb: opRevokeLink, Text: id})
	return err
}

func (s *Service) revokeLink(ctx context.Context, app, id string) error {
	if _, _, err := s.runningApp(app); err != nil {
		return err
	}
	return s.links.change(ctx, app, func(pending links) error {
		if pending[id].Taken {
			return Errorf(Conflict, "the link has been used already")
		}
		delete(pending, id)
		return nil
	})
}
