package server

import (
	"bytes"
	_ "embed"
	"errors"
	"html/template"
	"net/http"
	"strings"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/service"
)

//go:embed consent.html
var consentHTML string

var consentTemplate = template.Must(template.New("consent").Parse(consentHTML))

// The page is one file, so that a proxy needs to make only its path public.
const consentPolicy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"

// A consentPage is what a seller sees on coming back from the platform.
type consentPage struct {
	Status                  int
	Result                  string // selects the text in consent.html
	Seller                  *apitypes.Seller
	Detail, DetailInChinese string
}

// finishAuthorization is open to anyone: the state in its query takes the place of the token.
func (s *server) finishAuthorization(w http.ResponseWriter, r *http.Request) error {
	app := r.PathValue("app")
	session, err := s.Service.FinishAuthorization(r.Context(), app, r.URL.Query())
	page := consentPageFor(session, err)
	switch {
	case err == nil:
		s.Log.Info("session authorised", "app", app, "session", session.Name)
	case page.Status != http.StatusNotFound && r.Context().Err() == nil: // anyone can cause a 404
		s.Log.Warn("a seller's authorisation failed", "app", app, "error", err)
	}
	return page.write(w)
}

// openLink sends a seller on to the platform's consent page. It is open to anyone too.
func (s *server) openLink(w http.ResponseWriter, r *http.Request) error {
	app := r.PathValue("app")
	address, err := s.Service.OpenLink(r.Context(), app, r.URL.Query().Get("state"))
	if err != nil {
		page := consentPageFor(apitypes.Session{}, err)
		if page.Status != http.StatusNotFound && r.Context().Err() == nil {
			s.Log.Warn("a seller's authorisation failed", "app", app, "error", err)
		}
		return page.write(w)
	}
	w.Header().Set("Referrer-Policy", "no-referrer")
	http.Redirect(w, r, address, http.StatusFound)
	return nil
}

func (page consentPage) write(w http.ResponseWriter) error {
	var body bytes.Buffer
	if err := consentTemplate.Execute(&body, page); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", consentPolicy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.WriteHeader(page.Status)
	_, _ = body.WriteTo(w) // a write fails only if the browser has disconnected
	return nil
}

// consentPageFor never gives a 5xx, which a proxy may replace with a page of its own.
func consentPageFor(session apitypes.Session, err error) consentPage {
	if err == nil {
		return consentPage{Status: http.StatusOK, Result: "done", Seller: session.Seller}
	}
	refusal, refused := errors.AsType[*service.Error](err)
	switch {
	case refused && refusal.Kind == service.NotFound:
		return consentPage{Status: http.StatusNotFound, Result: "no link"}
	case refused && refusal.Kind == service.Invalid:
		return consentPage{Status: http.StatusBadRequest, Result: "no consent"}.withCause(refusal)
	case refused && refusal.Kind == service.Conflict:
		return consentPage{Status: http.StatusConflict, Result: "other seller"}.withCause(refusal)
	}
	// The cause may name hosts and files, so only the log has it.
	return consentPage{Status: http.StatusFailedDependency, Result: "failed"}
}

// withCause shows the first clause of a refusal. The rest is advice for the operator, who has the log.
func (page consentPage) withCause(refusal *service.Error) consentPage {
	cause := refusal.Detail
	cause.Key, _, _ = strings.Cut(cause.Key, "; ")
	page.Detail, page.DetailInChinese = cause.String(), i18n.Chinese.Say(cause)
	return page
}
