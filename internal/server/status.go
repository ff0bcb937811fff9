package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

// A probe is the reply of /livez and /readyz.
type probe struct {
	Status apitypes.Severity `json:"status"`
}

func (a *server) livez(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, probe{apitypes.OK}, nil)
}

func (a *server) readyz(w http.ResponseWriter, r *http.Request) error {
	if a.Service.Ready(r.Context()) != nil {
		return apitypes.Problemf(http.StatusServiceUnavailable, "the store cannot be written; `signpace status` and the log say why")
	}
	return reply(w, http.StatusOK, probe{apitypes.OK}, nil)
}

func (a *server) healthz(w http.ResponseWriter, r *http.Request) error {
	health := a.Service.Health(r.Context(), a.authorized(r))
	if health.Status == apitypes.Critical {
		return reply(w, http.StatusServiceUnavailable, health, nil)
	}
	return reply(w, http.StatusOK, health, nil)
}

func (a *server) status(w http.ResponseWriter, r *http.Request) error {
	status, err := a.Service.Status(r.Context())
	return reply(w, http.StatusOK, status, err)
}
