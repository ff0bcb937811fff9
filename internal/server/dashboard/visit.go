package dashboard

import (
	"bytes"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
)

// parsedTemplates holds one set for each language, with its functions bound.
var parsedTemplates = sync.OnceValue(func() map[locale]*template.Template {
	sets := map[locale]*template.Template{}
	for _, l := range []locale{english, chinese} {
		sets[l] = template.Must(template.New("").Funcs(template.FuncMap{
			"t": l.say, "word": l.word, "span": l.span, "relative": l.relative, "explain": l.explain,
			"number": number[int], "number64": number[int64], "clock": clock, "seconds": seconds, "link": link,
			"rateChart": newRateChart, "percent": percent, "excerpt": newExcerpt, "refused": refused,
		}).ParseFS(files, "templates/*.html"))
	}
	return sets
})

// A visit is one request and what is known of the person behind it.
type visit struct {
	locale
	w         http.ResponseWriter
	r         *http.Request
	templates *template.Template
	formToken string // empty unless signed in
}

// A page is what a template is given.
type page[T any] struct {
	Name      string // of the template
	Lang      locale
	FormToken string
	Notice    string
	Data      T
}

// render answers with a whole page or, if that fails, writes nothing.
func render[T any](v *visit, status int, name string, data T) error {
	var buf bytes.Buffer
	p := page[T]{Name: name, Lang: v.locale, FormToken: v.formToken, Notice: v.notice(v.r.URL.Query()), Data: data}
	if err := v.templates.ExecuteTemplate(&buf, name, p); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	v.w.WriteHeader(status)
	_, _ = buf.WriteTo(v.w) // a visitor who has left needs no page
	return nil
}

// field returns a value of the form or the query, without the spaces that pasting brings.
func (v *visit) field(name string) string { return strings.TrimSpace(v.r.Form.Get(name)) }

// redirect sends the visitor to a path, with a query as in link.
func (v *visit) redirect(path string, query ...string) error {
	http.Redirect(v.w, v.r, link(path, query...), http.StatusSeeOther)
	return nil
}

func (v *visit) problem(status int, en, zh string) error {
	return apitypes.Problemf(status, "%s", v.say(en, zh))
}

// fail shows an error. One that is not the visitor's comes from the store or
// from a stop, and trying again later may help.
func (d *dashboard) fail(v *visit, err error) {
	p, ok := problem.From(err)
	if !ok {
		p = apitypes.Problemf(http.StatusServiceUnavailable, "%v", err)
		if v.r.Context().Err() == nil {
			d.Log.Error("page failed", "route", v.r.Pattern, "error", err)
		}
	}
	if render(v, p.Status, "problem", p) != nil {
		http.Error(v.w, p.Detail, p.Status)
	}
}

// link adds a query of names and values to a path, leaving out the empty values.
func link(path string, query ...string) string {
	values := url.Values{}
	for i := 0; i+1 < len(query); i += 2 {
		if query[i+1] != "" {
			values.Set(query[i], query[i+1])
		}
	}
	if len(values) == 0 {
		return path
	}
	return path + "?" + values.Encode()
}
