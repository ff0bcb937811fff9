package server

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

func sessionRoutes() []routeDoc {
	const path = "/v1/apps/{app}/sessions/{name}"
	session := okWith[apitypes.Session]()
	page := body{mediaType: "text/html"}
	return []routeDoc{
		{
			pattern:   "GET /v1/sessions",
			id:        "listSessions",
			summary:   "List sessions, by app and name",
			responses: okWith[apitypes.Sessions](),
			query: paged("The most sessions on the page: all unless given.",
				filter("app", "Only those of this app."), filter("state", "Only those in this state.", sessionStates...)),
		},
		{
			pattern:     "PUT " + path,
			id:          "putSession",
			summary:     "Import a session's tokens, or exchange a code for them",
			requestBody: jsonOf[apitypes.SessionRequest](),
			responses: []responseDoc{
				{http.StatusCreated, jsonOf[apitypes.Session](), "The session is new."},
				{http.StatusOK, jsonOf[apitypes.Session](), "The session was known."},
			},
		},
		{
			pattern:   "GET " + path,
			id:        "getSession",
			summary:   "Read a session, never its tokens",
			responses: session,
		},
		{
			pattern: "DELETE " + path,
			id:      "removeSession",
			summary: "Remove a session",
			query:   []parameter{filter("purge", "Also delete its jobs, events, checkpoints and gaps, and its rows in databases.", "true", "false")},
			responses: []responseDoc{
				{http.StatusNoContent, body{}, "The header " + apitypes.WaitingJobsHeader + " counts the jobs that wait for the same seller."},
				{http.StatusOK, jsonOf[apitypes.Removal](), "The session was purged."},
			},
		},
		{
			pattern:     "POST " + path + "/refresh",
			id:          "refreshSession",
			summary:     "Refresh a session now",
			responses:   session,
			description: "It is refused with 429 until the platform's interval has passed since the last refresh.",
		},
		{
			pattern:      "POST " + path + "/authorize",
			id:           "authorizeSession",
			summary:      "Make a link at which a seller authorises a session",
			description:  "The session need not exist yet. The configuration needs public_url, and the platform a consent page.",
			requestBody:  jsonOf[apitypes.AuthorizeRequest](),
			bodyOptional: true,
			responses:    okWith[apitypes.AuthorizeLink](),
		},
		{
			pattern:     "GET /oauth/callback/{app}",
			id:          "finishAuthorization",
			summary:     "Take a seller back from the platform's consent page",
			description: "For sellers' browsers. The state takes the place of the API token.",
			query: []parameter{
				filter("state", "The state of the link."),
				filter("code", "The authorisation code. A platform may give it another name."),
			},
			responses: []responseDoc{
				{http.StatusOK, page, "The session has its tokens."},
				{http.StatusBadRequest, page, "The seller declined, or the platform refused the code."},
				{http.StatusNotFound, page, "The link is unknown, has been used or has expired."},
				{http.StatusConflict, page, "The session belongs to another seller."},
				{http.StatusFailedDependency, page, "The platform or the store failed."},
			},
		},
	}
}
