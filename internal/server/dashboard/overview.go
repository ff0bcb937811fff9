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

func (d *dashboard) overview(v *visit) error {
	status, err := d.Service.Status(v.r.Context())
	if err != nil {
		return err
	}
	urgent, err := d.Service.SessionsByTimeLeft(v.r.Context(), "", urgentSessions)
	if err != nil {
		return err
	}
	return render(v, http.StatusOK, "overview", overviewView{Status: status, Now: time.Now(), Urgent: urgent})
}

// Halted counts the apps that send nothing without health counting it a fault.
func (o overviewView) Halted() (n int) {
	for _, app := range o.Apps {
		if app.State == apitypes.AppPaused || app.State == apitypes.AppStopped {
			n++
		}
	}
	return n
}

func (d *dashboard) pauseApp(v *visit) error {
	if _, err := d.Service.PauseApp(v.r.Context(), v.r.PathValue("app"), v.field("reason")); err != nil {
		return err
	}
	return v.redirect("/", "notice", "paused")
}

func (d *dashboard) resumeApp(v *visit) error {
	if _, err := d.Service.ResumeApp(v.r.Context(), v.r.PathValue("app")); err != nil {
		return err
	}
	return v.redirect("/", "notice", "resumed")
}

func (d *dashboard) runSync(v *visit) error {
	if _, err := d.Service.RunSync(v.r.Context(), v.r.PathValue("name")); err != nil {
		return err
	}
	return v.redirect("/", "notice", "syncing")
}
