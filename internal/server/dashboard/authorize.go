package dashboard

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

func (d *dashboard) authorizeSession(req *request) error {
	app, name := req.field("app"), req.field("name")
	if err := req.checkSessionForm(); err != nil {
		return d.finishSessionForm(req, err, "")
	}
	existing, ask, err := d.needsConfirmation(req)
	if err != nil {
		return err
	}
	if ask {
		return render(req, http.StatusOK, "confirm-session", sessionConfirmation{Session: existing, Path: "/ui/session/authorize"})
	}
	_, err = d.Service.Authorize(req.r.Context(), app, name, apitypes.AuthorizeRequest{
		Replace: req.field("replace") != "",
		Values:  req.sessionValues(d.Service.SessionWays(app).LinkValues),
	})
	return d.finishSessionForm(req, err, "")
}

func (d *dashboard) revokeLink(req *request) error {
	err := d.Service.RevokeLink(req.r.Context(), req.field("app"), req.field("name"), req.field("link"))
	return d.finishSessionForm(req, err, "revoked")
}

// pendingLinks returns the links of an app, if the user may see them.
func (d *dashboard) pendingLinks(req *request, app string) ([]service.PendingLink, error) {
	if !req.mayAdminister() || !d.Service.HasConsentPage(app) {
		return nil, nil
	}
	return d.Service.PendingLinks(req.r.Context(), app)
}
