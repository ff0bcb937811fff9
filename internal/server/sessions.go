package server

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (s *server) sessionRoutes() []route {
	const path = "/v1/apps/{app}/sessions/{name}"
	session := okWith[apitypes.Session]()
	page := body{mediaType: "text/html"}
	return []route{
		{
			pattern:   "GET /v1/sessions",
			handle:    s.listSessions,
			role:      access.Read,
			id:        "listSessions",
			summary:   "List sessions, by app and name",
			responses: okWith[apitypes.Sessions](),
			query: paged("The most sessions on the page: all unless given.",
				filter("app", "Only those of this app."), filter("state", "Only those in this state.", sessionStates...)),
		},
		{
			pattern:     "PUT " + path,
			handle:      s.putSession,
			role:        access.Admin,
			action:      "session.put",
			id:          "putSession",
			summary:     "Import a session's tokens, or exchange a code for them",
			requestBody: jsonOf[apitypes.SessionRequest](),
			responses: []response{
				{http.StatusCreated, jsonOf[apitypes.Session](), "The session is new."},
				{http.StatusOK, jsonOf[apitypes.Session](), "The session was known."},
			},
		},
		{
			pattern:   "GET " + path,
			handle:    s.getSession,
			role:      access.Read,
			id:        "getSession",
			summary:   "Read a session, never its tokens",
			responses: session,
		},
		{
			pattern: "DELETE " + path,
			handle:  s.removeSession,
			role:    access.Admin,
			action:  "session.remove",
			id:      "removeSession",
			summary: "Remove a session",
			query:   openapi3.Parameters{filter("purge", "Also delete its jobs, events, checkpoints and gaps, and its rows in databases.", "true", "false")},
			responses: []response{
				{http.StatusNoContent, body{}, "The header " + apitypes.WaitingJobsHeader + " counts the jobs that wait for the same seller."},
				{http.StatusOK, jsonOf[apitypes.Removal](), "The session was purged."},
			},
		},
		{
			pattern:     "POST " + path + "/refresh",
			handle:      s.refreshSession,
			role:        access.Admin,
			action:      "session.refresh",
			id:          "refreshSession",
			summary:     "Refresh a session now",
			responses:   session,
			description: "It is refused with 429 until the platform's interval has passed since the last refresh.",
		},
		{
			pattern:      "POST " + path + "/authorize",
			handle:       s.authorizeSession,
			role:         access.Admin,
			action:       "session.authorize",
			id:           "authorizeSession",
			summary:      "Make a link at which a seller authorises a session",
			description:  "The session need not exist yet. The configuration needs public_url, and the platform a consent page.",
			requestBody:  jsonOf[apitypes.AuthorizeRequest](),
			bodyOptional: true,
			responses:    okWith[apitypes.AuthorizeLink](),
		},
		{
			pattern:     "GET /oauth/callback/{app}/start",
			handle:      s.openLink,
			id:          "openLink",
			summary:     "Send a seller to a consent page whose address holds the time",
			description: "For sellers' browsers. The state takes the place of the API token.",
			query:       openapi3.Parameters{filter("state", "The state of the link.")},
			responses: []response{
				{http.StatusFound, page, "The platform's consent page, signed now."},
				{http.StatusNotFound, page, "The link is unknown, has been used or has expired."},
				{http.StatusFailedDependency, page, "The app is not running, or the store failed."},
			},
		},
		{
			pattern:     "GET /oauth/callback/{app}",
			handle:      s.finishAuthorization,
			id:          "finishAuthorization",
			summary:     "Take a seller back from the platform's consent page",
			description: "For sellers' browsers. The state takes the place of the API token.",
			query: openapi3.Parameters{
				filter("state", "The state of the link."),
				filter("code", "The authorisation code. A platform may give it another name."),
			},
			responses: []response{
				{http.StatusOK, page, "The session has its tokens."},
				{http.StatusBadRequest, page, "The seller declined, or the platform refused the code."},
				{http.StatusNotFound, page, "The link is unknown, has been used or has expired."},
				{http.StatusConflict, page, "The session belongs to another seller."},
				{http.StatusFailedDependency, page, "The platform or the store failed."},
			},
		},
	}
}

func (s *server) listSessions(w http.ResponseWriter, r *http.Request) error {
	query, limit, err := readQuery(r, "app", "state")
	if err != nil {
		return err
	}
	if err := reserveItems(r, min(cmp.Or(limit, apitypes.MaxPage), apitypes.MaxPage)); err != nil {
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
	req, err := readJSON[apitypes.SessionRequest](r)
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
	req, err := readJSON[apitypes.AuthorizeRequest](r)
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
