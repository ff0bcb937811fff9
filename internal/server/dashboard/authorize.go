package dashboard

import (
	"net/http"

	"github.com/signpace/signpace/internal/apitypes"
)

// A linkView is an authorisation link that has just been made.
type linkView struct {
	apitypes.AuthorizeLink
	App, Name string
	Replace   bool
}

// authorizeSession shows the link without a redirect, which would put it in the browser's history.
func (d *dashboard) authorizeSession(req *request) error {
	view := linkView{App: req.field("app"), Name: req.field("name"), Replace: req.field("replace") != ""}
	var err error
	view.AuthorizeLink, err = d.Service.Authorize(req.r.Context(), view.App, view.Name, apitypes.AuthorizeRequest{Replace: view.Replace})
	if p, ok := req.refusal(err); ok {
		return d.showSession(req, p.Status, p.Detail)
	}
	if err != nil {
		return err
	}
	return render(req, http.StatusOK, "authorize-link", view)
}

// appsWithConsentPage names the apps that the session's page can make a link for.
func (d *dashboard) appsWithConsentPage(view sessionView) []string {
	var names []string
	for _, app := range view.Apps {
		isOffered := view.State == "" || app.Name == view.App
		if isOffered && d.Service.HasConsentPage(app.Name) {
			names = append(names, app.Name)
		}
	}
	return names
}
