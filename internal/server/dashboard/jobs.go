package dashboard

import (
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

// pageSize is the length of every list.
const pageSize = 50

// The job states that the dashboard treats specially.
const (
	queued    = "queued"
	failed    = "failed"
	uncertain = "uncertain"
	canceled  = "canceled"
)

var jobStates = []string{queued, "running", uncertain, failed, "succeeded", canceled}

type jobsView struct {
	apitypes.Jobs
	Query   service.JobQuery
	Apps    []apitypes.App
	States  []string
	Actions []action // in bulk
}

func (req *request) jobQuery() service.JobQuery {
	return service.JobQuery{
		App:         req.field("app"),
		State:       req.field("state"),
		Session:     req.field("session"),
		Method:      req.field("method"),
		Key:         req.field("key"),
		OrderingKey: req.field("ordering_key"),
		Label:       req.field("label"),
		Cursor:      req.field("cursor"),
		Limit:       pageSize,
	}
}

// Link returns the URL of the same filter with another state and page.
func (j jobsView) Link(state, cursor string) string {
	query := j.Query
	return link("/ui/jobs", "state", state, "app", query.App, "session", query.Session, "method", query.Method,
		"key", query.Key, "ordering_key", query.OrderingKey, "label", query.Label, "cursor", cursor)
}

func (d *dashboard) jobs(req *request) error {
	view := jobsView{Query: req.jobQuery(), States: jobStates}
	var err error
	view.Jobs, err = d.Service.Jobs(req.r.Context(), view.Query)
	if err != nil {
		return err
	}
	view.Apps, err = d.Service.Apps(req.r.Context())
	if err != nil {
		return err
	}
	// A bulk change cannot filter by either key, so it would change more jobs than are listed.
	if view.Query.Key == "" && view.Query.OrderingKey == "" && len(view.Jobs.Jobs) > 0 {
		view.Actions = actionsByState[view.Query.State]
	}
	return render(req, http.StatusOK, "jobs", view)
}

type jobView struct {
	apitypes.Job
	DueAt   time.Time
	Expiry  time.Time
	Offered []action
}

func (d *dashboard) job(req *request) error {
	job, err := d.Service.Job(req.r.Context(), req.r.PathValue("id"))
	if err != nil {
		return err
	}
	view := jobView{Job: job, Offered: actionsByState[job.State]}
	view.DueAt, _ = time.Parse(time.RFC3339, job.RunAt) // zero if the job has no run_at
	view.Expiry, _ = time.Parse(time.RFC3339, job.ExpiresAt)
	if job.WaitingFor == "retry" {
		view.Offered = []action{retry, cancel}
	}
	return render(req, http.StatusOK, "job", view)
}
