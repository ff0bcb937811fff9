// Package server serves the daemon over HTTP.
package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"log/slog"
	"math"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/server/problem"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/jsonutil"
)

// Options are what the API is made of.
type Options struct {
	Service     *service.Service
	Maintenance Maintenance
	Dashboard   http.Handler
	Metrics     http.Handler
	Token       func() string // the bearer token in force
	Log         *slog.Logger
}

type server struct {
	Options
	mux    *http.ServeMux
	bodies atomic.Int64 // see exchange
}

// A route is one operation of the API. Those under /v1/ need the token.
type route struct {
	pattern string
	handle  func(http.ResponseWriter, *http.Request) error
}

func (a *server) routes() []route {
	return []route{
		{"GET /{$}", serve(a.Dashboard)},
		{"/ui/", serve(a.Dashboard)},
		{"/gateway/{app}", a.gateway},
		{"/gateway/{app}/{path...}", a.gateway},
		{"GET /livez", a.livez},
		{"GET /readyz", a.readyz},
		{"GET /healthz", a.healthz},
		{"GET /metrics", serve(a.Metrics)},
		{"GET /openapi.json", a.openAPI},
		{"GET /v1/status", a.status},
		{"POST /v1/doctor", a.doctor},
		{"GET /v1/backup", a.backup},
		{"POST /v1/compact", a.compact},
		{"POST /v1/key/rotate", a.rotateKey},
		{"GET /v1/apps", a.listApps},
		{"POST /v1/apps/{app}/pause", a.pauseApp},
		{"POST /v1/apps/{app}/resume", a.resumeApp},
		{"GET /v1/sessions", a.listSessions},
		{"PUT /v1/apps/{app}/sessions/{name}", a.putSession},
		{"GET /v1/apps/{app}/sessions/{name}", a.getSession},
		{"DELETE /v1/apps/{app}/sessions/{name}", a.removeSession},
		{"POST /v1/apps/{app}/sessions/{name}/refresh", a.refreshSession},
		{"POST /v1/jobs", a.submitJob},
		{"POST /v1/jobs/batch", a.submitBatch},
		{"GET /v1/jobs", a.listJobs},
		{"GET /v1/jobs/{id}", a.getJob},
		{"POST /v1/jobs/{id}/retry", a.retryJob},
		{"POST /v1/jobs/{id}/cancel", a.cancelJob},
		{"POST /v1/jobs/{id}/settle", a.settleJob},
		{"POST /v1/jobs/check", a.checkBatch},
		{"POST /v1/jobs/retry", bulk(a.Service.RetryJobs)},
		{"POST /v1/jobs/cancel", bulk(a.Service.CancelJobs)},
		{"POST /v1/jobs/settle", bulk(a.Service.SettleJobs)},
		{"POST /v1/call", a.call},
		{"GET /v1/syncs", a.listSyncs},
		{"GET /v1/syncs/{name}", a.getSync},
		{"POST /v1/syncs/{name}/run", a.runSync},
		{"POST /v1/syncs/{name}/backfill", a.backfill},
		{"DELETE /v1/syncs/{name}/backfill", a.cancelBackfill},
	}
}

// serve leaves a route to a handler that reports its own errors.
func serve(h http.Handler) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}

// New returns the API's handler.
func New(opts Options) http.Handler {
	a := &server{Options: opts, mux: http.NewServeMux()}
	for _, route := range a.routes() {
		a.mux.HandleFunc(route.pattern, func(w http.ResponseWriter, r *http.Request) {
			if err := route.handle(w, r); err != nil {
				a.fail(w, r, err)
			}
		})
	}
	a.mux.HandleFunc("/", a.noRoute)
	return a
}

func (a *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	e := &exchange{ResponseWriter: w, bodies: &a.bodies}
	defer e.end()
	w = e
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")
	// The mux redirects a path that is not clean, so none slips past this test.
	if strings.HasPrefix(r.URL.Path, "/v1/") && !a.authorized(r) {
		w.Header().Set("WWW-Authenticate", `Bearer realm="signpace"`)
		a.fail(w, r, apitypes.Problemf(http.StatusUnauthorized,
			"Authorization: the token is missing or wrong; send `Bearer` and the value of SIGNPACE_TOKEN, or of the file `token` in data_dir"))
		return
	}
	a.mux.ServeHTTP(w, r)
}

func (a *server) authorized(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	// Hashing first keeps even the token's length out of the timing.
	got, want := sha256.Sum256([]byte(strings.TrimSpace(token))), sha256.Sum256([]byte(a.Token()))
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(got[:], want[:]) == 1
}

func (a *server) noRoute(w http.ResponseWriter, r *http.Request) {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodDelete} {
		if _, pattern := a.mux.Handler(&http.Request{Method: method, URL: r.URL, Host: r.Host}); pattern != "/" {
			allowed = append(allowed, method)
		}
	}
	if len(allowed) == 0 {
		a.fail(w, r, apitypes.Problemf(http.StatusNotFound, "there is no route %s", r.URL.Path))
		return
	}
	w.Header().Set("Allow", strings.Join(allowed, ", "))
	a.fail(w, r, apitypes.Problemf(http.StatusMethodNotAllowed, "%s takes %s", r.URL.Path, strings.Join(allowed, " or ")))
}

// fail answers with a problem. An error that is not the caller's comes from the
// store or from a stop, and trying again later may help.
func (a *server) fail(w http.ResponseWriter, r *http.Request, err error) {
	p, ok := problem.From(err)
	if !ok {
		p = apitypes.Problemf(http.StatusServiceUnavailable, "%v", err)
		if r.Context().Err() == nil {
			a.Log.Error("request failed", "route", r.Pattern, "error", err)
		}
	}
	setRetryAfter(w, p.RetryAfter)
	_ = write(w, p.Status, "application/problem+json", p) // a problem always encodes
}

func setRetryAfter(w http.ResponseWriter, wait time.Duration) {
	if wait > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(wait.Seconds()))))
	}
}

// reply answers with v, unless err is set.
func reply[T any](w http.ResponseWriter, status int, v T, err error) error {
	if err != nil {
		return err
	}
	return write(w, status, "application/json", v)
}

func write[T any](w http.ResponseWriter, status int, contentType string, v T) error {
	body, err := jsonutil.Marshal(v)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)+1))
	w.WriteHeader(status)
	_, _ = w.Write(append(body, '\n')) // a caller who has left needs no answer
	return nil
}
