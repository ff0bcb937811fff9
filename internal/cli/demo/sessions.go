package demo

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apiclient"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/sandbox"
	"github.com/signpace/signpace/internal/util/text"
)

// issueSession makes the sandbox issue a session with the given lifetime, and returns the
// request that imports it without its expiry.
func (s *scenario) issueSession(a app, name string, lifetime time.Duration) (apitypes.SessionRequest, time.Time) {
	issued := s.sandbox.AddSession(sandbox.Session{
		Platform: string(a.platform), Key: appKey, Name: name, ExpiresAt: time.Now().Add(lifetime),
	})
	return apitypes.SessionRequest{AccessToken: issued.AccessToken, RefreshToken: issued.RefreshToken}, issued.ExpiresAt
}

// addSession imports a session that needs no refresh for weeks.
func (s *scenario) addSession(ctx context.Context, a app, name string) error {
	req, expiry := s.issueSession(a, name, 30*24*time.Hour)
	req.ExpiresAt = expiry.Format(time.RFC3339)
	_, err := s.api.PutSession(ctx, a.name, name, req)
	return err
}

func (s *scenario) refresh(ctx context.Context) error {
	seen := s.watchCalls()
	req, expiry := s.issueSession(erp, sessionName, 2*time.Hour)
	if _, err := s.api.PutSession(ctx, erp.name, sessionName, req); err != nil {
		return err
	}
	s.printf("Imported %s/%s, which %s would expire in %s.", erp.name, sessionName, erp.title(), text.Duration(time.Until(expiry)))

	session, err := poll(ctx,
		func() (apitypes.Session, error) { return s.api.Session(ctx, erp.name, sessionName) },
		func(s apitypes.Session) bool { return s.RefreshedAt != nil && s.ExpiresAt != nil })
	if err != nil {
		return err
	}
	refreshes := seen().refreshes()
	if len(refreshes) != 1 || !refreshes[0].Done || !session.ExpiresAt.After(expiry) {
		return fmt.Errorf("the platform saw %+v, and the session expires at %s", refreshes, session.ExpiresAt)
	}
	s.printf("Signpace called %s automatically. The session is %s, and expires in %s.",
		refreshes[0].Method, session.State, text.Duration(time.Until(*session.ExpiresAt)))
	return nil
}

func (s *scenario) refreshCooldown(ctx context.Context) error {
	seen := s.watchCalls()
	_, refusal := s.api.Refresh(ctx, erp.name, sessionName)
	if refusal == nil {
		return errors.New("the daemon allowed a second refresh")
	}
	if !apiclient.Refused(refusal, http.StatusTooManyRequests) {
		return refusal
	}
	if n := len(seen()); n > 0 {
		return fmt.Errorf("the platform saw %d requests", n)
	}
	s.printf("Asked for another, Signpace answered: %v", refusal)
	s.printf("Nothing reached the platform.")
	return nil
}
