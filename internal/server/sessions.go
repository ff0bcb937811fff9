package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (a *server) listSessions(w http.ResponseWriter, r *http.Request) error {
	q, limit, err := readQuery(r, "app", "state")
	if err != nil {
		return err
	}
	sessions, err := a.Service.Sessions(r.Context(), service.SessionQuery{
		App: q.Get("app"), State: q.Get("state"), Cursor: q.Get("cursor"), Limit: limit,
	})
	return reply(w, http.StatusOK, sessions, err)
}

func (a *server) putSession(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.SessionRequest](w, r, smallBody)
	if err != nil {
		return err
	}
	session, created, err := a.Service.PutSession(r.Context(), r.PathValue("app"), r.PathValue("name"), req)
	if created {
		return reply(w, http.StatusCreated, session, err)
	}
	return reply(w, http.StatusOK, session, err)
}

func (a *server) getSession(w http.ResponseWriter, r *http.Request) error {
	session, err := a.Service.Session(r.Context(), r.PathValue("app"), r.PathValue("name"))
	return reply(w, http.StatusOK, session, err)
}

func (a *server) refreshSession(w http.ResponseWriter, r *http.Request) error {
	session, err := a.Service.RefreshSession(r.Context(), r.PathValue("app"), r.PathValue("name"))
	return reply(w, http.StatusOK, session, err)
}

func (a *server) removeSession(w http.ResponseWriter, r *http.Request) error {
	if err := a.Service.RemoveSession(r.Context(), r.PathValue("app"), r.PathValue("name")); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}
