package remote

import (
	"context"
	"net/http"
	"net/url"

	"github.com/signpace/signpace/internal/wire"
)

// Status returns the daemon's health, counts, apps, schedules and syncs.
func (c *Client) Status(ctx context.Context) (wire.Status, error) {
	return exchange[wire.Status](ctx, c, http.MethodGet, "/v1/status", nil)
}

// Apps lists the configured apps.
func (c *Client) Apps(ctx context.Context) (wire.Apps, error) {
	return exchange[wire.Apps](ctx, c, http.MethodGet, "/v1/apps", nil)
}

// Pause stops an app's jobs from running. The reason may be empty.
func (c *Client) Pause(ctx context.Context, app, reason string) (wire.App, error) {
	return send[wire.App](ctx, c, http.MethodPost, appPath(app)+"/pause", wire.Pause{Reason: reason})
}

// Resume lets a paused or blocked app run again.
func (c *Client) Resume(ctx context.Context, app string) (wire.App, error) {
	return exchange[wire.App](ctx, c, http.MethodPost, appPath(app)+"/resume", nil)
}

func appPath(app string) string { return "/v1/apps/" + url.PathEscape(app) }
