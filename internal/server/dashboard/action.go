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

func (a action) finding() apitypes.Settlement { return apitypes.Settlement{Done: new(a == done)} }

// A confirmation asks before a form is carried out, and then sends it again.
type confirmation struct {
	Action    action
	Selection apitypes.Selection
	MayRepeat bool // a write that the platform has already carried out
	Path      string
	Fields    url.Values
	Back      string
}

func (d *dashboard) changeJob(v *visit) error {
	ctx, act := v.r.Context(), action(v.r.PathValue("action"))
	job, err := d.Service.Job(ctx, v.r.PathValue("id"))
	if err != nil {
		return err
	}
	back := "/ui/jobs/" + job.ID
	switch act {
	case retry:
		// Consent covers the attempts made so far, so a form sent twice does not write twice.
		if attempts := strconv.Itoa(job.Attempts); job.State == uncertain && v.field("confirmed") != attempts {
			return render(v, http.StatusOK, "confirm", confirmation{
				Action: act, MayRepeat: true, Path: back + "/retry", Fields: url.Values{"confirmed": {attempts}}, Back: back,
				Selection: apitypes.Selection{IDs: []string{job.ID}, App: job.App, Session: job.Session, Method: job.Method},
			})
		}
		_, err = d.Service.RetryJob(ctx, job.ID)
	case cancel:
		_, err = d.Service.CancelJob(ctx, job.ID)
	case done, notDone:
		_, err = d.Service.SettleJob(ctx, job.ID, act.finding())
	default:
		err = notFound(v)
	}
	if err != nil {
		return err
	}
	return v.redirect(back, "notice", act.Name())
}

// changeJobs acts on the ticked jobs of a list, or on all that match its filter.
func (d *dashboard) changeJobs(v *visit) error {
	ctx, act, q := v.r.Context(), action(v.field("action")), v.jobQuery()
	if !slices.Contains(actionsByState[q.State], act) {
		return v.problem(http.StatusBadRequest, "That cannot be done to jobs in this state.", "该状态的任务不支持此操作。")
	}
	which := apitypes.Selection{State: q.State, App: q.App, Session: q.Session, Method: q.Method}
	filter := []string{"state", q.State, "app", q.App, "session", q.Session, "method", q.Method}
	if v.field("scope") != "all" {
		if which = (apitypes.Selection{IDs: v.r.PostForm["id"]}); len(which.IDs) == 0 {
			return v.problem(http.StatusBadRequest,
				"No job is ticked. Go back and tick some, or choose all that match.", "未勾选任何任务。请返回勾选，或选择全部符合条件的任务。")
		}
	}
	if v.field("confirmed") == "" {
		v.r.PostForm.Del("form_token")
		v.r.PostForm.Set("confirmed", "yes")
		return render(v, http.StatusOK, "confirm", confirmation{
			Action: act, Selection: which, MayRepeat: act == retry && q.State == uncertain,
			Path: "/ui/jobs", Fields: v.r.PostForm, Back: link("/ui/jobs", filter...),
		})
	}

	// A ticked job that has left the list's state is not what was agreed to: one
	// that had failed may be uncertain by now.
	ticked := len(which.IDs)
	which.IDs = slices.DeleteFunc(which.IDs, func(id string) bool {
		job, err := d.Service.Job(ctx, id)
		return err != nil || job.State != q.State
	})
	result, err := d.apply(ctx, act, which)
	if err != nil {
		return err
	}
	result.Skipped += ticked - len(which.IDs)
	return v.redirect("/ui/jobs", append(filter, "changed", strconv.Itoa(result.Changed), "skipped", strconv.Itoa(result.Skipped))...)
}

func (d *dashboard) apply(ctx context.Context, act action, which apitypes.Selection) (apitypes.Changed, error) {
	switch {
	case which.State == "" && len(which.IDs) == 0:
		return apitypes.Changed{}, nil
	case act == retry:
		return d.Service.RetryJobs(ctx, which)
	case act == cancel:
		return d.Service.CancelJobs(ctx, which)
	}
	return d.Service.SettleJobs(ctx, apitypes.BulkSettlement{Selection: which, Settlement: act.finding()})
}
