package dashboard

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/internal/util/text"
)

// A sessionView is a session with the forms that apply to its app. A session that does
// not exist yet has no State.
type sessionView struct {
	apitypes.Session
	Apps    []string // those that have sessions
	Ways    service.SessionWays
	Links   []service.PendingLink
	Refusal message.Message
	Typed   typedFields
}

// MayRefresh reports whether a refresh could work. A session at risk has one planned if so.
func (v sessionView) MayRefresh() bool {
	return v.Ways.Refresh && (v.State != "at_risk" || v.NextRefreshAt != nil)
}

// typedFields are the fields of a refused form that are no secrets.
type typedFields struct {
	ExpiresAt, SellerID string
	Replace, HasCode    bool
	Conflict            bool // so another seller may have to be allowed
	LinkValues          map[string]string
}

func (req *request) typedFields() typedFields {
	typed := typedFields{SellerID: req.field("seller_id"), Replace: req.field("replace") != "", HasCode: req.field("code") != ""}
	if _, err := text.ParseTime(req.field("expires_at")); err == nil { // or it may be a token
		typed.ExpiresAt = req.field("expires_at")
	}
	return typed
}

func (d *dashboard) session(req *request) error {
	return d.showSession(req, http.StatusOK, message.Message{})
}

// findSession reports whether the session that a request names exists.
func (d *dashboard) findSession(req *request) (apitypes.Session, bool, error) {
	named := apitypes.Session{App: req.field("app"), Name: req.field("name")}
	if text.CheckName(named.Name) != nil {
		return named, false, nil
	}
	session, err := d.Service.Session(req.r.Context(), named.App, named.Name)
	if p, ok := problem.From(err); ok && p.Status == http.StatusNotFound {
		return named, false, nil
	}
	return session, err == nil, err
}

func (d *dashboard) showSession(req *request, status int, refusal message.Message) error {
	view := sessionView{Refusal: refusal, Typed: req.typedFields()}
	var err error
	if view.Session, _, err = d.findSession(req); err != nil {
		return err
	}
	if req.field("adding") != "" { // the user may want to correct the name
		view.Session = apitypes.Session{App: view.App, Name: view.Name}
	}
	apps, err := d.Service.Apps(req.r.Context())
	if err != nil {
		return err
	}
	for _, app := range apps {
		if d.Service.SessionWays(app.Name).HasSessions {
			view.Apps = append(view.Apps, app.Name)
		}
	}
	if view.State == "" && len(view.Apps) > 0 && !slices.Contains(view.Apps, view.App) {
		view.App = view.Apps[0]
	}
	view.Ways = d.Service.SessionWays(view.App)
	view.Typed.LinkValues, view.Typed.Conflict = req.sessionValues(view.Ways.LinkValues), status == http.StatusConflict
	if view.Links, err = d.pendingLinks(req, view.App); err != nil {
		return err
	}
	view.Links = slices.DeleteFunc(view.Links, func(l service.PendingLink) bool { return l.Session != view.Name })
	return render(req, status, "session", view)
}

// finishSessionForm returns to the session's page, with the notice or with the refusal.
func (d *dashboard) finishSessionForm(req *request, err error, notice string, secrets ...string) error {
	if p, refused := problem.From(err); refused {
		return d.showSession(req, p.Status, maskSecrets(message.Of(err), secrets))
	}
	if err != nil {
		return err
	}
	return req.redirect("/ui/session", "app", req.field("app"), "name", req.field("name"), "notice", notice)
}

// maskSecrets removes the pasted values from a message, because a platform may quote them.
func maskSecrets(m message.Message, secrets []string) message.Message {
	for _, pasted := range secrets {
		if len(pasted) > 4 { // a shorter value is not a token, and would match ordinary words
			m.Key = strings.ReplaceAll(m.Key, strings.ReplaceAll(pasted, "%", "%%"), "…")
			m.Literal = strings.ReplaceAll(m.Literal, pasted, "…")
		}
	}
	m.Args = slices.Clone(m.Args)
	for i, arg := range m.Args {
		m.Args[i] = maskSecrets(arg, secrets)
	}
	return m
}

// checkSessionForm names a mistake as the form names its fields, not as the API does.
func (req *request) checkSessionForm() error {
	if text.CheckName(req.field("name")) != nil {
		return service.Errorf(service.Invalid, "the name needs 1 to %d bytes, and may not hold a slash or be only dots", text.MaxName)
	}
	if _, err := text.ParseTime(cmp.Or(req.field("expires_at"), time.DateTime)); err != nil {
		return service.Errorf(service.Invalid, "the expiry is not a time between 1970 and 2200")
	}
	return nil
}

// sessionValues returns the values of these names that the form has.
func (req *request) sessionValues(names []string) map[string]string {
	values := map[string]string{}
	for _, name := range names {
		if value := req.field("values." + name); value != "" {
			values[name] = value
		}
	}
	return values
}

// A sessionConfirmation asks before a form changes a session that exists.
type sessionConfirmation struct {
	apitypes.Session
	Path    string
	Removes bool
	Sealed  string // the tokens to import
}

// needsConfirmation reports whether "Add a session" was given the name of one that exists.
func (d *dashboard) needsConfirmation(req *request) (apitypes.Session, bool, error) {
	if req.field("adding") == "" || !req.mayAdminister() {
		return apitypes.Session{}, false, nil
	}
	return d.findSession(req)
}

func (d *dashboard) putSession(req *request) error {
	app, name := req.field("app"), req.field("name")
	tokens := apitypes.SessionRequest{
		AccessToken:  req.field("access_token"),
		RefreshToken: req.field("refresh_token"),
		Code:         req.field("code"),
		ExpiresAt:    req.field("expires_at"),
		SellerID:     req.field("seller_id"),
		Values:       req.sessionValues(d.Service.SessionWays(app).Values),
		Replace:      req.field("replace") != "",
		Check:        true,
	}
	err := req.checkSessionForm()
	if sealed := req.field("sealed"); err == nil && sealed != "" {
		tokens, err = d.Service.UnsealImport(app, name, sealed)
	}
	if err != nil {
		return d.finishSessionForm(req, err, "")
	}
	existing, ask, err := d.needsConfirmation(req)
	if err != nil {
		return err
	}
	if ask {
		sealed, err := d.Service.SealImport(app, name, tokens)
		if err != nil {
			return err
		}
		return render(req, http.StatusOK, "confirm-session", sessionConfirmation{Session: existing, Path: "/ui/session", Sealed: sealed})
	}
	session, _, err := d.Service.PutSession(req.r.Context(), app, name, tokens)
	return d.finishSessionForm(req, err, cmp.Or(session.Check, "saved"), tokens.AccessToken, tokens.RefreshToken, tokens.Code)
}

func (d *dashboard) refreshSession(req *request) error {
	_, err := d.Service.RefreshSession(req.r.Context(), req.field("app"), req.field("name"))
	return d.finishSessionForm(req, err, "refreshed")
}

func (d *dashboard) removeSession(req *request) error {
	session, exists, err := d.findSession(req)
	if err != nil {
		return err
	}
	if exists && req.field("confirmed") == "" && req.mayAdminister() {
		return render(req, http.StatusOK, "confirm-session", sessionConfirmation{Session: session, Path: "/ui/session/remove", Removes: true})
	}
	removal, err := d.Service.RemoveSession(req.r.Context(), session.App, session.Name, false)
	if err != nil {
		return d.finishSessionForm(req, err, "")
	}
	if removal.WaitingJobs > 0 {
		return req.redirect("/ui/jobs", "state", queued, "app", session.App, "session", session.Name, "notice", "jobs-wait")
	}
	return req.redirect("/ui/sessions", "notice", "removed")
}
