package apiclient

import (
	"context"
	"net/http"
	"net/url"
	"strconv"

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

// RemoveSession deletes a session's tokens. With purge, it also deletes all that is stored about the session.
func (c *Client) RemoveSession(ctx context.Context, app, name string, purge bool) (apitypes.Removal, error) {
	resp, err := c.do(ctx, http.MethodDelete, sessionPath(app, name)+"?purge="+strconv.FormatBool(purge), nil) //nolint:bodyclose // decodeReply closes it
	if err != nil {
		return apitypes.Removal{}, err
	}
	removal, err := decodeReply[apitypes.Removal](ctx, c, resp)
	removal.WaitingJobs, _ = strconv.Atoi(resp.Header.Get(apitypes.WaitingJobsHeader)) // a purge leaves none
	return removal, err
}

func sessionPath(app, name string) string {
	return appPath(app) + "/sessions/" + url.PathEscape(name)
}
