package dashboard

import (
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

// pageSize is the length of every list.
const pageSize = 50

// The job states that the dashboard treats apart.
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

func (v *visit) jobQuery() service.JobQuery {
	return service.JobQuery{
		App: v.field("app"), State: v.field("state"), Session: v.field("session"), Method: v.field("method"),
		Key: v.field("key"), Cursor: v.field("cursor"), Limit: pageSize,
	}
}

// Link leads to the same filter at another state and page.
func (j jobsView) Link(state, cursor string) string {
	q := j.Query
	return link("/ui/jobs", "state", state, "app", q.App, "session", q.Session, "method", q.Method, "key", q.Key, "cursor", cursor)
}

func (d *dashboard) jobs(v *visit) error {
	view := jobsView{Query: v.jobQuery(), States: jobStates}
	var err error
	if view.Jobs, err = d.Service.Jobs(v.r.Context(), view.Query); err != nil {
		return err
	}
	if view.Apps, err = d.Service.Apps(v.r.Context()); err != nil {
		return err
	}
	// A bulk change cannot be narrowed by key, so it would reach more than is listed.
	if view.Query.Key == "" && len(view.Jobs.Jobs) > 0 {
		view.Actions = actionsByState[view.Query.State]
	}
	return render(v, http.StatusOK, "jobs", view)
}

type jobView struct {
	apitypes.Job
	DueAt   time.Time
	Actions []action
}

func (d *dashboard) job(v *visit) error {
	job, err := d.Service.Job(v.r.Context(), v.r.PathValue("id"))
	if err != nil {
		return err
	}
	view := jobView{Job: job, Actions: actionsByState[job.State]}
	view.DueAt, _ = time.Parse(time.RFC3339, job.RunAt) // zero if the job names no time
	if job.WaitingFor == "retry" {
		view.Actions = []action{retry, cancel}
	}
	return render(v, http.StatusOK, "job", view)
}
