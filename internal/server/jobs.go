package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/text"
)

func (s *server) submitJob(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](w, r, largeBodyLimit)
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

func readBatch(w http.ResponseWriter, r *http.Request) ([]apitypes.JobRequest, error) {
	// The jobs are decoded one by one, so that an error can name the job.
	batch, err := readJSON[struct {
		Jobs []json.RawMessage `json:"jobs"`
	}](w, r, largeBodyLimit)
	switch {
	case err != nil:
		return nil, err
	case len(batch.Jobs) == 0:
		return nil, badRequest("jobs: must hold at least one job")
	case len(batch.Jobs) > apitypes.MaxBatch:
		return nil, apitypes.Problemf(http.StatusRequestEntityTooLarge, "jobs: holds %d; the limit is %d a batch", len(batch.Jobs), apitypes.MaxBatch)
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
	reqs, err := readBatch(w, r)
	if err != nil {
		return err
	}
	jobs, err := s.Service.SubmitBatch(r.Context(), reqs)
	return reply(w, http.StatusCreated, jobs, err)
}

func (s *server) checkBatch(w http.ResponseWriter, r *http.Request) error {
	reqs, err := readBatch(w, r)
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

func (s *server) retryJob(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.RetryRequest](w, r, smallBodyLimit)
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

func (s *server) deleteJob(w http.ResponseWriter, r *http.Request) error {
	if err := s.Service.DeleteJob(r.Context(), r.PathValue("id")); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (s *server) settleJob(w http.ResponseWriter, r *http.Request) error {
	settlement, err := readJSON[apitypes.Settlement](w, r, smallBodyLimit)
	if err != nil {
		return err
	}
	job, err := s.Service.SettleJob(r.Context(), r.PathValue("id"), settlement)
	return reply(w, http.StatusOK, job, err)
}

// bulk returns the handler of an operation that changes many jobs.
func bulk[T any](change func(context.Context, T) (apitypes.Changed, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		req, err := readJSON[T](w, r, smallBodyLimit)
		if err != nil {
			return err
		}
		changed, err := change(r.Context(), req)
		return reply(w, http.StatusOK, changed, err)
	}
}

func (s *server) call(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](w, r, largeBodyLimit)
	if err != nil {
		return err
	}
	result, err := s.Service.Call(r.Context(), req)
	return reply(w, http.StatusOK, result, err)
}
