// Package dashboard serves the daemon's web pages, at / and under /ui/. They are
// rendered on the server, in English or Chinese, and load nothing from outside.
package dashboard

import (
	"embed"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"

	"github.com/signpace/signpace/internal/service"
)

//go:embed assets templates
var files embed.FS

const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// maxForm is far more than two tokens or a page of job ids need, in bytes.
const maxForm = 128 << 10

// Options are what the dashboard is made of.
type Options struct {
	Service *service.Service
	Token   func() string // the API token in force, by which people sign in
	Log     *slog.Logger
}

type dashboard struct {
	Options
	mux       *http.ServeMux
	origins   http.CrossOriginProtection
	templates map[locale]*template.Template
}

// A handler answers a visit, or returns the error to be shown instead.
type handler func(*visit) error

// New returns the handler of / and of everything under /ui/.
func New(opts Options) http.Handler {
	d := &dashboard{Options: opts, mux: http.NewServeMux(), templates: parsedTemplates()}
	for pattern, handle := range map[string]handler{
		"GET /ui/assets/{name}": asset,
		"GET /ui/sign-in":       signInPage,
		"POST /ui/sign-in":      d.signIn,
		"GET /ui/{$}":           func(v *visit) error { return v.redirect("/") },
		"/":                     notFound,

		"GET /{$}":                    private(d.overview),
		"POST /ui/sign-out":           private(signOut),
		"POST /ui/apps/{app}/pause":   private(d.pauseApp),
		"POST /ui/apps/{app}/resume":  private(d.resumeApp),
		"POST /ui/syncs/{name}/run":   private(d.runSync),
		"GET /ui/jobs":                private(d.jobs),
		"GET /ui/jobs/{id}":           private(d.job),
		"POST /ui/jobs":               private(d.changeJobs),
		"POST /ui/jobs/{id}/{action}": private(d.changeJob),
		"GET /ui/sessions":            private(d.sessions),
		"GET /ui/session":             private(d.session),
		"POST /ui/session":            private(d.putSession),
		"POST /ui/session/refresh":    private(d.refreshSession),
	} {
		d.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) { d.serve(w, r, handle) })
	}
	return d
}

func (d *dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h := w.Header()
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	h.Set("Referrer-Policy", "same-origin") // no-referrer would blank the Origin of our own forms
	h.Set("Cache-Control", "no-store")
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	d.mux.ServeHTTP(w, r)
}

func (d *dashboard) serve(w http.ResponseWriter, r *http.Request, handle handler) {
	lang := localeOf(r)
	v := &visit{locale: lang, w: w, r: r, templates: d.templates[lang], formToken: d.formToken(r)}
	var err error
	switch {
	case d.origins.Check(r) != nil:
		err = v.problem(http.StatusForbidden,
			"The form came from another site, so nothing was done. Behind a proxy, have it pass the Host header on.",
			"表单来自其他网站，未执行任何操作。如使用了反向代理，请让它转发 Host 头。")
	case r.ParseForm() != nil:
		err = v.problem(http.StatusBadRequest,
			"The request is too large or damaged. Go back and try again.", "请求过大或已损坏，请返回重试。")
	default:
		err = handle(v)
	}
	if err != nil {
		d.fail(v, err)
	}
}

func asset(v *visit) error {
	name := "assets/" + v.r.PathValue("name")
	if info, err := fs.Stat(files, name); err != nil || info.IsDir() {
		return notFound(v)
	}
	http.ServeFileFS(v.w, v.r, files, name)
	return nil
}

func notFound(v *visit) error {
	return v.problem(http.StatusNotFound, "There is no such page.", "页面不存在。")
}
