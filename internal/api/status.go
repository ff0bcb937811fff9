package api

import (
	"net/http"

	"github.com/signpace/signpace/internal/wire"
)

// A probe is the reply of /livez and /readyz.
type probe struct {
	Status wire.Severity `json:"status"`
}

func (a *api) livez(w http.ResponseWriter, _ *http.Request) error {
	return reply(w, http.StatusOK, probe{wire.OK}, nil)
}

func (a *api) readyz(w http.ResponseWriter, r *http.Request) error {
	if a.Service.Ready(r.Context()) != nil {
		return wire.Problemf(http.StatusServiceUnavailable, "the store cannot be written; `signpace status` and the log say why")
	}
	return reply(w, http.StatusOK, probe{wire.OK}, nil)
}

func (a *api) healthz(w http.ResponseWriter, r *http.Request) error {
	health := a.Service.Health(r.Context(), a.authorized(r))
	if health.Status == wire.Critical {
		return reply(w, http.StatusServiceUnavailable, health, nil)
	}
	return reply(w, http.StatusOK, health, nil)
}

func (a *api) status(w http.ResponseWriter, r *http.Request) error {
	status, err := a.Service.Status(r.Context())
	return reply(w, http.StatusOK, status, err)
}
