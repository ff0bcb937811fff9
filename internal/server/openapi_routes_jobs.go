package server

import (
	"net/http"
	"slices"

	"github.com/signpace/signpace/internal/apitypes"
)

func jobRoutes() []routeDoc { return slices.Concat(submitAndReadRoutes(), jobChangeRoutes()) }

func submitAndReadRoutes() []routeDoc {
	job := okWith[apitypes.Job]()
	return []routeDoc{
		{
			pattern:     "POST /v1/jobs",
			id:          "submitJob",
			summary:     "Queue a job",
			requestBody: jsonOf[apitypes.JobRequest](),
			responses: []responseDoc{
				{http.StatusCreated, jsonOf[apitypes.Job](), "The new job."},
				{http.StatusOK, jsonOf[apitypes.Job](), "The key was known: the first job, marked duplicate."},
			},
		},
		{
			pattern:     "POST /v1/jobs/batch",
			id:          "submitBatch",
			summary:     "Queue many jobs, all or none",
			requestBody: jsonOf[apitypes.Batch](),
			responses:   []responseDoc{{http.StatusCreated, jsonOf[apitypes.Jobs](), "The jobs, in the order given."}},
		},
		{
			pattern:     "POST /v1/jobs/check",
			id:          "checkBatch",
			summary:     "Check a batch, and queue nothing",
			requestBody: jsonOf[apitypes.Batch](),
			responses:   okWith[apitypes.Checked](),
		},
		{
			pattern:     "GET /v1/jobs",
			id:          "listJobs",
			summary:     "List jobs, newest first",
			responses:   okWith[apitypes.Jobs](),
			description: "A list leaves out params, body, files and reply. A page may be short without being the last.",
			query: paged("The most jobs on the page: 100 unless given, and at most 1,000.",
				filter("app", "Only those of this app."), filter("state", "Only those in this state.", jobStates...),
				filter("session", "Only those of this session."), filter("method", "Only those that call this method."),
				filter("key", "Only those with this key."), filter("ordering_key", "Only those with this ordering key."),
				filter("label", "Only those whose label contains this text.")),
		},
		{
			pattern:   "GET /v1/jobs/{id}",
			id:        "getJob",
			summary:   "Read a job, with its attempts and reply",
			query:     []parameter{filter("wait", "Answer when the job has ended, or after this long, such as 30s. At most 10m.")},
			responses: job,
		},
		{
			pattern:     "POST /v1/call",
			id:          "call",
			summary:     "Make a call at once, within the limits",
			description: "Nothing is stored, so the fields that concern the queue do not apply. Whatever the platform says is a 200.",
			requestBody: jsonOf[apitypes.JobRequest](),
			responses:   okWith[apitypes.CallResult](),
		},
	}
}

func jobChangeRoutes() []routeDoc {
	job := okWith[apitypes.Job]()
	changed := okWith[apitypes.Changed]()
	selection := jsonOf[apitypes.Selection]()
	return []routeDoc{
		{
			pattern:      "POST /v1/jobs/{id}/retry",
			id:           "retryJob",
			summary:      "Queue a failed, uncertain or canceled job again",
			requestBody:  jsonOf[apitypes.RetryRequest](),
			bodyOptional: true,
			responses:    job,
		},
		{
			pattern:   "POST /v1/jobs/{id}/cancel",
			id:        "cancelJob",
			summary:   "Cancel a queued job",
			responses: job,
		},
		{
			pattern:     "POST /v1/jobs/{id}/settle",
			id:          "settleJob",
			summary:     "Record whether an uncertain job was carried out",
			requestBody: jsonOf[apitypes.Settlement](),
			responses:   job,
		},
		{
			pattern:   "DELETE /v1/jobs/{id}",
			id:        "deleteJob",
			summary:   "Delete a job that has ended",
			responses: []responseDoc{{status: http.StatusNoContent}},
		},
		{
			pattern:     "POST /v1/jobs/delete",
			id:          "deleteJobs",
			summary:     "Delete many jobs that have ended",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/retry",
			id:          "retryJobs",
			summary:     "Retry many jobs",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/cancel",
			id:          "cancelJobs",
			summary:     "Cancel many jobs",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/settle",
			id:          "settleJobs",
			summary:     "Settle many jobs",
			requestBody: jsonOf[apitypes.BulkSettlement](),
			responses:   changed,
		},
	}
}
