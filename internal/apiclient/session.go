package apiclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/signpace/signpace/internal/apitypes"
)

// PutSession imports a session's tokens, or exchanges a code for them.
func (c *Client) PutSession(ctx context.Context, app, name string, req apitypes.SessionRequest) (apitypes.Session, error) {
	return sendJSON[apitypes.Session](ctx, c, http.MethodPut, sessionPath(app, name), req)
}

// Authorize returns a link at which a seller gives the session its tokens.
func (c *Client) Authorize(ctx context.Context, app, name string, req apitypes.AuthorizeRequest) (apitypes.AuthorizeLink, error) {
	return sendJSON[apitypes.AuthorizeLink](ctx, c, http.MethodPost, sessionPath(app, name)+"/authorize", req)
}

// Session returns one session.
func (c *Client) Session(ctx context.Context, app, name string) (apitypes.Session, error) {
	return roundTrip[apitypes.Session](ctx, c, http.MethodGet, sessionPath(app, name), nil)
}

// Sessions lists every session of the app in the state. Either may be empty, for any.
func (c *Client) Sessions(ctx context.Context, app, state string) (apitypes.Sessions, error) {
	path := "/v1/sessions" + query(map[string]string{"app": app, "state": state})
	return roundTrip[apitypes.Sessions](ctx, c, http.MethodGet, path, nil)
}

// Refresh refreshes a session now. It is refused with 429 during the refresh cooldown.
func (c *Client) Refresh(ctx context.Context, app, name string) (apitypes.Session, error) {
	return roundTrip[apitypes.Session](ctx, c, http.MethodPost, sessionPath(app, name)+"/refresh", nil)
}

// RemoveSession deletes a session's tokens.
func (c *Client) RemoveSession(ctx context.Context, app, name string) error {
	_, err := roundTrip[struct{}](ctx, c, http.MethodDelete, sessionPath(app, name), nil)
	return err
}

func sessionPath(app, name string) string {
	return appPath(app) + "/sessions/" + url.PathEscape(name)
}
