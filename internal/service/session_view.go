package service

import (
	"context"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/platform"
	"github.com/signpace/signpace/internal/service/health"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/tokens"
)

func (s *Service) sessionView(ctx context.Context, r tokens.Record) apitypes.Session {
	now := s.now()
	view := apitypes.Session{
		App:             r.App,
		Name:            r.Name,
		State:           string(r.State(now)),
		Seller:          sellerOrNil(r),
		LastError:       say(ctx, s.sessionProblem(r, now)),
		ExpiresAt:       utcOrNil(r.ExpiresAt),
		AuthorizedUntil: utcOrNil(r.AuthorizedUntil),
		RefreshedAt:     utcOrNil(r.RefreshedAt),
		NextRefreshAt:   utcOrNil(r.DueAt),
	}
	if !r.DueAt.IsZero() && r.DueAt.Before(now) {
		view.NextRefreshAt = utcOrNil(now)
	}
	return view
}

// sessionProblem says what is wrong with a session, and what to do about it.
func (s *Service) sessionProblem(r tokens.Record, now time.Time) message.Message {
	state := r.State(now)
	lastError := r.LastError.Load()
	if state == tokens.Active {
		return lastError
	}
	if r.Unconfirmed && !r.Refused || r.Other.ID != "" {
		return message.Clauses(lastError, sellerProblem(r))
	}
	end := health.AuthorizationEnd(r, now)
	advice := s.advice(r.App, r.Name)
	hint := s.readyLinkHint(r.App, r.Name)
	switch {
	case state == tokens.Expired && r.LastError == "":
		return message.Clauses(message.Phrase("the token has run out"), end, advice)
	case state == tokens.Expired:
		return message.Clauses(lastError, end, advice)
	case r.DueAt.IsZero():
		return message.Clauses(message.Of(tokens.ErrNotRefreshable), end, message.Phrase("import new tokens before it expires"), hint)
	case r.Dead:
		return message.Clauses(lastError, message.Phrase("the platform refuses the refresh token, but calls go on until the access token expires"), end, advice)
	case !end.IsZero():
		return message.Clauses(lastError, end, advice)
	case r.Failures == 0:
		return message.Clauses(lastError, message.Phrase("get new tokens and import them before it expires"), hint)
	}
	return message.Clauses(lastError, hint)
}

// countExpiring counts the app's sessions that stop working within a day. The store's
// own count knows only the access token's expiry, which is not enough on a platform
// whose authorisations have a fixed end.
func (s *Service) countExpiring(ctx context.Context, app string, counts tokens.SessionCounts) (int, error) {
	settings, configured := s.config.Load().Apps[app]
	tellsEnd := func(call *platform.TokenCall) bool { return call.AuthorizedUntil != nil }
	if counts.AtRisk == 0 || !configured || !slices.ContainsFunc(settings.Platform.Tokens.Calls(), tellsEnd) {
		return counts.Expiring, nil
	}
	records, err := s.store.FirstSessions(ctx, app, tokens.ByTrouble, counts.AtRisk+counts.Expired)
	now := s.now()
	expiring := 0
	for _, r := range records {
		if health.Expiring(r, now) {
			expiring++
		}
	}
	return min(expiring, counts.AtRisk), err
}

func utcOrNil(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
