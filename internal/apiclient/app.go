package apiclient

import (
	"context"
	"net/http"
	"net/url"

	"github.com/signpace/signpace/internal/apitypes"
)

// Status returns the daemon's health, counts, apps, schedules and syncs.
func (c *Client) Status(ctx context.Context) (apitypes.Status, error) {
	return roundTrip[apitypes.Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// Apps lists the configured apps.
func (c *Client) Apps(ctx context.Context) (apitypes.Apps, error) {
	return roundTrip[apitypes.Apps](ctx, c, http.MethodGet, "/v1/apps", nil)
}

// Pause stops an app's jobs from running. The reason may be empty.
func (c *Client) Pause(ctx context.Context, app, reason string) (apitypes.App, error) {
	return sendJSON[apitypes.App](ctx, c, http.MethodPost, appPath(app)+"/pause", apitypes.Pause{Reason: reason})
}

// Resume lets a paused or blocked app run again.
func (c *Client) Resume(ctx context.Context, app string) (apitypes.App, error) {
	return roundTrip[apitypes.App](ctx, c, http.MethodPost, appPath(app)+"/resume", nil)
}

func appPath(app string) string { return "/v1/apps/" + url.PathEscape(app) }
