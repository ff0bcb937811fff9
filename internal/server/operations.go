package server

import (
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/apitypes/stream"
)

func (s *server) operationsRoutes() []route {
	return []route{
		{
			pattern:   "GET /livez",
			handle:    s.livez,
			id:        "livez",
			summary:   "Check that the process is running",
			responses: okWith[probe](),
		},
		{
			pattern:   "GET /readyz",
			handle:    s.readyz,
			id:        "readyz",
			summary:   "Check that the store accepts writes",
			responses: append(okWith[probe](), response{http.StatusServiceUnavailable, problemBody, "It does not."}),
		},
		{
			pattern:     "GET /healthz",
			handle:      s.healthz,
			id:          "healthz",
			summary:     "List what is wrong",
			description: "Sessions are named only to a caller with the token.",
			responses:   append(okWith[apitypes.Health](), response{http.StatusServiceUnavailable, jsonOf[apitypes.Health](), "Something is critical."}),
		},
		{
			pattern:   "GET /metrics",
			handle:    delegateTo(s.Metrics),
			id:        "metrics",
			summary:   "Read Prometheus metrics",
			responses: []response{{status: http.StatusOK, body: body{mediaType: "text/plain"}}},
		},
		{
			pattern:   "GET /openapi.json",
			handle:    s.openAPI,
			id:        "openAPI",
			summary:   "Read this description",
			responses: okWith[map[string]json.RawMessage](),
		},
		{
			pattern:   "GET /v1/status",
			handle:    s.status,
			role:      access.Read,
			id:        "status",
			summary:   "Read health, counts, apps, schedules and syncs",
			responses: okWith[apitypes.Status](),
		},
		{
			pattern:   "POST /v1/doctor",
			handle:    s.doctor,
			role:      access.Admin,
			id:        "doctor",
			summary:   "Test platforms, clocks, signatures, sessions and destinations",
			responses: okWith[apitypes.Diagnosis](),
		},
		{
			pattern:     "POST /v1/apps/{app}/callbacks/{name}/dismiss",
			handle:      s.dismissEvents,
			role:        access.Admin,
			action:      "callback.dismiss",
			id:          "dismissEvents",
			summary:     "Delete results that wait for a callback",
			requestBody: jsonOf[apitypes.EventSelection](),
			responses:   okWith[apitypes.Changed](),
		},
		{
			pattern:   "GET /v1/backup",
			handle:    s.backup,
			role:      access.Admin,
			action:    "store.backup",
			id:        "backup",
			summary:   "Download a copy of the store",
			responses: []response{{status: http.StatusOK, body: body{mediaType: "application/octet-stream"}}},
		},
		{
			pattern:   "POST /v1/compact",
			handle:    s.compact,
			role:      access.Admin,
			action:    "store.compact",
			id:        "compact",
			summary:   "Shrink the store's file",
			responses: okWith[apitypes.Compaction](),
		},
		{
			pattern:   "POST /v1/key/rotate",
			handle:    s.rotateKey,
			role:      access.Admin,
			action:    "key.rotate",
			id:        "rotateKey",
			summary:   "Encrypt the store with a new master key",
			responses: okWith[apitypes.KeyRotation](),
		},
		{
			pattern:   "POST /v1/reload",
			handle:    s.reload,
			role:      access.Admin,
			action:    "config.reload",
			id:        "reload",
			summary:   "Read the configuration again; a bad one gets 409, and the old one stays",
			responses: okWith[apitypes.Reload](),
		},
	}
}

// A probe is the reply of /livez and /readyz. Its name is also its OpenAPI schema name.
type probe struct {
	Status apitypes.Severity `json:"status"`
}

func (s *server) livez(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, probe{apitypes.OK}, nil)
}

func (s *server) readyz(w http.ResponseWriter, r *http.Request) error {
	if s.Service.Ready(r.Context()) != nil {
		return apitypes.Problemf(http.StatusServiceUnavailable, "the store cannot be written; `signpace status` and the log say why")
	}
	return reply(w, http.StatusOK, probe{apitypes.OK}, nil)
}

func (s *server) healthz(w http.ResponseWriter, r *http.Request) error {
	health := s.Service.Health(r.Context())
	if health.Status == apitypes.Critical {
		return reply(w, http.StatusServiceUnavailable, health, nil)
	}
	return reply(w, http.StatusOK, health, nil)
}

func (s *server) status(w http.ResponseWriter, r *http.Request) error {
	status, err := s.Service.Status(r.Context())
	return reply(w, http.StatusOK, status, err)
}

func (s *server) dismissEvents(w http.ResponseWriter, r *http.Request) error {
	selection, err := readJSON[apitypes.EventSelection](r)
	if err != nil {
		return err
	}
	changed, err := s.Service.DismissEvents(r.Context(), r.PathValue("app"), r.PathValue("name"), selection)
	return reply(w, http.StatusOK, changed, err)
}

func (s *server) backup(w http.ResponseWriter, r *http.Request) error {
	backup, err := s.Service.Backup(r.Context())
	if err != nil {
		return err
	}
	defer backup.Close()
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.FormatInt(backup.Size, 10))
	if len(backup.MissingReplies) > 0 {
		w.Header().Set(stream.MissingRepliesHeader, strings.Join(backup.MissingReplies, ","))
	}
	_, _ = io.Copy(w, backup) // Content-Length lets the client detect a truncated copy
	return nil
}

func (s *server) compact(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Service.Compact(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) rotateKey(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Service.RotateKey(r.Context())
	return reply(w, http.StatusOK, result, err)
}

func (s *server) doctor(w http.ResponseWriter, r *http.Request) error {
	diagnosis, err := s.Service.Doctor(r.Context())
	return reply(w, http.StatusOK, diagnosis, err)
}

func (s *server) reload(w http.ResponseWriter, r *http.Request) error {
	result, err := s.Service.Reload(r.Context())
	return reply(w, http.StatusOK, result, err)
}
