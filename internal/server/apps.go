package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) listApps(w http.ResponseWriter, r *http.Request) error {
	apps, err := s.Service.Apps(r.Context())
	return reply(w, http.StatusOK, apitypes.Apps{Apps: apps}, err)
}

func (s *server) pauseApp(w http.ResponseWriter, r *http.Request) error {
	pause, err := readJSON[apitypes.Pause](w, r, smallBodyLimit)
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
