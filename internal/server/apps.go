package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) appRoutes() []route {
	return []route{
		{
			pattern:   "GET /v1/apps",
			handle:    s.listApps,
			role:      access.Read,
			id:        "listApps",
			summary:   "List apps, with their limits and counts",
			responses: okWith[apitypes.Apps](),
		},
		{
			pattern:      "POST /v1/apps/{app}/pause",
			handle:       s.pauseApp,
			role:         access.Admin,
			action:       "app.pause",
			id:           "pauseApp",
			summary:      "Pause an app's jobs and calls, but not its refreshes",
			requestBody:  jsonOf[apitypes.Pause](),
			bodyOptional: true,
			responses:    okWith[apitypes.App](),
		},
		{
			pattern:   "POST /v1/apps/{app}/resume",
			handle:    s.resumeApp,
			role:      access.Admin,
			action:    "app.resume",
			id:        "resumeApp",
			summary:   "Resume an app",
			responses: okWith[apitypes.App](),
		},
	}
}

func (s *server) listApps(w http.ResponseWriter, r *http.Request) error {
	apps, err := s.Service.Apps(r.Context())
	return reply(w, http.StatusOK, apitypes.Apps{Apps: apps}, err)
}

func (s *server) pauseApp(w http.ResponseWriter, r *http.Request) error {
	pause, err := readJSON[apitypes.Pause](r)
	if err != nil {
		return err
	}
	app, err := s.Service.PauseApp(r.Context(), r.PathValue("app"), pause.Reason)
	return reply(w, http.StatusOK, app, err)
}

func (s *server) resumeApp(w http.ResponseWriter, r *http.Request) error {
	app, err := s.Service.ResumeApp(r.Context(), r.PathValue("app"))
	return reply(w, http.StatusOK, app, err)
}
