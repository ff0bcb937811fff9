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

// authorise has the gateway issue a session that lasts for life, and returns the
// request that imports it without its expiry.
func (s *stage) authorise(a app, name string, life time.Duration) (apitypes.SessionRequest, time.Time) {
	issued := s.gateways.AddSession(sandbox.Session{
		Platform: string(a.platform), Key: appKey, Name: name, ExpiresAt: time.Now().Add(life),
	})
	return apitypes.SessionRequest{AccessToken: issued.AccessToken, RefreshToken: issued.RefreshToken}, issued.ExpiresAt
}

// admit imports a session that needs no refresh for weeks.
func (s *stage) admit(ctx context.Context, a app, name string) error {
	req, expiry := s.authorise(a, name, 30*24*time.Hour)
	req.ExpiresAt = expiry.Format(time.RFC3339)
	_, err := s.api.PutSession(ctx, a.name, name, req)
	return err
}

func (s *stage) refresh(ctx context.Context) error {
	seen := s.watch()
	req, expiry := s.authorise(erp, sessionName, 2*time.Hour)
	if _, err := s.api.PutSession(ctx, erp.name, sessionName, req); err != nil {
		return err
	}
	s.sayf("Imported %s/%s, which %s would let die in %s.", erp.name, sessionName, erp.title(), text.Duration(time.Until(expiry)))

	session, err := poll(ctx,
		func() (apitypes.Session, error) { return s.api.Session(ctx, erp.name, sessionName) },
		func(s apitypes.Session) bool { return s.RefreshedAt != nil && s.ExpiresAt != nil })
	if err != nil {
		return err
	}
	refreshes := seen().refreshes()
	if len(refreshes) != 1 || !refreshes[0].Done || !session.ExpiresAt.After(expiry) {
		return fmt.Errorf("the gateway saw %+v, and the session expires at %s", refreshes, session.ExpiresAt)
	}
	s.sayf("Signpace called %s unasked. The session is %s, with %s to live.",
		refreshes[0].Method, session.State, text.Duration(time.Until(*session.ExpiresAt)))
	return nil
}

func (s *stage) heldBack(ctx context.Context) error {
	seen := s.watch()
	_, refusal := s.api.Refresh(ctx, erp.name, sessionName)
	if refusal == nil {
		return errors.New("the daemon allowed it")
	}
	if !apiclient.Refused(refusal, http.StatusTooManyRequests) {
		return refusal
	}
	if n := len(seen()); n > 0 {
		return fmt.Errorf("the gateway saw %d requests", n)
	}
	s.sayf("Asked for another, Signpace answered: %v", refusal)
	s.sayf("Nothing reached the gateway.")
	return nil
}
