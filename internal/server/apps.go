package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func (a *server) listApps(w http.ResponseWriter, r *http.Request) error {
	apps, err := a.Service.Apps(r.Context())
	return reply(w, http.StatusOK, apitypes.Apps{Apps: apps}, err)
}

func (a *server) pauseApp(w http.ResponseWriter, r *http.Request) error {
	pause, err := readJSON[apitypes.Pause](w, r, smallBody)
	if err != nil {
		return err
	}
	app, err := a.Service.PauseApp(r.Context(), r.PathValue("app"), pause.Reason)
	return reply(w, http.StatusOK, app, err)
}

func (a *server) resumeApp(w http.ResponseWriter, r *http.Request) error {
	app, err := a.Service.ResumeApp(r.Context(), r.PathValue("app"))
	return reply(w, http.StatusOK, app, err)
}
