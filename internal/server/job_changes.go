package server

import (
	"context"
	"net/http"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
)

func (s *server) jobChangeRoutes() []route {
	job := okWith[apitypes.Job]()
	return []route{
		{
			pattern:      "POST /v1/jobs/{id}/retry",
			handle:       s.retryJob,
			role:         access.Submit,
			action:       "job.retry",
			id:           "retryJob",
			summary:      "Queue a failed, uncertain or canceled job again",
			requestBody:  jsonOf[apitypes.RetryRequest](),
			bodyOptional: true,
			responses:    job,
		},
		{
			pattern:   "POST /v1/jobs/{id}/cancel",
			handle:    s.cancelJob,
			role:      access.Submit,
			action:    "job.cancel",
			id:        "cancelJob",
			summary:   "Cancel a queued job",
			responses: job,
		},
		{
			pattern:     "POST /v1/jobs/{id}/settle",
			handle:      s.settleJob,
			role:        access.Submit,
			action:      "job.settle",
			id:          "settleJob",
			summary:     "Record whether an uncertain job was carried out",
			requestBody: jsonOf[apitypes.Settlement](),
			responses:   job,
		},
		{
			pattern:   "POST /v1/jobs/{id}/dismiss",
			handle:    s.dismissJob,
			role:      access.Submit,
			action:    "job.dismiss",
			id:        "dismissJob",
			summary:   "Stop the warning about a failed job",
			responses: job,
		},
		{
			pattern:   "DELETE /v1/jobs/{id}",
			handle:    s.deleteJob,
			role:      access.Admin,
			action:    "job.delete",
			id:        "deleteJob",
			summary:   "Delete a job that has ended",
			responses: []response{{status: http.StatusNoContent}},
		},
	}
}

func (s *server) bulkRoutes() []route {
	changed := okWith[apitypes.Changed]()
	selection := jsonOf[apitypes.Selection]()
	return []route{
		{
			pattern:     "POST /v1/jobs/dismiss",
			handle:      bulk(s.Service.DismissJobs),
			role:        access.Submit,
			action:      "jobs.dismiss",
			id:          "dismissJobs",
			summary:     "Dismiss many failed jobs",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/delete",
			handle:      bulk(s.Service.DeleteJobs),
			role:        access.Admin,
			action:      "jobs.delete",
			id:          "deleteJobs",
			summary:     "Delete many jobs that have ended",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/retry",
			handle:      bulk(s.Service.RetryJobs),
			role:        access.Submit,
			action:      "jobs.retry",
			id:          "retryJobs",
			summary:     "Retry many jobs",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/cancel",
			handle:      bulk(s.Service.CancelJobs),
			role:        access.Submit,
			action:      "jobs.cancel",
			id:          "cancelJobs",
			summary:     "Cancel many jobs",
			requestBody: selection,
			responses:   changed,
		},
		{
			pattern:     "POST /v1/jobs/settle",
			handle:      bulk(s.Service.SettleJobs),
			role:        access.Submit,
			action:      "jobs.settle",
			id:          "settleJobs",
			summary:     "Settle many jobs",
			requestBody: jsonOf[apitypes.BulkSettlement](),
			responses:   changed,
		},
	}
}

func (s *server) retryJob(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.RetryRequest](r)
	if err != nil {
		return err
	}
	job, err := s.Service.RetryJob(r.Context(), r.PathValue("id"), req.Force)
	return reply(w, http.StatusOK, job, err)
}

func (s *server) cancelJob(w http.ResponseWriter, r *http.Request) error {
	job, err := s.Service.CancelJob(r.Context(), r.PathValue("id"))
	return reply(w, http.StatusOK, job, err)
}

func (s *server) dismissJob(w http.ResponseWriter, r *http.Request) error {
	job, err := s.Service.DismissJob(r.Context(), r.PathValue("id"))
	return reply(w, http.StatusOK, job, err)
}

func (s *server) deleteJob(w http.ResponseWriter, r *http.Request) error {
	if err := s.Service.DeleteJob(r.Context(), r.PathValue("id")); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *server) settleJob(w http.ResponseWriter, r *http.Request) error {
	settlement, err := readJSON[apitypes.Settlement](r)
	if err != nil {
		return err
	}
	job, err := s.Service.SettleJob(r.Context(), r.PathValue("id"), settlement)
	return reply(w, http.StatusOK, job, err)
}

// bulk returns the handler of an operation that changes many jobs.
func bulk[T any](change func(context.Context, T) (apitypes.Changed, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		req, err := readJSON[T](r)
		if err != nil {
			return err
		}
		changed, err := change(r.Context(), req)
		return reply(w, http.StatusOK, changed, err)
	}
}
