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
			pattern:     "POST /v1/apps/{app}/callbacks/{name}/dismiss",
			id:          "dismissEvents",
			summary:     "Delete results that wait for a callback",
			requestBody: jsonOf[apitypes.EventSelection](),
			responses:   okWith[apitypes.Changed](),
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
			summary:   "Encrypt the store with a new master key",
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
