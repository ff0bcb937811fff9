package dashboard

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/message"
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

// verifying is what a job waits for while it is read back.
const verifying = "verify"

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
		Key:         req.field("key"),
		OrderingKey: req.field("ordering_key"),
		Search:      service.JobSearch{Text: req.field("q"), Method: req.field("method"), Label: req.field("label")},
		Cursor:      req.field("cursor"),
		Limit:       pageSize,
	}
}

// filterFields returns the names and values that jobQuery reads, without the cursor.
func filterFields(q service.JobQuery) []string {
	return []string{
		"state", q.State, "app", q.App, "session", q.Session, "key", q.Key, "ordering_key", q.OrderingKey,
		"q", q.Search.Text, "method", q.Search.Method, "label", q.Search.Label,
	}
}

// Fields returns the filter, for a form to send on.
func (j jobsView) Fields() url.Values { return queryValues(filterFields(j.Query)...) }

// Link returns the URL of the same filter with another state and page.
func (j jobsView) Link(state, cursor string) string {
	j.Query.State = state
	return link("/ui/jobs", append(filterFields(j.Query), "cursor", cursor)...)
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
	if len(view.Jobs.Jobs) > 0 {
		view.Actions = actionsByState[view.Query.State]
	}
	return render(req, http.StatusOK, "jobs", view)
}

type jobView struct {
	apitypes.Job
	DueAt    time.Time
	Expiry   time.Time
	Offered  []action
	Obstacle message.Message // to a plain retry
}

func (d *dashboard) job(req *request) error {
	job, err := d.Service.Job(req.r.Context(), req.r.PathValue("id"))
	if err != nil {
		return err
	}
	view := jobView{Job: job, Offered: actionsByState[job.State]}
	view.DueAt, _ = time.Parse(time.RFC3339, job.RunAt) // zero if the job has no run_at
	view.Expiry, _ = time.Parse(time.RFC3339, job.ExpiresAt)
	if job.Dismissed {
		view.Offered = []action{retry}
	}
	switch job.WaitingFor {
	case "retry":
		view.Offered = []action{retry, cancel}
	case verifying:
		view.Offered = []action{done, notDone}
	}
	if i := slices.Index(view.Offered, retry); i >= 0 {
		var canForce bool
		if view.Obstacle, canForce, err = d.Service.RetryObstacle(req.r.Context(), job.ID); err != nil {
			return err
		}
		view.Offered = slices.Clone(view.Offered)
		if canForce {
			view.Offered[i] = force
		} else if !view.Obstacle.IsZero() {
			view.Offered = slices.Delete(view.Offered, i, i+1)
		}
	}
	return render(req, http.StatusOK, "job", view)
}
