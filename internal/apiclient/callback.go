package apiclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/signpace/signpace/internal/apitypes"
)

// DismissEvents deletes results that wait for an app's callback.
func (c *Client) DismissEvents(ctx context.Context, app, name string, selection apitypes.EventSelection) (apitypes.Changed, error) {
	path := "/v1/apps/" + url.PathEscape(app) + "/callbacks/" + url.PathEscape(name) + "/dismiss"
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, path, selection)
}
