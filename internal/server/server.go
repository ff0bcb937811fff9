// Package server serves the daemon over HTTP.
package server

import (
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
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
	mux            *http.ServeMux
	totalBodyBytes atomic.Int64 // see limitedWriter
}

// A route is one operation of the API. Those under /v1/ need a token.
type route struct {
	pattern string
	handle  func(http.ResponseWriter, *http.Request) error
}

func (s *server) routes() []route {
	return []route{
		{"GET /{$}", delegateTo(s.Dashboard)},
		{"/ui/", delegateTo(s.Dashboard)},
		{"/gateway/{app}", s.gateway},
		{"/gateway/{app}/{path...}", s.gateway},
		{"GET /oauth/callback/{app}", s.finishAuthorization},
		{"GET /livez", s.livez},
		{"GET /readyz", s.readyz},
		{"GET /healthz", s.healthz},
		{"GET /metrics", delegateTo(s.Metrics)},
		{"GET /openapi.json", s.openAPI},
		{"GET /v1/status", s.status},
		{"POST /v1/doctor", s.doctor},
		{"GET /v1/backup", s.backup},
		{"POST /v1/compact", s.compact},
		{"POST /v1/key/rotate", s.rotateKey},
		{"GET /v1/apps", s.listApps},
		{"POST /v1/apps/{app}/callbacks/{name}/dismiss", s.dismissEvents},
		{"POST /v1/apps/{app}/pause", s.pauseApp},
		{"POST /v1/apps/{app}/resume", s.resumeApp},
		{"GET /v1/sessions", s.listSessions},
		{"PUT /v1/apps/{app}/sessions/{name}", s.putSession},
		{"GET /v1/apps/{app}/sessions/{name}", s.getSession},
		{"DELETE /v1/apps/{app}/sessions/{name}", s.removeSession},
		{"POST /v1/apps/{app}/sessions/{name}/refresh", s.refreshSession},
		{"POST /v1/apps/{app}/sessions/{name}/authorize", s.authorizeSession},
		{"POST /v1/jobs", s.submitJob},
		{"POST /v1/jobs/batch", s.submitBatch},
		{"GET /v1/jobs", s.listJobs},
		{"GET /v1/jobs/{id}", s.getJob},
		{"DELETE /v1/jobs/{id}", s.deleteJob},
		{"POST /v1/jobs/{id}/retry", s.retryJob},
		{"POST /v1/jobs/{id}/cancel", s.cancelJob},
		{"POST /v1/jobs/{id}/settle", s.settleJob},
		{"POST /v1/jobs/check", s.checkBatch},
		{"POST /v1/jobs/retry", bulk(s.Service.RetryJobs)},
		{"POST /v1/jobs/cancel", bulk(s.Service.CancelJobs)},
		{"POST /v1/jobs/delete", bulk(s.Service.DeleteJobs)},
		{"POST /v1/jobs/settle", bulk(s.Service.SettleJobs)},
		{"POST /v1/call", s.call},
		{"GET /v1/syncs", s.listSyncs},
		{"GET /v1/syncs/{name}", s.getSync},
		{"POST /v1/syncs/{name}/run", s.runSync},
		{"POST /v1/syncs/{name}/backfill", s.backfill},
		{"DELETE /v1/syncs/{name}/backfill", s.cancelBackfill},
		{"GET /v1/syncs/{name}/gaps", s.listGaps},
		{"POST /v1/syncs/{name}/gaps/retry", changeGaps(s.Service.RetryGaps)},
		{"POST /v1/syncs/{name}/gaps/dismiss", changeGaps(s.Service.DismissGaps)},
	}
}

// delegateTo adapts a handler that reports its own errors.
func delegateTo(h http.Handler) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}

// New returns the API's handler.
func New(opts Options) http.Handler {
	s := &server{Options: opts, mux: http.NewServeMux()}
	for _, route := range s.routes() {
		s.mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := route.handle(w, r); err != nil {
				s.writeProblem(w, r, err)
			}
		})
	}
	s.mux.HandleFunc("/", s.handleUnknownRoute)
	return s
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	writer := &limitedWriter{ResponseWriter: w, totalBodyBytes: &s.totalBodyBytes}
	defer writer.releaseBody()
	w = writer
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	who := s.identify(r)
	r = r.WithContext(access.NewContext(r.Context(), who))
	// The mux redirects a path that is not clean, so no path can bypass this check.
	if strings.HasPrefix(r.URL.Path, "/v1/") && who.Role == access.None {
		w.Header().Set("WWW-Authenticate", `Bearer realm="signpace"`)
		s.writeProblem(w, r, apitypes.Problemf(http.StatusUnauthorized,
			"Authorization: the token is missing or wrong; send `Bearer` and a named token, the value of SIGNPACE_TOKEN, or the content of the file `token` in data_dir"))
		return
	}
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
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)+1))
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // a write fails only if the client has disconnected
	return nil
}
