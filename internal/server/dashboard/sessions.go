package dashboard

import (
	"context"
	"net/http"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
)

// everySession is the "state" of the list of all sessions by name. With no state,
// the list holds those with the least time left.
const everySession = "all"

type sessionsView struct {
	apitypes.Sessions
	App, State, Name, Cursor string
	Apps                     []apitypes.App
	States                   []string
}

func (d *dashboard) sessions(v *visit) error {
	ctx := v.r.Context()
	view := sessionsView{
		App: v.field("app"), State: v.field("state"), Name: v.field("name"), Cursor: v.field("cursor"),
		States: []string{"expired", "at_risk", "active"},
	}
	var err error
	if view.Apps, err = d.Service.Apps(ctx); err != nil {
		return err
	}
	switch {
	case view.Name != "":
		view.Sessions.Sessions, err = d.sessionsNamed(ctx, view)
	case view.State == "":
		view.Sessions.Sessions, err = d.Service.SessionsByTimeLeft(ctx, view.App, pageSize)
	default:
		view.Sessions, err = d.sessionsInState(ctx, view)
	}
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "sessions", view)
}

// Partial reports whether the list by time left may have left sessions out.
func (s sessionsView) Partial() bool { return s.State == "" && len(s.Sessions.Sessions) == pageSize }

func (d *dashboard) sessionsInState(ctx context.Context, view sessionsView) (apitypes.Sessions, error) {
	q := service.SessionQuery{App: view.App, State: view.State, Cursor: view.Cursor, Limit: pageSize}
	if q.State == everySession {
		q.State = ""
	}
	return d.Service.Sessions(ctx, q)
}

func (d *dashboard) sessionsNamed(ctx context.Context, view sessionsView) (found []apitypes.Session, _ error) {
	for _, app := range view.Apps {
		if view.App != "" && view.App != app.Name {
			continue
		}
		session, err := d.Service.Session(ctx, app.Name, view.Name)
		switch {
		case err == nil:
			found = append(found, session)
		case !isMissing(err):
			return nil, err
		}
	}
	return found, nil
}

// refused reports whether a session has ended before its time.
func refused(s apitypes.Session) bool {
	return s.State == "expired" && (s.ExpiresAt == nil || s.ExpiresAt.After(time.Now()))
}

func isMissing(err error) bool {
	p, ok := problem.From(err)
	return ok && p.Status == http.StatusNotFound
}

// A sessionView is a session with the form for its tokens. One that is yet to be
// added has no State.
type sessionView struct {
	apitypes.Session
	Apps    []apitypes.App
	Refusal string
}

func (d *dashboard) session(v *visit) error { return d.showSession(v, http.StatusOK, "") }

func (d *dashboard) showSession(v *visit, status int, refusal string) error {
	ctx := v.r.Context()
	view := sessionView{Session: apitypes.Session{App: v.field("app"), Name: v.field("name")}, Refusal: refusal}
	if view.Name != "" {
		switch session, err := d.Service.Session(ctx, view.App, view.Name); {
		case err == nil:
			view.Session = session
		case !isMissing(err):
			return err
		}
	}
	var err error
	if view.Apps, err = d.Service.Apps(ctx); err != nil {
		return err
	}
	return render(v, status, "session", view)
}

func (d *dashboard) putSession(v *visit) error {
	req := apitypes.SessionRequest{
		AccessToken: v.field("access_token"), RefreshToken: v.field("refresh_token"), Code: v.field("code"),
		ExpiresAt: v.field("expires_at"),
	}
	_, _, err := d.Service.PutSession(v.r.Context(), v.field("app"), v.field("name"), req)
	if p, ok := problem.From(err); ok {
		return d.showSession(v, p.Status, masked(p.Detail, req))
	}
	if err != nil {
		return err
	}
	return v.redirect("/ui/session", "app", v.field("app"), "name", v.field("name"), "notice", "saved")
}

// masked takes what was pasted out of a message: a platform may quote a code, and
// a token may have landed in the field for the expiry.
func masked(message string, req apitypes.SessionRequest) string {
	for _, pasted := range []string{req.AccessToken, req.RefreshToken, req.Code, req.ExpiresAt} {
		if len(pasted) > 4 { // less is no token, and would match ordinary words
			message = strings.ReplaceAll(message, pasted, "…")
		}
	}
	return message
}

func (d *dashboard) refreshSession(v *visit) error {
	_, err := d.Service.RefreshSession(v.r.Context(), v.field("app"), v.field("name"))
	if p, ok := problem.From(err); ok {
		return d.showSession(v, p.Status, p.Detail)
	}
	if err != nil {
		return err
	}
	return v.redirect("/ui/session", "app", v.field("app"), "name", v.field("name"), "notice", "refreshed")
}
