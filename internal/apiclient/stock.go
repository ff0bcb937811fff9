package apiclient

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/util/retry"
	"github.com/signpace/signpace/internal/util/wait"
)

// StockGroups lists the stock groups.
func (c *Client) StockGroups(ctx context.Context) (apitypes.StockGroups, error) {
	return roundTrip[apitypes.StockGroups](ctx, c, http.MethodGet, "/v1/stock", nil)
}

// StockGroup returns the status of one group.
func (c *Client) StockGroup(ctx context.Context, name string) (apitypes.StockGroup, error) {
	return roundTrip[apitypes.StockGroup](ctx, c, http.MethodGet, stockPath(name), nil)
}

// SetStock stores wanted quantities, all or none.
func (c *Client) SetStock(ctx context.Context, name string, items []apitypes.StockItem) (apitypes.StockAccepted, error) {
	return sendJSON[apitypes.StockAccepted](ctx, c, http.MethodPut, stockPath(name), apitypes.StockRequest{Items: items})
}

// StockSKUs returns a page of a group's codes. An empty filter selects all.
func (c *Client) StockSKUs(ctx context.Context, name, sku, state, cursor string) (apitypes.StockSKUs, error) {
	filters := map[string]string{"sku": sku, "state": state, "cursor": cursor, "limit": strconv.Itoa(apitypes.MaxPage)}
	return roundTrip[apitypes.StockSKUs](ctx, c, http.MethodGet, stockPath(name)+"/skus"+query(filters), nil)
}

// RunStock asks for a comparison now. Only a dry run waits for it.
func (c *Client) RunStock(ctx context.Context, name string, req apitypes.StockRunRequest) (apitypes.StockRun, error) {
	return sendJSON[apitypes.StockRun](ctx, c, http.MethodPost, stockPath(name)+"/run", req)
}

// ConfirmStock lets a group's held changes go.
func (c *Client) ConfirmStock(ctx context.Context, name string) (apitypes.StockConfirmed, error) {
	return roundTrip[apitypes.StockConfirmed](ctx, c, http.MethodPost, stockPath(name)+"/confirm", nil)
}

// stockPolling is slower than syncPolling, because each request counts every listing.
var stockPolling = retry.Policy{Backoff: 50 * time.Millisecond, MaxBackoff: 2 * time.Second}

// WaitStock returns a group once a run has read the shops, and its writes have ended or a read has failed.
func (c *Client) WaitStock(ctx context.Context, name string, run apitypes.StockRun) (apitypes.StockGroup, error) {
	isReading := func(s apitypes.Sync) bool { return s.LastRunAt.Before(run.RequestedAt) }
	hasFailed := func(s apitypes.Sync) bool { return s.LastError != "" }
	wasRead := false // before the listings were counted
	for polls := 1; ; polls++ {
		g, err := c.StockGroup(ctx, name)
		if err != nil || wasRead && (g.Pending == g.Held || slices.ContainsFunc(g.Syncs, hasFailed)) {
			return g, err
		}
		wasRead = !slices.ContainsFunc(g.Syncs, isReading)
		if !wait.For(ctx, nil, stockPolling.Delay(polls)) {
			return g, ctx.Err()
		}
	}
}

func stockPath(name string) string { return "/v1/stock/" + url.PathEscape(name) }
