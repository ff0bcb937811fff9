package dashboard

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
)

// An action is what an operator can do to jobs.
type action string

const (
	retry   action = "retry"
	cancel  action = "cancel"
	done    action = "done"
	notDone action = "not-done"
)

var actionsByState = map[string][]action{
	queued:    {cancel},
	uncertain: {done, notDone, retry},
	failed:    {retry},
	canceled:  {retry},
}

// Name is the action as it is written in a form.
func (a action) Name() string { return string(a) }

func (a action) settlement() apitypes.Settlement { return apitypes.Settlement{Done: new(a == done)} }

// A confirmation is a page that asks the user to confirm a form, and then submits the form again.
type confirmation struct {
	Action    action
	Selection apitypes.Selection
	MayRepeat bool // the platform may already have carried out the write
	Path      string
	Fields    url.Values
	Back      string
}

func (d *dashboard) changeJob(req *request) error {
	ctx := req.r.Context()
	act := action(req.r.PathValue("action"))
	job, err := d.Service.Job(ctx, req.r.PathValue("id"))
	if err != nil {
		return err
	}
	back := "/ui/jobs/" + job.ID
	switch act {
	case retry:
		// A confirmation covers only the attempts so far, so a form sent twice does not write twice.
		attempts := strconv.Itoa(job.Attempts)
		if job.State == uncertain && req.field("confirmed") != attempts {
			return render(req, http.StatusOK, "confirm", confirmation{
				Action:    act,
				Selection: apitypes.Selection{IDs: []string{job.ID}, App: job.App, Session: job.Session, Method: job.Method},
				MayRepeat: true,
				Path:      back + "/retry",
				Fields:    url.Values{"confirmed": {attempts}},
				Back:      back,
			})
		}
		_, err = d.Service.RetryJob(ctx, job.ID, false)
	case cancel:
		_, err = d.Service.CancelJob(ctx, job.ID)
	case done, notDone:
		_, err = d.Service.SettleJob(ctx, job.ID, act.settlement())
	default:
		err = notFound(req)
	}
	if err != nil {
		return err
	}
	return req.redirect(back, "notice", act.Name())
}

// changeJobs acts on the selected jobs of a list, or on all jobs that match its filter.
func (d *dashboard) changeJobs(req *request) error {
	ctx := req.r.Context()
	act := action(req.field("action"))
	query := req.jobQuery()
	if !slices.Contains(actionsByState[query.State], act) {
		return req.problem(http.StatusBadRequest, "That cannot be done to jobs in this state.")
	}
	selection := apitypes.Selection{State: query.State, App: query.App, Session: query.Session, Method: query.Method, Label: query.Label}
	filter := []string{"state", query.State, "app", query.App, "session", query.Session, "method", query.Method, "label", query.Label}
	if req.field("scope") != "all" {
		selection = apitypes.Selection{IDs: req.r.PostForm["id"]}
		if len(selection.IDs) == 0 {
			return req.problem(http.StatusBadRequest,
				"No job is selected. Go back and select some, or choose all that match.")
		}
	}
	if req.field("confirmed") == "" {
		req.r.PostForm.Del("form_token")
		req.r.PostForm.Del("page_id")
		req.r.PostForm.Set("confirmed", "yes")
		return render(req, http.StatusOK, "confirm", confirmation{
			Action:    act,
			Selection: selection,
			MayRepeat: act == retry && query.State == uncertain,
			Path:      "/ui/jobs",
			Fields:    req.r.PostForm,
			Back:      link("/ui/jobs", filter...),
		})
	}

	// The confirmation does not cover a selected job whose state has changed since.
	// For example, a failed job may be uncertain by now.
	selected := len(selection.IDs)
	selection.IDs = slices.DeleteFunc(selection.IDs, func(id string) bool {
		job, err := d.Service.Job(ctx, id)
		return err != nil || job.State != query.State
	})
	result, err := d.apply(ctx, act, selection)
	if err != nil {
		return err
	}
	result.Skipped += selected - len(selection.IDs)
	return req.redirect("/ui/jobs", append(filter, "changed", strconv.Itoa(result.Changed), "skipped", strconv.Itoa(result.Skipped))...)
}

func (d *dashboard) apply(ctx context.Context, act action, selection apitypes.Selection) (apitypes.Changed, error) {
	switch {
	case selection.State == "" && len(selection.IDs) == 0:
		return apitypes.Changed{}, nil
	case act == retry:
		return d.Service.RetryJobs(ctx, selection)
	case act == cancel:
		return d.Service.CancelJobs(ctx, selection)
	}
	return d.Service.SettleJobs(ctx, apitypes.BulkSettlement{Selection: selection, Settlement: act.settlement()})
}
