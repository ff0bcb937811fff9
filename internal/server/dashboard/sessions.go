package dashboard

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/service"
)

// allSessions is the "state" value that lists all sessions by name. With no state,
// the list shows the sessions with the least time left.
const allSessions = "all"

type sessionsView struct {
	apitypes.Sessions
	App, State, Name, Cursor string
	Apps                     []apitypes.App
	States                   []string
	Links                    []service.PendingLink
}

func (d *dashboard) sessions(req *request) error {
	ctx := req.r.Context()
	view := sessionsView{
		App:    req.field("app"),
		State:  req.field("state"),
		Name:   req.field("name"),
		Cursor: req.field("cursor"),
		States: []string{"expired", "at_risk", "active"},
	}
	var err error
	view.Apps, err = d.Service.Apps(ctx)
	if err != nil {
		return err
	}
	if view.State == "" && view.Name == "" {
		view.Sessions, err = d.sessionsByTimeLeft(ctx, view)
	} else {
		view.Sessions, err = d.sessionsInState(ctx, view)
	}
	if err != nil {
		return err
	}
	for _, app := range view.Apps {
		if view.Cursor != "" || view.App != "" && view.App != app.Name {
			continue
		}
		links, err := d.pendingLinks(req, app.Name)
		if err != nil {
			return err
		}
		view.Links = append(view.Links, links...)
	}
	return render(req, http.StatusOK, "sessions", view)
}

// sessionsByTimeLeft takes the number of sessions on earlier pages as its cursor.
func (d *dashboard) sessionsByTimeLeft(ctx context.Context, view sessionsView) (list apitypes.Sessions, err error) {
	skipped, err := strconv.ParseUint(cmp.Or(view.Cursor, "0"), 10, 24)
	if err != nil {
		return list, service.Errorf(service.Invalid, "the address of this page is damaged")
	}
	end := int(skipped) + pageSize
	first, err := d.Service.SessionsByTimeLeft(ctx, view.App, end+1)
	if len(first) > end {
		list.NextCursor = strconv.Itoa(end)
	}
	list.Sessions = first[min(int(skipped), len(first)):min(end, len(first))]
	return list, err
}

func (d *dashboard) sessionsInState(ctx context.Context, view sessionsView) (apitypes.Sessions, error) {
	query := service.SessionQuery{App: view.App, State: view.State, Name: view.Name, Cursor: view.Cursor, Limit: pageSize}
	if query.State == allSessions || view.Name != "" {
		query.State = ""
	}
	return d.Service.Sessions(ctx, query)
}

// tokenRefused reports whether a session ended before its expiry time.
func tokenRefused(s apitypes.Session) bool {
	return s.State == "expired" && (s.ExpiresAt == nil || s.ExpiresAt.After(time.Now()))
}
