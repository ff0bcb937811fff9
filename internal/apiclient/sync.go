package apiclient

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
)

// Syncs lists the configured syncs.
func (c *Client) Syncs(ctx context.Context) (apitypes.Syncs, error) {
	return exchange[apitypes.Syncs](ctx, c, http.MethodGet, "/v1/syncs", nil)
}

// Sync returns how one sync is doing.
func (c *Client) Sync(ctx context.Context, name string) (apitypes.Sync, error) {
	return exchange[apitypes.Sync](ctx, c, http.MethodGet, syncPath(name), nil)
}

// RunSync asks for a run now, and does not wait for it.
func (c *Client) RunSync(ctx context.Context, name string) (apitypes.SyncRun, error) {
	return exchange[apitypes.SyncRun](ctx, c, http.MethodPost, syncPath(name)+"/run", nil)
}

// WaitRun returns the sync once the run is over.
func (c *Client) WaitRun(ctx context.Context, name string, run apitypes.SyncRun) (apitypes.Sync, error) {
	return c.watchSync(ctx, name, func(s apitypes.Sync) bool { return !s.LastRunAt.Before(run.RequestedAt) })
}

// StartBackfill has a past range copied. Asking for the same range again joins a
// running backfill, or resumes a failed one.
func (c *Client) StartBackfill(ctx context.Context, name string, req apitypes.BackfillRequest) (apitypes.Backfill, error) {
	return send[apitypes.Backfill](ctx, c, http.MethodPost, syncPath(name)+"/backfill", req)
}

// CancelBackfill stops a sync's backfill. What it has delivered stays.
func (c *Client) CancelBackfill(ctx context.Context, name string) (apitypes.Backfill, error) {
	return exchange[apitypes.Backfill](ctx, c, http.MethodDelete, syncPath(name)+"/backfill", nil)
}

// WaitBackfill returns a backfill once it has stopped running, and shows seen
// every reading of it.
func (c *Client) WaitBackfill(ctx context.Context, name string, b apitypes.Backfill, seen func(apitypes.Backfill)) (apitypes.Backfill, error) {
	replaced := false
	_, err := c.watchSync(ctx, name, func(s apitypes.Sync) bool {
		if replaced = s.Backfill == nil || !s.Backfill.From.Equal(b.From) || !s.Backfill.To.Equal(b.To); replaced {
			return true
		}
		b = *s.Backfill
		seen(b)
		return b.State != apitypes.BackfillRunning
	})
	if replaced {
		return b, errors.New("a backfill of another range has taken its place")
	}
	return b, err
}

// watchSync reads a sync, ever less often, until it is ready.
func (c *Client) watchSync(ctx context.Context, name string, ready func(apitypes.Sync) bool) (apitypes.Sync, error) {
	for pause := 10 * time.Millisecond; ; pause = min(2*pause, 250*time.Millisecond) {
		s, err := c.Sync(ctx, name)
		if err != nil || ready(s) {
			return s, err
		}
		select {
		case <-ctx.Done():
			return s, ctx.Err()
		case <-time.After(pause):
		}
	}
}

func syncPath(name string) string { return "/v1/syncs/" + url.PathEscape(name) }
