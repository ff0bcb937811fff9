package server

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (a *server) submitJob(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](w, r, largeBody)
	if err != nil {
		return err
	}
	job, err := a.Service.Submit(r.Context(), req)
	if err != nil || job.Duplicate {
		return reply(w, http.StatusOK, job, err)
	}
	w.Header().Set("Location", "/v1/jobs/"+job.ID)
	return reply(w, http.StatusCreated, job, nil)
}

func readBatch(w http.ResponseWriter, r *http.Request) ([]apitypes.JobRequest, error) {
	// The jobs are decoded one by one, so that an error can say which.
	batch, err := readJSON[struct {
		Jobs []json.RawMessage `json:"jobs"`
	}](w, r, largeBody)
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
		if reqs[i], err = decode[apitypes.JobRequest](raw, fmt.Sprintf("jobs[%d].", i)); err != nil {
			return nil, err
		}
	}
	return reqs, nil
}

func (a *server) submitBatch(w http.ResponseWriter, r *http.Request) error {
	reqs, err := readBatch(w, r)
	if err != nil {
		return err
	}
	jobs, err := a.Service.SubmitBatch(r.Context(), reqs)
	return reply(w, http.StatusCreated, jobs, err)
}

func (a *server) checkBatch(w http.ResponseWriter, r *http.Request) error {
	reqs, err := readBatch(w, r)
	if err != nil {
		return err
	}
	checked, err := a.Service.Check(r.Context(), reqs)
	return reply(w, http.StatusOK, checked, err)
}

func (a *server) listJobs(w http.ResponseWriter, r *http.Request) error {
	q, limit, err := readQuery(r, "app", "state", "session", "method", "key")
	if err != nil {
		return err
	}
	jobs, err := a.Service.Jobs(r.Context(), service.JobQuery{
		App: q.Get("app"), State: q.Get("state"), Session: q.Get("session"), Method: q.Get("method"), Key: q.Get("key"),
		Cursor: q.Get("cursor"), Limit: limit,
	})
	return reply(w, http.StatusOK, jobs, err)
}

func (a *server) getJob(w http.ResponseWriter, r *http.Request) error {
	job, err := a.Service.Job(r.Context(), r.PathValue("id"))
	return reply(w, http.StatusOK, job, err)
}

func (a *server) retryJob(w http.ResponseWriter, r *http.Request) error {
	job, err := a.Service.RetryJob(r.Context(), r.PathValue("id"))
	return reply(w, http.StatusOK, job, err)
}

func (a *server) cancelJob(w http.ResponseWriter, r *http.Request) error {
	job, err := a.Service.CancelJob(r.Context(), r.PathValue("id"))
	return reply(w, http.StatusOK, job, err)
}

func (a *server) settleJob(w http.ResponseWriter, r *http.Request) error {
	finding, err := readJSON[apitypes.Settlement](w, r, smallBody)
	if err != nil {
		return err
	}
	job, err := a.Service.SettleJob(r.Context(), r.PathValue("id"), finding)
	return reply(w, http.StatusOK, job, err)
}

// bulk serves a change to many jobs.
func bulk[T any](change func(context.Context, T) (apitypes.Changed, error)) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) error {
		req, err := readJSON[T](w, r, smallBody)
		if err != nil {
			return err
		}
		changed, err := change(r.Context(), req)
		return reply(w, http.StatusOK, changed, err)
	}
}

func (a *server) call(w http.ResponseWriter, r *http.Request) error {
	req, err := readJSON[apitypes.JobRequest](w, r, largeBody)
	if err != nil {
		return err
	}
	result, err := a.Service.Call(r.Context(), req)
	return reply(w, http.StatusOK, result, err)
}
