package dashboard

import (
	"net/http"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// urgentSessions is how many sessions the overview lists.
const urgentSessions = 6

type overviewView struct {
	apitypes.Status
	Now    time.Time
	Urgent []apitypes.Session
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
	return render(req, http.StatusOK, "overview", overviewView{Status: status, Now: time.Now(), Urgent: urgent})
}

// Halted counts the paused and stopped apps. They send nothing, even if health is OK.
func (o overviewView) Halted() (n int) {
	for _, app := range o.Apps {
		if app.State == apitypes.AppPaused || app.State == apitypes.AppStopped {
			n++
		}
	}
	return n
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

func (d *dashboard) runSync(req *request) error {
	if _, err := d.Service.RunSync(req.r.Context(), req.r.PathValue("name"), apitypes.SyncRunRequest{}); err != nil {
		return err
	}
	return req.redirect("/", "notice", "syncing")
}
