package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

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
