package server

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/text"
)

func (s *server) jobRoutes() []route {
	return slices.Concat(s.submitAndReadRoutes(), s.jobChangeRoutes(), s.bulkRoutes())
}

func (s *server) submitAndReadRoutes() []route {
	job := okWith[apitypes.Job]()
	return []route{
		{
			pattern:     "POST /v1/jobs",
			handle:      s.submitJob,
			role:        access.Submit,
			largeBody:   true,
			id:          "submitJob",
			summary:     "Queue a job",
			requestBody: jsonOf[apitypes.JobRequest](),
			responses: []response{
				{http.StatusCreated, jsonOf[apitypes.Job](), "The new job."},
				{http.StatusOK, jsonOf[apitypes.Job](), "The key was known: the first job, marked duplicate."},
			},
		},
		{
			pattern:     "POST /v1/jobs/batch",
			handle:      s.submitBatch,
			role:        access.Submit,
			largeBody:   true,
			id:          "submitBatch",
			summary:     "Queue many jobs, all or none",
			requestBody: jsonOf[apitypes.Batch](),
			responses:   []response{{http.StatusCreated, jsonOf[apitypes.Jobs](), "The jobs, in the order given."}},
		},
		{
			pattern:     "POST /v1/jobs/check",
			handle:      s.checkBatch,
			role:        access.Submit,
			largeBody:   true,
			id:          "checkBatch",
			summary:     "Check a batch, and queue nothing",
			requestBody: jsonOf[apitypes.Batch](),
			responses:   okWith[apitypes.Checked](),
		},
		{
			pattern:     "GET /v1/jobs",
			handle:      s.listJobs,
			role:        access.Read,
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
			handle:    s.getJob,
			role:      access.Read,
			id:        "getJob",
			summary:   "Read a job, with its attempts and reply",
			query:     openapi3.Parameters{filter("wait", "Answer when the job has ended, or after this long, such as 30s. At most 10m.")},
			responses: job,
		},
		{
			pattern:     "POST /v1/call",
			handle:      s.call,
			role:        access.Submit,
			action:      "call",
			largeBody:   true,
			id:          "call",
			summary:     "Make a call at once, within the limits",
			description: "Nothing is stored, so the fields that concern the queue do not apply. Whatever the platform says is a 200.",
			requestBody: jsonOf[apitypes.JobRequest](),
			responses:   okWith[apitypes.CallResult](),
		},
	}
}

func (s *server) submitJob(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](r)
	if err != nil {
		return err
	}
	job, err := s.Service.Submit(r.Context(), req)
	if err != nil || job.Duplicate {
		return reply(w, http.StatusOK, job, err)
	}
	w.Header().Set("Location", "/v1/jobs/"+job.ID)
	return reply(w, http.StatusCreated, job, nil)
}

func readBatch(r *http.Request) ([]apitypes.JobRequest, error) {
	// The jobs are decoded one by one, so that an error can name the job.
	batch, err := readJSON[struct {
		Jobs []json.RawMessage `json:"jobs"`
	}](r)
	switch {
	case err != nil:
		return nil, err
	case len(batch.Jobs) == 0:
		return nil, badRequest("jobs: must hold at least one job")
	case len(batch.Jobs) > apitypes.MaxBatch:
		return nil, apitypes.Problemf(http.StatusRequestEntityTooLarge, "jobs: holds %d; the limit is %d a batch", len(batch.Jobs), apitypes.MaxBatch)
	}
	if err := reserveItems(r, len(batch.Jobs)); err != nil {
		return nil, err
	}
	reqs := make([]apitypes.JobRequest, len(batch.Jobs))
	for i, raw := range batch.Jobs {
		reqs[i], err = decode[apitypes.JobRequest](raw, fmt.Sprintf("jobs[%d].", i))
		if err != nil {
			return nil, err
		}
	}
	return reqs, nil
}

func (s *server) submitBatch(w http.ResponseWriter, r *http.Request) error {
	reqs, err := readBatch(r)
	if err != nil {
		return err
	}
	jobs, err := s.Service.SubmitBatch(r.Context(), reqs)
	return reply(w, http.StatusCreated, jobs, err)
}

func (s *server) checkBatch(w http.ResponseWriter, r *http.Request) error {
	reqs, err := readBatch(r)
	if err != nil {
		return err
	}
	checked, err := s.Service.Check(r.Context(), reqs)
	return reply(w, http.StatusOK, checked, err)
}

func (s *server) listJobs(w http.ResponseWriter, r *http.Request) error {
	query, limit, err := readQuery(r, "app", "state", "session", "method", "key", "ordering_key", "label")
	if err != nil {
		return err
	}
	if err := reserveItems(r, min(cmp.Or(limit, service.DefaultPage), apitypes.MaxPage)); err != nil {
		return err
	}
	jobs, err := s.Service.Jobs(r.Context(), service.JobQuery{
		App:         query.Get("app"),
		State:       query.Get("state"),
		Session:     query.Get("session"),
		Method:      query.Get("method"),
		Key:         query.Get("key"),
		OrderingKey: query.Get("ordering_key"),
		Label:       query.Get("label"),
		Cursor:      query.Get("cursor"),
		Limit:       limit,
	})
	return reply(w, http.StatusOK, jobs, err)
}

func (s *server) getJob(w http.ResponseWriter, r *http.Request) error {
	var limit time.Duration
	if given := r.URL.Query().Get("wait"); given != "" {
		var err error
		limit, err = text.ParseDuration(given)
		if err != nil {
			return badRequest("wait: " + err.Error())
		}
	}
	job, err := s.Service.WaitForJob(r.Context(), r.PathValue("id"), limit)
	return reply(w, http.StatusOK, job, err)
}

func (s *server) call(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](r)
	if err != nil {
		return err
	}
	result, err := s.Service.Call(r.Context(), req)
	return reply(w, http.StatusOK, result, err)
}
