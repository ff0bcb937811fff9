package dashboard

import (
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// urgentSessions is how many sessions the overview lists.
const urgentSessions = 6

type overviewView struct {
	apitypes.Status
	Now    time.Time
	Urgent []apitypes.Session
	Silent []apitypes.App
}

func (d *dashboard) overview(req *request) error {
	status, err := d.Service.Status(req.r.Context())
	if err != nil {
		return err
	}
	urgent, err := d.Service.SessionsByTimeLeft(req.r.Context(), "", urgentSessions)
	if err != nil {
		return err
	}
	view := overviewView{Status: status, Now: time.Now(), Urgent: urgent}
	view.Silent = silentApps(status.Apps, view.Now)
	if len(view.Silent) > 0 && view.Health.Status == apitypes.OK {
		view.Health.Status = apitypes.Warning
	}
	return render(req, http.StatusOK, "overview", view)
}

// silentApps returns the apps that send nothing, although health may be OK.
func silentApps(apps []apitypes.App, now time.Time) (silent []apitypes.App) {
	for _, app := range apps {
		if app.State == apitypes.AppPaused || app.State == apitypes.AppStopped || app.BannedUntil.After(now) {
			silent = append(silent, app)
		}
	}
	return silent
}

// commandAdvice matches a clause that sends the reader to a command which a page replaces.
var commandAdvice = regexp.MustCompile("(?:; |；)[^;；`]*`signpace (?:job|session|sync|stock|app) [^`]*`[^;；)）]*")

func withoutCommands(message string) string { return commandAdvice.ReplaceAllString(message, "") }

// appOf returns the app of a condition that has this name, or else the zero App.
func (o overviewView) appOf(c apitypes.Condition, name string) apitypes.App {
	i := slices.IndexFunc(o.Apps, func(app apitypes.App) bool { return app.Name == c.App })
	if c.Name != name || i < 0 {
		return apitypes.App{}
	}
	return o.Apps[i]
}

// FailuresOf returns the failures that a condition is about, if any.
func (o overviewView) FailuresOf(c apitypes.Condition) failureList {
	return o.appOf(c, "jobs_failed").RecentFailures
}

// UndoneOf returns the first few jobs whose undone values a condition is about, if any.
func (o overviewView) UndoneOf(c apitypes.Condition) []string {
	jobs := o.appOf(c, "value_undone").UndoneJobs
	return jobs[:min(len(jobs), 20)]
}

// HasFailures reports whether any failed job needs attention.
func (o overviewView) HasFailures() bool {
	return slices.ContainsFunc(o.Apps, func(app apitypes.App) bool { return len(app.RecentFailures) > 0 })
}

type failureList []apitypes.FailureGroup

// First returns the largest groups.
func (l failureList) First() failureList { return l[:min(len(l), 3)] }

// Until is the time of the latest failure. A dismissal leaves later ones, which nobody has seen.
func (l failureList) Until() string {
	return slices.MaxFunc(l, func(a, b apitypes.FailureGroup) int { return a.LastAt.Compare(b.LastAt) }).LastAt.Format(time.RFC3339Nano)
}

// Ended returns the incidents that are over. The others are shown as conditions.
func (o overviewView) Ended() []apitypes.Incident {
	return slices.DeleteFunc(slices.Clone(o.Incidents), func(in apitypes.Incident) bool { return in.Until.IsZero() })
}

// Since returns when a condition began, or zero.
func (o overviewView) Since(c apitypes.Condition) time.Time {
	for _, in := range o.Incidents {
		if in.Until.IsZero() && in.Name == c.Name && in.App == c.App && in.Sync == c.Sync && o.Now.Sub(in.From) > time.Minute {
			return in.From
		}
	}
	return time.Time{}
}

// ConditionOf returns the condition of an incident, for its title.
func (overviewView) ConditionOf(in apitypes.Incident) apitypes.Condition {
	return apitypes.Condition{Name: in.Name, App: in.App}
}

func (d *dashboard) dismissFailures(req *request) error {
	selection := apitypes.Selection{App: req.r.PathValue("app"), State: failed}
	until, err := time.Parse(time.RFC3339Nano, req.field("until"))
	if err != nil {
		until = time.Unix(0, 0) // nothing was seen, so nothing is dismissed
	}
	result, err := d.Service.DismissJobsUntil(req.r.Context(), selection, until)
	if err != nil {
		return err
	}
	return req.redirect("/", "changed", strconv.Itoa(result.Changed))
}

func (d *dashboard) pauseApp(req *request) error {
	if _, err := d.Service.PauseApp(req.r.Context(), req.r.PathValue("app"), req.field("reason")); err != nil {
		return err
	}
	return req.redirect("/", "notice", "paused")
}

func (d *dashboard) resumeApp(req *request) error {
	if _, err := d.Service.ResumeApp(req.r.Context(), req.r.PathValue("app")); err != nil {
		return err
	}
	return req.redirect("/", "notice", "resumed")
}
