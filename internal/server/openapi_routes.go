package server

import (
	"encoding/json"
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

// A description tells what one route does. A test holds these to the routes.
type description struct {
	pattern, id   string
	summary, more string
	verbs         []string // to list, where the pattern takes any
	query         []parameter
	takes         body
	optional      bool // the body may be left out
	gives         []answer
}

// An answer's status is 0 for any that is not listed.
type answer struct {
	status  int
	body    body
	meaning string
}

type group struct {
	tag    string
	routes []description
}

var wildcards = map[string]string{
	"app":  "An app's name in the configuration.",
	"name": "The name of the session or sync.",
	"id":   "A job's id.",
	"path": "The rest of the path, which may hold slashes.",
}

func okWith[T any]() []answer { return []answer{{status: http.StatusOK, body: jsonOf[T]()}} }

func filter(name, meaning string, choices ...string) parameter {
	return parameter{Name: name, In: "query", Description: meaning, Schema: schema{Type: "string", Enum: choices}}
}

func paged(limit string, filters ...parameter) []parameter {
	return append(filters,
		parameter{Name: "limit", In: "query", Description: limit, Schema: schema{Type: "integer"}},
		filter("cursor", "The next_cursor of the page before."))
}

func groups() []group {
	return []group{
		{"jobs", jobRoutes()}, {"sessions", sessionRoutes()}, {"apps", appRoutes()}, {"syncs", syncRoutes()},
		{"gateway", gatewayRoutes()}, {"operations", careRoutes()}, {"dashboard", dashboardRoutes()},
	}
}

func jobRoutes() []description {
	job, changed, selection := okWith[apitypes.Job](), okWith[apitypes.Changed](), jsonOf[apitypes.Selection]()
	return []description{
		{pattern: "POST /v1/jobs", id: "submitJob", summary: "Queue a job", takes: jsonOf[apitypes.JobRequest](), gives: []answer{
			{http.StatusCreated, jsonOf[apitypes.Job](), "The new job."},
			{http.StatusOK, jsonOf[apitypes.Job](), "The key was known: the first job, marked duplicate."},
		}},
		{pattern: "POST /v1/jobs/batch", id: "submitBatch", summary: "Queue many jobs, all or none", takes: jsonOf[apitypes.Batch](),
			gives: []answer{{http.StatusCreated, jsonOf[apitypes.Jobs](), "The jobs, in the order given."}}},
		{pattern: "POST /v1/jobs/check", id: "checkBatch", summary: "Check a batch, and queue nothing",
			takes: jsonOf[apitypes.Batch](), gives: okWith[apitypes.Checked]()},
		{pattern: "GET /v1/jobs", id: "listJobs", summary: "List jobs, newest first", gives: okWith[apitypes.Jobs](),
			more: "A list leaves out params, body, files and reply. A page may be short without being the last.",
			query: paged("The most jobs on the page: 100 unless given, and at most 1,000.",
				filter("app", "Only those of this app."), filter("state", "Only those in this state.", jobStates...),
				filter("session", "Only those of this session."), filter("method", "Only those that call this method."),
				filter("key", "Only those with this key."))},
		{pattern: "GET /v1/jobs/{id}", id: "getJob", summary: "Read a job, with its attempts and reply", gives: job},
		{pattern: "POST /v1/jobs/{id}/retry", id: "retryJob", summary: "Queue a failed, uncertain or canceled job again", gives: job},
		{pattern: "POST /v1/jobs/{id}/cancel", id: "cancelJob", summary: "Withdraw a queued job", gives: job},
		{pattern: "POST /v1/jobs/{id}/settle", id: "settleJob", summary: "Record whether an uncertain job was carried out",
			takes: jsonOf[apitypes.Settlement](), gives: job},
		{pattern: "POST /v1/jobs/retry", id: "retryJobs", summary: "Retry many jobs", takes: selection, gives: changed},
		{pattern: "POST /v1/jobs/cancel", id: "cancelJobs", summary: "Cancel many jobs", takes: selection, gives: changed},
		{pattern: "POST /v1/jobs/settle", id: "settleJobs", summary: "Settle many jobs", takes: jsonOf[apitypes.BulkSettlement](), gives: changed},
		{pattern: "POST /v1/call", id: "call", summary: "Make a call at once, within the limits",
			more:  "Nothing is stored, so the fields that concern the queue do not apply. Whatever the platform says is a 200.",
			takes: jsonOf[apitypes.JobRequest](), gives: okWith[apitypes.CallResult]()},
	}
}

func sessionRoutes() []description {
	const path = "/v1/apps/{app}/sessions/{name}"
	session := okWith[apitypes.Session]()
	return []description{
		{pattern: "GET /v1/sessions", id: "listSessions", summary: "List sessions, by app and name", gives: okWith[apitypes.Sessions](),
			query: paged("The most sessions on the page: all unless given.",
				filter("app", "Only those of this app."), filter("state", "Only those in this state.", sessionStates...))},
		{pattern: "PUT " + path, id: "putSession", summary: "Import a session's tokens, or exchange a code for them",
			takes: jsonOf[apitypes.SessionRequest](), gives: []answer{
				{http.StatusCreated, jsonOf[apitypes.Session](), "The session is new."},
				{http.StatusOK, jsonOf[apitypes.Session](), "The session was known."},
			}},
		{pattern: "GET " + path, id: "getSession", summary: "Read a session, never its tokens", gives: session},
		{pattern: "DELETE " + path, id: "removeSession", summary: "Forget a session", gives: []answer{{status: http.StatusNoContent}}},
		{pattern: "POST " + path + "/refresh", id: "refreshSession", summary: "Refresh a session now", gives: session,
			more: "It is refused with 429 until the platform's interval has passed since the last refresh."},
	}
}

func appRoutes() []description {
	return []description{
		{pattern: "GET /v1/apps", id: "listApps", summary: "List apps, with their limits and counts", gives: okWith[apitypes.Apps]()},
		{pattern: "POST /v1/apps/{app}/pause", id: "pauseApp", summary: "Hold an app's jobs and calls, but not its refreshes",
			takes: jsonOf[apitypes.Pause](), optional: true, gives: okWith[apitypes.App]()},
		{pattern: "POST /v1/apps/{app}/resume", id: "resumeApp", summary: "Release an app", gives: okWith[apitypes.App]()},
	}
}

func syncRoutes() []description {
	return []description{
		{pattern: "GET /v1/syncs", id: "listSyncs", summary: "List syncs", gives: okWith[apitypes.Syncs]()},
		{pattern: "GET /v1/syncs/{name}", id: "getSync", summary: "Read a sync's progress", gives: okWith[apitypes.Sync]()},
		{pattern: "POST /v1/syncs/{name}/run", id: "runSync", summary: "Run a sync now",
			gives: []answer{{status: http.StatusAccepted, body: jsonOf[apitypes.SyncRun]()}}},
		{pattern: "POST /v1/syncs/{name}/backfill", id: "backfill", summary: "Copy a past range", takes: jsonOf[apitypes.BackfillRequest](),
			gives: []answer{{status: http.StatusAccepted, body: jsonOf[apitypes.Backfill]()}}},
		{pattern: "DELETE /v1/syncs/{name}/backfill", id: "cancelBackfill", summary: "Cancel a backfill", gives: okWith[apitypes.Backfill]()},
	}
}

func gatewayRoutes() []description {
	whole := description{
		pattern: "/gateway/{app}", id: "gateway", summary: "Call Kuaimai, Taobao or an OPF gateway in its own protocol",
		more: "For an app with gateway_secret. The caller is known by the platform's own signature, made with that secret, " +
			"and not by the API token. Any verb is taken.",
		verbs: []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete},
		takes: body{mediaType: "*/*"}, optional: true,
		gives: []answer{{0, body{mediaType: "*/*"}, "The platform's reply, byte for byte, or a refusal in the platform's own envelope."}},
	}
	byPath := whole
	byPath.pattern, byPath.id, byPath.summary = "/gateway/{app}/{path...}", "gatewayPath", "Call Bool or Yihuitong in its own protocol"
	return []description{whole, byPath}
}

func careRoutes() []description {
	return []description{
		{pattern: "GET /livez", id: "livez", summary: "Tell whether the process serves", gives: okWith[probe]()},
		{pattern: "GET /readyz", id: "readyz", summary: "Tell whether the store takes writes",
			gives: append(okWith[probe](), answer{http.StatusServiceUnavailable, problemBody, "It does not."})},
		{pattern: "GET /healthz", id: "healthz", summary: "List what is wrong", more: "Sessions are named only to a caller with the token.",
			gives: append(okWith[apitypes.Health](), answer{http.StatusServiceUnavailable, jsonOf[apitypes.Health](), "Something is critical."})},
		{pattern: "GET /metrics", id: "metrics", summary: "Read Prometheus metrics",
			gives: []answer{{status: http.StatusOK, body: body{mediaType: "text/plain"}}}},
		{pattern: "GET /openapi.json", id: "openAPI", summary: "Read this description", gives: okWith[map[string]json.RawMessage]()},
		{pattern: "GET /v1/status", id: "status", summary: "Read health, counts, apps, schedules and syncs", gives: okWith[apitypes.Status]()},
		{pattern: "POST /v1/doctor", id: "doctor", summary: "Test gateways, clocks, signatures, sessions and destinations",
			gives: okWith[apitypes.Diagnosis]()},
		{pattern: "GET /v1/backup", id: "backup", summary: "Download a copy of the store",
			gives: []answer{{status: http.StatusOK, body: body{mediaType: "application/octet-stream"}}}},
		{pattern: "POST /v1/compact", id: "compact", summary: "Shrink the store's file", gives: okWith[apitypes.Compaction]()},
		{pattern: "POST /v1/key/rotate", id: "rotateKey", summary: "Encrypt every session with a new master key", gives: okWith[apitypes.KeyRotation]()},
	}
}

func dashboardRoutes() []description {
	const more = "For browsers. Signing in with the API token sets a cookie; programs should use /v1/."
	return []description{
		{pattern: "GET /{$}", id: "dashboard", summary: "Open the dashboard", more: more,
			gives: []answer{{0, body{mediaType: "text/html"}, "A page, or a redirect to one."}}},
		{pattern: "/ui/", id: "dashboardPage", summary: "Use the dashboard's pages and forms", more: more,
			verbs: []string{http.MethodGet, http.MethodPost},
			gives: []answer{{0, body{mediaType: "*/*"}, "A page, one of its files, or a redirect."}}},
	}
}
