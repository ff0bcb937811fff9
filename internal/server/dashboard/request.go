package dashboard

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/message"
)

// parsedTemplates holds one set for each language, with its functions bound.
var parsedTemplates = sync.OnceValue(func() map[locale]*template.Template {
	sets := map[locale]*template.Template{}
	for _, l := range []locale{english, chinese} {
		sets[l] = template.Must(template.New("").Funcs(template.FuncMap{
			"t":          l.translate,
			"label":      l.label,
			"duration":   l.duration,
			"relative":   l.relative,
			"explain":    l.explain,
			"say":        l.say,
			"countJobs":  l.countJobs,
			"number":     formatNumber[int],
			"number64":   formatNumber[int64],
			"formatTime": formatTime,
			"seconds":    seconds,
			"link":       link,
			"rateChart":  newRateChart,
			"isPast":     func(t time.Time) bool { return t.Before(time.Now()) },
			"noCommands": withoutCommands,
			"percent":    percent,
			"excerpt":    newExcerpt,
			"refused":    tokenRefused,
		}).ParseFS(files, "templates/*.html"))
	}
	return sets
})

// A request is one HTTP request, with the user's language and sign-in state.
type request struct {
	locale
	w         http.ResponseWriter
	r         *http.Request
	templates *template.Template
	formToken string // empty unless signed in

	answers   *answers
	answerKey string  // set if the page is the answer to a form
	showAgain handler // repeats the page or the redirect that was written
	pageBytes int
}

// A page is the data of a template.
type page[T any] struct {
	Name      string // of the template
	Lang      locale
	FormToken string
	ID        string // tells the forms of this page from those of any other
	IsAnswer  bool   // to a form, so that only Here can show it again
	User      access.Identity
	Notice    string
	Here      string // where to return after a switch of language
	Data      T
}

// MaySubmit reports whether the user may change jobs. A page shows only the user's
// own apps, so the role alone decides.
func (p page[T]) MaySubmit() bool { return p.User.Role >= access.Submit }

// MayAdminister reports whether the user may change apps, sessions and syncs.
func (p page[T]) MayAdminister() bool { return p.User.Role >= access.Admin }

// render writes a complete page. If the template fails, it writes nothing.
func render[T any](req *request, status int, name string, data T) error {
	var buf bytes.Buffer
	p := page[T]{
		Name:      name,
		Lang:      req.locale,
		FormToken: req.formToken,
		ID:        cmp.Or(req.answerKey, rand.Text()),
		IsAnswer:  req.answerKey != "",
		User:      access.FromContext(req.r.Context()),
		Notice:    req.notice(req.r.URL.Query()),
		Here:      req.here(),
		Data:      data,
	}
	if err := req.templates.ExecuteTemplate(&buf, name, p); err != nil {
		return err
	}
	req.showAgain = func(again *request) error { return render(again, status, name, data) }
	req.pageBytes = buf.Len()
	req.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	req.w.WriteHeader(status)
	_, _ = buf.WriteTo(req.w) // a write fails only if the browser has disconnected
	return nil
}

// here returns an address that shows this page again.
func (req *request) here() string {
	if req.r.Method == http.MethodPost && req.answerKey != "" {
		return link("/ui/answer", "key", req.answerKey, "near", req.nearestPage())
	}
	return req.nearestPage()
}

// nearestPage returns the address of this page, or of the one that its form was on.
func (req *request) nearestPage() string {
	switch {
	case req.r.Method != http.MethodPost:
		return req.r.URL.RequestURI()
	case req.r.URL.Path == "/ui/sign-in":
		return link("/ui/sign-in", "next", req.field("next"))
	case strings.HasPrefix(req.r.URL.Path, "/ui/session"):
		return link("/ui/session", "app", req.field("app"), "name", req.field("name"))
	case strings.HasPrefix(req.r.URL.Path, "/ui/jobs"):
		return "/ui/jobs"
	}
	return "/"
}

func (req *request) maySubmit() bool {
	return access.FromContext(req.r.Context()).Role >= access.Submit
}

func (req *request) mayAdminister() bool {
	return access.FromContext(req.r.Context()).Role >= access.Admin
}

// field returns a value of the form or the query. It trims spaces, which pasting often adds.
func (req *request) field(name string) string { return strings.TrimSpace(req.r.Form.Get(name)) }

// redirect redirects to a path, with a query as in link.
func (req *request) redirect(path string, query ...string) error {
	req.showAgain = func(again *request) error { return again.redirect(path, query...) }
	http.Redirect(req.w, req.r, link(path, query...), http.StatusSeeOther)
	return nil
}

// refusal is problem.From in the reader's language.
func (req *request) refusal(err error) (*apitypes.Problem, bool) {
	p, ok := problem.From(err)
	if refused, isService := errors.AsType[*service.Error](err); isService {
		p.Detail = req.say(refused.Detail)
	}
	return p, ok
}

func (req *request) problem(status int, phrase string) error {
	return apitypes.Problemf(status, "%s", req.translate(phrase))
}

// showError renders an error page. An error that the user did not cause comes from
// the store or from a shutdown, so a later retry may succeed.
func (d *dashboard) showError(req *request, err error) {
	p, ok := req.refusal(err)
	if !ok {
		p = apitypes.Problemf(http.StatusServiceUnavailable, "%s", req.language().Say(message.Of(err)))
		if req.r.Context().Err() == nil {
			d.Log.Error("page failed", "route", req.r.Pattern, "error", err)
		}
	}
	if render(req, p.Status, "problem", p) != nil {
		http.Error(req.w, p.Detail, p.Status)
	}
}

// link adds a query of names and values to a path, leaving out the empty values.
func link(path string, query ...string) string {
	values := queryValues(query...)
	if len(values) == 0 {
		return path
	}
	return path + "?" + values.Encode()
}

func queryValues(query ...string) url.Values {
	values := url.Values{}
	for i := 0; i+1 < len(query); i += 2 {
		if query[i+1] != "" {
			values.Set(query[i], query[i+1])
		}
	}
	return values
}
