package server

import (
	"encoding/json"
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

// A routeDoc documents one route. A test checks that every route has one.
type routeDoc struct {
	pattern, id          string
	summary, description string
	verbs                []string // the verbs to list, if the pattern accepts any verb
	query                []parameter
	requestBody          body
	bodyOptional         bool
	responses            []responseDoc
}

// A responseDoc documents one response. Status 0 means any status that is not listed.
type responseDoc struct {
	status      int
	body        body
	description string
}

type routeGroup struct {
	tag    string
	routes []routeDoc
}

var pathParameterDocs = map[string]string{
	"app":  "An app's name in the configuration.",
	"name": "The name of the session or sync.",
	"id":   "A job's id.",
	"path": "The rest of the path, which may hold slashes.",
}

func okWith[T any]() []responseDoc { return []responseDoc{{status: http.StatusOK, body: jsonOf[T]()}} }

func filter(name, description string, choices ...string) parameter {
	return parameter{Name: name, In: "query", Description: description, Schema: schema{Type: "string", Enum: choices}}
}

func paged(limit string, filters ...parameter) []parameter {
	return append(filters,
		parameter{Name: "limit", In: "query", Description: limit, Schema: schema{Type: "integer"}},
		filter("cursor", "The next_cursor of the page before."))
}

func routeGroups() []routeGroup {
	return []routeGroup{
		{"jobs", jobRoutes()},
		{"sessions", sessionRoutes()},
		{"apps", appRoutes()},
		{"syncs", syncRoutes()},
		{"gateway", gatewayRoutes()},
		{"operations", operationsRoutes()},
		{"dashboard", dashboardRoutes()},
	}
}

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
			pattern:   "DELETE " + path,
			id:        "removeSession",
			summary:   "Remove a session",
			responses: []responseDoc{{status: http.StatusNoContent}},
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

func appRoutes() []routeDoc {
	return []routeDoc{
		{
			pattern:   "GET /v1/apps",
			id:        "listApps",
			summary:   "List apps, with their limits and counts",
			responses: okWith[apitypes.Apps](),
		},
		{
			pattern:      "POST /v1/apps/{app}/pause",
			id:           "pauseApp",
			summary:      "Pause an app's jobs and calls, but not its refreshes",
			requestBody:  jsonOf[apitypes.Pause](),
			bodyOptional: true,
			responses:    okWith[apitypes.App](),
		},
		{
			pattern:   "POST /v1/apps/{app}/resume",
			id:        "resumeApp",
			summary:   "Resume an app",
			responses: okWith[apitypes.App](),
		},
	}
}

func syncRoutes() []routeDoc {
	return []routeDoc{
		{
			pattern:   "GET /v1/syncs",
			id:        "listSyncs",
			summary:   "List syncs",
			responses: okWith[apitypes.Syncs](),
		},
		{
			pattern:   "GET /v1/syncs/{name}",
			id:        "getSync",
			summary:   "Read a sync's progress",
			responses: okWith[apitypes.Sync](),
		},
		{
			pattern:   "POST /v1/syncs/{name}/run",
			id:        "runSync",
			summary:   "Run a sync now",
			responses: []responseDoc{{status: http.StatusAccepted, body: jsonOf[apitypes.SyncRun]()}},
		},
		{
			pattern:     "POST /v1/syncs/{name}/backfill",
			id:          "backfill",
			summary:     "Copy a past range",
			requestBody: jsonOf[apitypes.BackfillRequest](),
			responses:   []responseDoc{{status: http.StatusAccepted, body: jsonOf[apitypes.Backfill]()}},
		},
		{
			pattern:   "DELETE /v1/syncs/{name}/backfill",
			id:        "cancelBackfill",
			summary:   "Cancel a backfill",
			responses: okWith[apitypes.Backfill](),
		},
		{
			pattern:   "GET /v1/syncs/{name}/gaps",
			id:        "listGaps",
			summary:   "List what a sync has set aside",
			responses: okWith[apitypes.Gaps](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/retry",
			id:          "retryGaps",
			summary:     "Read gaps again now",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
		{
			pattern:     "POST /v1/syncs/{name}/gaps/dismiss",
			id:          "dismissGaps",
			summary:     "Forget gaps",
			requestBody: jsonOf[apitypes.GapSelection](),
			responses:   okWith[apitypes.Changed](),
		},
	}
}

func gatewayRoutes() []routeDoc {
	base := routeDoc{
		pattern: "/gateway/{app}",
		id:      "gateway",
		summary: "Call Kuaimai, Taobao or an OPF platform in its own protocol",
		description: "The drop-in gateway, for an app with gateway_secret. The caller authenticates with the platform's own signature, " +
			"made with that secret, and not with the API token. Any verb is accepted.",
		verbs:        []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		requestBody:  body{mediaType: "*/*"},
		bodyOptional: true,
		responses:    []responseDoc{{0, body{mediaType: "*/*"}, "The platform's reply, byte for byte, or a refusal in the platform's own envelope."}},
	}
	byPath := base
	byPath.pattern = "/gateway/{app}/{path...}"
	byPath.id = "gatewayPath"
	byPath.summary = "Call Bool or Yihuitong in its own protocol"
	return []routeDoc{base, byPath}
}

func operationsRoutes() []routeDoc {
	return []routeDoc{
		{
			pattern:   "GET /livez",
			id:        "livez",
			summary:   "Check that the process is running",
			responses: okWith[probe](),
		},
		{
			pattern:   "GET /readyz",
			id:        "readyz",
			summary:   "Check that the store accepts writes",
			responses: append(okWith[probe](), responseDoc{http.StatusServiceUnavailable, problemBody, "It does not."}),
		},
		{
			pattern:     "GET /healthz",
			id:          "healthz",
			summary:     "List what is wrong",
			description: "Sessions are named only to a caller with the token.",
			responses:   append(okWith[apitypes.Health](), responseDoc{http.StatusServiceUnavailable, jsonOf[apitypes.Health](), "Something is critical."}),
		},
		{
			pattern:   "GET /metrics",
			id:        "metrics",
			summary:   "Read Prometheus metrics",
			responses: []responseDoc{{status: http.StatusOK, body: body{mediaType: "text/plain"}}},
		},
		{
			pattern:   "GET /openapi.json",
			id:        "openAPI",
			summary:   "Read this description",
			responses: okWith[map[string]json.RawMessage](),
		},
		{
			pattern:   "GET /v1/status",
			id:        "status",
			summary:   "Read health, counts, apps, schedules and syncs",
			responses: okWith[apitypes.Status](),
		},
		{
			pattern:   "POST /v1/doctor",
			id:        "doctor",
			summary:   "Test platforms, clocks, signatures, sessions and destinations",
			responses: okWith[apitypes.Diagnosis](),
		},
		{
			pattern:   "GET /v1/backup",
			id:        "backup",
			summary:   "Download a copy of the store",
			responses: []responseDoc{{status: http.StatusOK, body: body{mediaType: "application/octet-stream"}}},
		},
		{
			pattern:   "POST /v1/compact",
			id:        "compact",
			summary:   "Shrink the store's file",
			responses: okWith[apitypes.Compaction](),
		},
		{
			pattern:   "POST /v1/key/rotate",
			id:        "rotateKey",
			summary:   "Encrypt every session with a new master key",
			responses: okWith[apitypes.KeyRotation](),
		},
	}
}

func dashboardRoutes() []routeDoc {
	const more = "For browsers. Signing in with the API token sets a cookie; programs should use /v1/."
	return []routeDoc{
		{
			pattern:     "GET /{$}",
			id:          "dashboard",
			summary:     "Open the dashboard",
			description: more,
			responses:   []responseDoc{{0, body{mediaType: "text/html"}, "A page, or a redirect to one."}},
		},
		{
			pattern:     "/ui/",
			id:          "dashboardPage",
			summary:     "Use the dashboard's pages and forms",
			description: more,
			verbs:       []string{http.MethodGet, http.MethodPost},
			responses:   []responseDoc{{0, body{mediaType: "*/*"}, "A page, one of its files, or a redirect."}},
		},
	}
}
