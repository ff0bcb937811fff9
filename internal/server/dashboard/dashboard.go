// Package dashboard serves the daemon's web pages, at / and under /ui/. They are
// rendered on the server, in English or Chinese, and load nothing from outside.
package dashboard

import (
	"embed"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/i18n"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/budget"
)

//go:embed assets templates
var files embed.FS

const contentSecurityPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// maxFormBytes is far more than two tokens or a page of job IDs need.
const maxFormBytes = 128 << 10

// maxBulkFormBytes holds a confirmation of about five million jobs.
const maxBulkFormBytes = 16 << 20

// Options configure the dashboard.
type Options struct {
	Service *service.Service
	Tokens  func() access.Tokens // returns the current tokens, which users sign in with
	Log     *slog.Logger
}

type dashboard struct {
	Options
	mux       *http.ServeMux
	origins   http.CrossOriginProtection
	templates map[locale]*template.Template
	answers   answers
}

// A handler answers a request, or returns the error to show instead.
type handler func(*request) error

func (d *dashboard) routes() map[string]handler {
	return map[string]handler{
		"GET /ui/assets/{name}": asset,
		"GET /ui/language":      switchLanguage,
		"GET /ui/sign-in":       signInPage,
		"POST /ui/sign-in":      d.signIn,
		"GET /ui/{$}":           func(req *request) error { return req.redirect("/") },
		"/":                     notFound,

		"GET /{$}":                              requireSignIn(d.overview),
		"GET /ui/answer":                        requireSignIn(d.showAnswer),
		"POST /ui/sign-out":                     requireSignIn(signOut),
		"POST /ui/apps/{app}/pause":             requireSignIn(d.pauseApp),
		"POST /ui/apps/{app}/resume":            requireSignIn(d.resumeApp),
		"POST /ui/syncs/{name}/run":             requireSignIn(d.runSync),
		"POST /ui/apps/{app}/dismiss":           requireSignIn(d.dismissFailures),
		"GET /ui/syncs":                         requireSignIn(d.syncs),
		"POST /ui/syncs/{name}/gaps":            requireSignIn(d.changeGaps),
		"POST /ui/syncs/{name}/backfill":        requireSignIn(d.backfill),
		"POST /ui/syncs/{name}/backfill/cancel": requireSignIn(d.cancelBackfill),
		"GET /ui/stock":                         requireSignIn(d.stock),
		"POST /ui/stock/{group}/run":            requireSignIn(d.runStock),
		"POST /ui/stock/{group}/confirm":        requireSignIn(d.confirmStock),

		"GET /ui/jobs":                requireSignIn(d.jobs),
		"GET /ui/jobs/{id}":           requireSignIn(d.job),
		"POST /ui/jobs":               requireSignIn(d.changeJobs),
		"POST /ui/jobs/{id}/{action}": requireSignIn(d.changeJob),
		"GET /ui/sessions":            requireSignIn(d.sessions),
		"GET /ui/session":             requireSignIn(d.session),
		"POST /ui/session":            requireSignIn(d.putSession),
		"POST /ui/session/remove":     requireSignIn(d.removeSession),
		"POST /ui/session/revoke":     requireSignIn(d.revokeLink),
		"POST /ui/session/refresh":    requireSignIn(d.refreshSession),
		"POST /ui/session/authorize":  requireSignIn(d.authorizeSession),
	}
}

// New returns the handler of / and of everything under /ui/.
func New(opts Options) http.Handler {
	d := &dashboard{Options: opts, mux: http.NewServeMux(), templates: parsedTemplates()}
	d.answers.byKey = map[string]*answer{}
	for pattern, handle := range d.routes() {
		d.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { d.serve(w, r, handle) })
	}
	return d
}

func (d *dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("X-Frame-Options", "DENY")
	header.Set("Referrer-Policy", "same-origin") // no-referrer would remove the Origin from our own forms
	header.Set("Cache-Control", "no-store")
	d.mux.ServeHTTP(w, r)
}

func (d *dashboard) serve(w http.ResponseWriter, r *http.Request, handle handler) {
	lang := localeOf(r)
	who, formToken := d.signedIn(r)
	limit := int64(maxFormBytes)
	if r.URL.Path == "/ui/jobs" && who.Role >= access.Submit {
		limit = maxBulkFormBytes
	}
	r.Body = http.MaxBytesReader(w, r.Body, limit)
	r = r.WithContext(access.NewContext(i18n.NewPageContext(r.Context(), lang.language()), who))
	req := &request{
		locale:    lang,
		w:         w,
		r:         r,
		templates: d.templates[lang],
		formToken: formToken,
		answers:   &d.answers,
	}
	var err error
	switch {
	case who.Role != access.None && budget.FromContext(r.Context()).Trust() != nil:
		err = budget.ErrFull
	case d.isCrossOrigin(r):
		err = req.problem(http.StatusForbidden,
			"The form came from another site, so nothing was done. Behind a proxy, have it pass the Host header on.")
	case r.ParseForm() != nil:
		err = req.problem(http.StatusBadRequest,
			"The request is too large or damaged. Go back and try again.")
	default:
		err = handle(req)
	}
	if err != nil {
		d.showError(req, err)
	}
}

func asset(req *request) error {
	name := "assets/" + req.r.PathValue("name")
	if info, err := fs.Stat(files, name); err != nil || info.IsDir() {
		return notFound(req)
	}
	http.ServeFileFS(req.w, req.r, files, name)
	return nil
}

func notFound(req *request) error {
	return req.problem(http.StatusNotFound, "There is no such page.")
}
