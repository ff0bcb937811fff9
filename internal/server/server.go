// Package server serves the daemon over HTTP.
package server

import (
	"errors"
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/budget"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Options configure the API.
type Options struct {
	Service   *service.Service
	Dashboard http.Handler
	Metrics   http.Handler
	Tokens    func() access.Tokens // returns the current bearer tokens
	Log       *slog.Logger
}

type server struct {
	Options
	mux      *http.ServeMux
	document func() ([]byte, error) // OpenAPI, as JSON
}

func newHandler(opts Options) http.Handler {
	s := &server{Options: opts, mux: http.NewServeMux()}
	s.document = sync.OnceValues(s.encodeDocument)
	for _, group := range s.routeGroups() {
		for _, route := range group.routes {
			s.mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
				err := s.serve(route, w, r)
				if err != nil {
					s.writeProblem(w, r, err)
				}
				budget.FromContext(r.Context()).End(!errors.Is(err, budget.ErrFull))
			})
		}
	}
	s.mux.HandleFunc("/", s.handleUnknownRoute)
	return s
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w = &limitedWriter{ResponseWriter: w, account: budget.FromContext(r.Context())}
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	who := s.identify(r)
	r = r.WithContext(access.NewContext(r.Context(), who))
	s.mux.ServeHTTP(w, r)
}

// identify returns the identity of the request's bearer token, or the zero Identity.
func (s *server) identify(r *http.Request) access.Identity {
	scheme, secret, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return access.Identity{}
	}
	token, _ := s.Tokens().BySecret(strings.TrimSpace(secret))
	return token.Identity
}

func (s *server) handleUnknownRoute(w http.ResponseWriter, r *http.Request) {
	if strings.HasPrefix(r.URL.Path, "/v1/") && access.FromContext(r.Context()).Role == access.None {
		s.writeProblem(w, r, unauthorized(w))
		return
	}
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := s.mux.Handler(&http.Request{Method: method, URL: r.URL, Host: r.Host}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		s.writeProblem(w, r, apitypes.Problemf(http.StatusNotFound, "there is no route %s", r.URL.Path))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	s.writeProblem(w, r, apitypes.Problemf(http.StatusMethodNotAllowed, "%s takes %s", r.URL.Path, strings.Join(allowed, " or ")))
}

// writeProblem replies with problem details. An error that the client did not cause
// comes from the store or from a shutdown, so a later retry may succeed.
func (s *server) writeProblem(w http.ResponseWriter, r *http.Request, err error) {
	p, ok := problem.From(err)
	if !ok {
		p = apitypes.Problemf(http.StatusServiceUnavailable, "%v", err)
		if r.Context().Err() == nil {
			s.Log.Error("request failed", "route", r.Pattern, "error", err)
		}
	}
	if errors.Is(err, budget.ErrFull) {
		w.Header().Set("Connection", "close") // or net/http would wait for the rest of the body
	}
	setRetryAfter(w, p.RetryAfter)
	_ = writeJSON(w, p.Status, "application/problem+json", p) // a problem always encodes
}

func setRetryAfter(w http.ResponseWriter, wait time.Duration) {
	if wait > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	}
}

// reply writes value as JSON, unless err is set.
func reply[T any](w http.ResponseWriter, status int, value T, err error) error {
	if err != nil {
		return err
	}
	return writeJSON(w, status, "application/json", value)
}

func writeJSON[T any](w http.ResponseWriter, status int, contentType string, value T) error {
	body, err := jsonutil.Marshal(value)
	if err != nil {
		return err
	}
	writeBytes(w, status, contentType, append(body, '\n'))
	return nil
}

func writeBytes(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.WriteHeader(status)
	_, _ = w.Write(body) // a write fails only if the client has disconnected
}
