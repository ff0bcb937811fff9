package dashboard

import (
	"cmp"
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
)

// allSessions is the "state" value that lists all sessions by name. With no state,
// the list shows the sessions with the least time left.
const allSessions = "all"

type sessionsView struct {
	apitypes.Sessions
	App, State, Name, Cursor string
	Apps                     []apitypes.App
	States                   []string
}

func (d *dashboard) sessions(req *request) error {
	ctx := req.r.Context()
	view := sessionsView{
		App:    req.field("app"),
		State:  req.field("state"),
		Name:   req.field("name"),
		Cursor: req.field("cursor"),
		States: []string{"expired", "at_risk", "active"},
	}
	var err error
	view.Apps, err = d.Service.Apps(ctx)
	if err != nil {
		return err
	}
	if view.State == "" && view.Name == "" {
		view.Sessions.Sessions, err = d.Service.SessionsByTimeLeft(ctx, view.App, pageSize)
	} else {
		view.Sessions, err = d.sessionsInState(ctx, view)
	}
	if err != nil {
		return err
	}
	return render(req, http.StatusOK, "sessions", view)
}

// Partial reports whether the list by time left may have left sessions out.
func (s sessionsView) Partial() bool {
	return s.State == "" && s.Name == "" && len(s.Sessions.Sessions) == pageSize
}

func (d *dashboard) sessionsInState(ctx context.Context, view sessionsView) (apitypes.Sessions, error) {
	query := service.SessionQuery{App: view.App, State: view.State, Name: view.Name, Cursor: view.Cursor, Limit: pageSize}
	if query.State == allSessions || view.Name != "" {
		query.State = ""
	}
	return d.Service.Sessions(ctx, query)
}

// tokenRefused reports whether a session ended before its expiry time.
func tokenRefused(s apitypes.Session) bool {
	return s.State == "expired" && (s.ExpiresAt == nil || s.ExpiresAt.After(time.Now()))
}

func isMissing(err error) bool {
	p, ok := problem.From(err)
	return ok && p.Status == http.StatusNotFound
}

// A sessionView is a session with the form for its tokens. A session that does not
// exist yet has no State.
type sessionView struct {
	apitypes.Session
	Apps     []apitypes.App
	LinkApps []string // the apps for which the page offers a link
	Refusal  string
}

func (d *dashboard) session(req *request) error { return d.showSession(req, http.StatusOK, "") }

func (d *dashboard) showSession(req *request, status int, refusal string) error {
	ctx := req.r.Context()
	view := sessionView{Session: apitypes.Session{App: req.field("app"), Name: req.field("name")}, Refusal: refusal}
	if view.Name != "" {
		session, err := d.Service.Session(ctx, view.App, view.Name)
		switch {
		case err == nil:
			view.Session = session
		case !isMissing(err):
			return err
		}
	}
	var err error
	view.Apps, err = d.Service.Apps(ctx)
	if err != nil {
		return err
	}
	view.LinkApps = d.appsWithConsentPage(view)
	return render(req, status, "session", view)
}

func (d *dashboard) putSession(req *request) error {
	tokens := apitypes.SessionRequest{
		AccessToken:  req.field("access_token"),
		RefreshToken: req.field("refresh_token"),
		Code:         req.field("code"),
		ExpiresAt:    req.field("expires_at"),
		SellerID:     req.field("seller_id"),
		Replace:      req.field("replace") != "",
		Check:        true,
	}
	session, _, err := d.Service.PutSession(req.r.Context(), req.field("app"), req.field("name"), tokens)
	if p, ok := req.refusal(err); ok {
		return d.showSession(req, p.Status, maskSecrets(p.Detail, tokens))
	}
	if err != nil {
		return err
	}
	return req.redirect("/ui/session", "app", req.field("app"), "name", req.field("name"), "notice", cmp.Or(session.Check, "saved"))
}

// maskSecrets removes the pasted values from a message. A platform may quote a code,
// and the user may have pasted a token into the expiry field.
func maskSecrets(message string, tokens apitypes.SessionRequest) string {
	for _, pasted := range []string{tokens.AccessToken, tokens.RefreshToken, tokens.Code, tokens.ExpiresAt} {
		if len(pasted) > 4 { // a shorter value is not a token, and would match ordinary words
			message = strings.ReplaceAll(message, pasted, "…")
		}
	}
	return message
}

func (d *dashboard) refreshSession(req *request) error {
	_, err := d.Service.RefreshSession(req.r.Context(), req.field("app"), req.field("name"))
	if p, ok := req.refusal(err); ok {
		return d.showSession(req, p.Status, p.Detail)
	}
	if err != nil {
		return err
	}
	return req.redirect("/ui/session", "app", req.field("app"), "name", req.field("name"), "notice", "refreshed")
}
