package apiclient

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// Syncs lists the configured syncs.
func (c *Client) Syncs(ctx context.Context) (apitypes.Syncs, error) {
	return roundTrip[apitypes.Syncs](ctx, c, http.MethodGet, "/v1/syncs", nil)
}

// Sync returns the status of one sync.
func (c *Client) Sync(ctx context.Context, name string) (apitypes.Sync, error) {
	return roundTrip[apitypes.Sync](ctx, c, http.MethodGet, syncPath(name), nil)
}

// RunSync asks for a run now, and does not wait for it.
func (c *Client) RunSync(ctx context.Context, name string) (apitypes.SyncRun, error) {
	return roundTrip[apitypes.SyncRun](ctx, c, http.MethodPost, syncPath(name)+"/run", nil)
}

// RecheckSync asks for a run and a recheck now, and does not wait for them.
func (c *Client) RecheckSync(ctx context.Context, name string) (apitypes.SyncRun, error) {
	return sendJSON[apitypes.SyncRun](ctx, c, http.MethodPost, syncPath(name)+"/run", apitypes.SyncRunRequest{Recheck: true})
}

// WaitRecheck returns the sync once the run and the recheck are over.
func (c *Client) WaitRecheck(ctx context.Context, name string, run apitypes.SyncRun) (apitypes.Sync, error) {
	return c.pollSync(ctx, name, func(s apitypes.Sync) bool {
		return !s.LastRunAt.Before(run.RequestedAt) && s.Recheck != nil && !s.Recheck.LastAt.Before(run.RequestedAt)
	})
}

// WaitRun returns the sync once the run is over.
func (c *Client) WaitRun(ctx context.Context, name string, run apitypes.SyncRun) (apitypes.Sync, error) {
	return c.pollSync(ctx, name, func(s apitypes.Sync) bool { return !s.LastRunAt.Before(run.RequestedAt) })
}

// StartBackfill starts to copy a past range. Asking for the same range again joins a
// running backfill, or resumes a failed one.
func (c *Client) StartBackfill(ctx context.Context, name string, req apitypes.BackfillRequest) (apitypes.Backfill, error) {
	return sendJSON[apitypes.Backfill](ctx, c, http.MethodPost, syncPath(name)+"/backfill", req)
}

// CancelBackfill stops a sync's backfill. What it has delivered stays.
func (c *Client) CancelBackfill(ctx context.Context, name string) (apitypes.Backfill, error) {
	return roundTrip[apitypes.Backfill](ctx, c, http.MethodDelete, syncPath(name)+"/backfill", nil)
}

// WaitBackfill returns a backfill once it has stopped running. It calls seen
// after each poll.
func (c *Client) WaitBackfill(ctx context.Context, name string, b apitypes.Backfill, seen func(apitypes.Backfill)) (apitypes.Backfill, error) {
	replaced := false
	_, err := c.pollSync(ctx, name, func(s apitypes.Sync) bool {
		replaced = s.Backfill == nil || !s.Backfill.From.Equal(b.From) || !s.Backfill.To.Equal(b.To)
		if replaced {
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

// syncPolling sets the delays between the requests of pollSync.
var syncPolling = retry.Policy{Backoff: 10 * time.Millisecond, MaxBackoff: 250 * time.Millisecond}

// pollSync reads a sync, with growing delays, until it is ready.
func (c *Client) pollSync(ctx context.Context, name string, ready func(apitypes.Sync) bool) (apitypes.Sync, error) {
	for polls := 1; ; polls++ {
		s, err := c.Sync(ctx, name)
		if err != nil || ready(s) {
			return s, err
		}
		if !wait.For(ctx, nil, syncPolling.Delay(polls)) {
			return s, ctx.Err()
		}
	}
}

func syncPath(name string) string { return "/v1/syncs/" + url.PathEscape(name) }

// Gaps lists what a sync has set aside.
func (c *Client) Gaps(ctx context.Context, name string) (apitypes.Gaps, error) {
	return roundTrip[apitypes.Gaps](ctx, c, http.MethodGet, syncPath(name)+"/gaps", nil)
}

// RetryGaps has the daemon read gaps again now.
func (c *Client) RetryGaps(ctx context.Context, name string, selection apitypes.GapSelection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, syncPath(name)+"/gaps/retry", selection)
}

// DismissGaps has the daemon forget gaps.
func (c *Client) DismissGaps(ctx context.Context, name string, selection apitypes.GapSelection) (apitypes.Changed, error) {
	return sendJSON[apitypes.Changed](ctx, c, http.MethodPost, syncPath(name)+"/gaps/dismiss", selection)
}
