package server

import (
	"net/http"
)

func (s *server) dashboardRoutes() []route {
	const more = "For browsers. Signing in with the API token sets a cookie; programs should use /v1/."
	return []route{
		{
			pattern:     "GET /{$}",
			handle:      delegateTo(s.Dashboard),
			id:          "dashboard",
			summary:     "Open the dashboard",
			description: more,
			responses:   []response{{0, body{mediaType: "text/html"}, "A page, or a redirect to one."}},
		},
		{
			pattern:     "/ui/",
			handle:      delegateTo(s.Dashboard),
			id:          "dashboardPage",
			summary:     "Use the dashboard's pages and forms",
			description: more,
			verbs:       []string{http.MethodGet, http.MethodPost},
			responses:   []response{{0, body{mediaType: "*/*"}, "A page, one of its files, or a redirect."}},
		},
	}
}

// delegateTo adapts a handler that reports its own errors.
func delegateTo(h http.Handler) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}
