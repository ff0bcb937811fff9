package server

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (s *server) listSessions(w http.ResponseWriter, r *http.Request) error {
	query, limit, err := readQuery(r, "app", "state")
	if err != nil {
		return err
	}
	sessions, err := s.Service.Sessions(r.Context(), service.SessionQuery{
		App:    query.Get("app"),
		State:  query.Get("state"),
		Cursor: query.Get("cursor"),
		Limit:  limit,
	})
	return reply(w, http.StatusOK, sessions, err)
}

func (s *server) putSession(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.SessionRequest](w, r, smallBodyLimit)
	if err != nil {
		return err
	}
	session, created, err := s.Service.PutSession(r.Context(), r.PathValue("app"), r.PathValue("name"), req)
	if created {
		return reply(w, http.StatusCreated, session, err)
	}
	return reply(w, http.StatusOK, session, err)
}

func (s *server) authorizeSession(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.AuthorizeRequest](w, r, smallBodyLimit)
	if err != nil {
		return err
	}
	link, err := s.Service.Authorize(r.Context(), r.PathValue("app"), r.PathValue("name"), req)
	return reply(w, http.StatusOK, link, err)
}

func (s *server) getSession(w http.ResponseWriter, r *http.Request) error {
	session, err := s.Service.Session(r.Context(), r.PathValue("app"), r.PathValue("name"))
	return reply(w, http.StatusOK, session, err)
}

func (s *server) refreshSession(w http.ResponseWriter, r *http.Request) error {
	session, err := s.Service.RefreshSession(r.Context(), r.PathValue("app"), r.PathValue("name"))
	return reply(w, http.StatusOK, session, err)
}

func (s *server) removeSession(w http.ResponseWriter, r *http.Request) error {
	purge, err := strconv.ParseBool(cmp.Or(r.URL.Query().Get("purge"), "false"))
	if err != nil {
		return badRequest("purge: must be true or false")
	}
	removal, err := s.Service.RemoveSession(r.Context(), r.PathValue("app"), r.PathValue("name"), purge)
	if err != nil || purge {
		return reply(w, http.StatusOK, removal, err)
	}
	w.Header().Set(apitypes.WaitingJobsHeader, strconv.Itoa(removal.WaitingJobs))
	w.WriteHeader(http.StatusNoContent)
	return nil
}
