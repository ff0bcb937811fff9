package dashboard

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
	"github.com/signpace/signpace/internal/util/message"
)

// An action is what an operator can do to jobs.
type action string

const (
	retry   action = "retry"
	force   action = "force"
	cancel  action = "cancel"
	dismiss action = "dismiss"
	done    action = "done"
	notDone action = "not-done"
)

var actionsByState = map[string][]action{
	queued:    {cancel},
	uncertain: {done, notDone, retry},
	failed:    {retry, dismiss},
	canceled:  {retry},
}

// Name is the action as it is written in a form.
func (a action) Name() string { return string(a) }

// A confirmation is a page that asks the user to confirm a change of jobs, and then sends it.
type confirmation struct {
	Action    action
	Count     int
	IDs       []string // unless the filter selected the jobs
	Filter    service.JobQuery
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
	mayRepeat := (act == retry || act == force) && (job.State == uncertain || job.PartlyDone)
	settles := (act == done || act == notDone) && (job.State == uncertain || job.WaitingFor == verifying)
	// A confirmation covers only the attempts so far.
	attempts := strconv.Itoa(job.Attempts)
	if (mayRepeat || settles || act == force) && req.field("confirmed") != attempts && req.maySubmit() {
		return render(req, http.StatusOK, "confirm", confirmation{
			Action:    act,
			Count:     1,
			IDs:       []string{job.ID},
			Filter:    service.JobQuery{App: job.App, Session: job.Session, Search: service.JobSearch{Method: job.Method, Label: job.Label}},
			MayRepeat: mayRepeat,
			Path:      back + "/" + act.Name(),
			Fields:    url.Values{"confirmed": {attempts}},
			Back:      back,
		})
	}
	switch act {
	case retry, force:
		_, err = d.Service.RetryJob(ctx, job.ID, act == force)
	case cancel:
		_, err = d.Service.CancelJob(ctx, job.ID)
	case dismiss:
		_, err = d.Service.DismissJob(ctx, job.ID)
	case done, notDone:
		_, err = d.Service.SettleJob(ctx, job.ID, apitypes.Settlement{Done: new(act == done)})
	default:
		err = notFound(req)
	}
	if err != nil {
		return err
	}
	return req.redirect(back, "notice", act.Name())
}

// A bulkResultView says why a bulk change skipped jobs.
type bulkResultView struct {
	service.BulkResult
	Back string
}

// Unlisted is the number of skipped jobs whose reason is not shown.
func (v bulkResultView) Unlisted() int { return v.Skipped - len(v.Reasons) }

// changeJobs asks about the selected jobs of a list, or all that match its filter, and
// then changes the jobs that it asked about.
func (d *dashboard) changeJobs(req *request) error {
	act := action(req.field("action"))
	query := req.jobQuery()
	if !slices.Contains(actionsByState[query.State], act) {
		return req.problem(http.StatusBadRequest, "That cannot be done to jobs in this state.")
	}
	if req.field("counted") == "" {
		return d.confirmJobs(req, act, query)
	}
	counted, err := service.ParseCounted(query.State, req.field("counted"))
	if err != nil {
		return err
	}
	result, err := d.apply(req.r.Context(), act, counted)
	if err != nil {
		return err
	}
	filter := filterFields(query)
	if result.Skipped > 0 {
		return render(req, http.StatusOK, "bulk-result", bulkResultView{result, link("/ui/jobs", filter...)})
	}
	return req.redirect("/ui/jobs", append(filter, "changed", strconv.Itoa(result.Changed))...)
}

func (d *dashboard) confirmJobs(req *request, act action, query service.JobQuery) error {
	ctx := req.r.Context()
	filter := filterFields(query)
	view := confirmation{
		Action: act, Filter: query, MayRepeat: act == retry && query.State == uncertain, Path: "/ui/jobs", Back: link("/ui/jobs", filter...),
	}
	var (
		counted service.Counted
		err     error
	)
	if req.field("scope") == "all" {
		counted, err = d.Service.CountMatching(ctx, query)
	} else {
		view.IDs = slices.Clone(req.r.PostForm["id"])
		counted, err = d.Service.CountChosen(ctx, query.State, view.IDs)
	}
	if err != nil {
		return err
	}
	if view.Count = counted.Len(); view.Count == 0 {
		return req.problem(http.StatusBadRequest, "No job is selected. Go back and select some, or choose all that match.")
	}
	view.Fields = queryValues(append(filter, "action", act.Name(), "counted", counted.Encode())...)
	return render(req, http.StatusOK, "confirm", view)
}

func (d *dashboard) apply(ctx context.Context, act action, counted service.Counted) (service.BulkResult, error) {
	switch act {
	case retry:
		return d.Service.RetryCounted(ctx, counted)
	case cancel:
		return d.Service.CancelCounted(ctx, counted)
	case dismiss:
		return d.Service.DismissCounted(ctx, counted)
	default:
		return d.Service.SettleCounted(ctx, counted, act == done)
	}
}

func (l locale) countJobs(n int) string { return l.say(message.Count(n, "job")) }
