package service

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/message"
)

// SetStock stores wanted quantities, all or none.
func (s *Service) SetStock(ctx context.Context, name string, items []apitypes.StockItem) (_ apitypes.StockAccepted, err error) {
	change := Change{Action: "stock.set", Object: name, Details: []slog.Attr{slog.Int("items", len(items))}}
	defer func() { s.Audit(ctx, change, err) }()
	g, err := s.stockGroup(ctx, access.Submit, name)
	if err != nil {
		return apitypes.StockAccepted{}, err
	}
	if g.From != nil {
		return apitypes.StockAccepted{}, Errorf(Conflict, "stock group %s follows %s/%s; change the stock there", name, g.From.App, g.From.Session)
	}
	wanted, err := distinctItems(items)
	if err != nil {
		return apitypes.StockAccepted{}, err
	}
	return apitypes.StockAccepted{Accepted: len(wanted)}, s.stock.Set(ctx, g, wanted)
}

// distinctItems refuses a code with two quantities: they may be of two warehouses, so
// neither the last nor their sum is safe.
func distinctItems(items []apitypes.StockItem) ([]stock.Item, error) {
	if len(items) == 0 {
		return nil, invalid("items", "is empty")
	}
	wanted := make([]stock.Item, 0, len(items))
	given := make(map[string]int64, len(items))
	for i, item := range items {
		if err := apitypes.CheckSKU(item.SKU); err != nil {
			return nil, invalidf(fmt.Sprintf("items[%d].sku", i), "%v", err)
		}
		switch first, isRepeat := given[item.SKU]; {
		case !isRepeat:
			given[item.SKU] = item.Quantity
			wanted = append(wanted, stock.Item{Code: item.SKU, Quantity: item.Quantity})
		case first != item.Quantity:
			return nil, invalidf("items", "%s is given as both %d and %d; keep one of them", quote(item.SKU), first, item.Quantity)
		}
	}
	return wanted, nil
}

// RunStock asks for a comparison with the shops. A dry run waits for it, and returns its changes.
func (s *Service) RunStock(ctx context.Context, name string, req apitypes.StockRunRequest) (run apitypes.StockRun, err error) {
	change := Change{Action: "stock.run", Object: name, Details: []slog.Attr{slog.Bool("dry_run", req.DryRun)}}
	defer func() { s.Audit(ctx, change, err) }()
	g, err := s.stockGroup(ctx, access.Admin, name)
	if err != nil {
		return run, err
	}
	for _, app := range appsOf(g) {
		if s.ownerOf(app).status().State == apitypes.AppPaused {
			return run, pausedError(app)
		}
	}
	run.RequestedAt = s.now().UTC()
	changes, err := s.stock.Run(ctx, g, req.DryRun)
	if _, incomplete := errors.AsType[stock.IncompleteError](err); incomplete {
		return run, Errorf(PlatformFailed, "%v", err)
	}
	if req.DryRun {
		run.Changes = changeViews(changes)
	}
	return run, err
}

// ConfirmStock lets a group's held changes go.
func (s *Service) ConfirmStock(ctx context.Context, name string) (apitypes.StockConfirmed, error) {
	return s.ConfirmStockSeen(ctx, name, math.MaxInt)
}

// ConfirmStockSeen is ConfirmStock, but refuses if more listings are held than the operator has seen.
func (s *Service) ConfirmStockSeen(ctx context.Context, name string, seen int) (result apitypes.StockConfirmed, err error) {
	g, err := s.stockGroup(ctx, access.Admin, name)
	if err == nil && seen < math.MaxInt {
		var view apitypes.StockGroup
		if view, err = s.stockView(ctx, g); err == nil && view.Held > seen {
			err = Errorf(Conflict, "the held change has grown to %v, so nothing was confirmed; look at it again", message.Count(view.Held, "listing"))
		}
	}
	if err == nil {
		result.Confirmed, err = s.stock.Confirm(ctx, g)
	}
	s.Audit(ctx, Change{Action: "stock.confirm", Object: name, Details: []slog.Attr{slog.Int("listings", result.Confirmed)}}, err)
	return result, err
}

// stockGroup returns a group if the caller has the role in all its apps. To a caller
// who has only some apps, an unknown group looks like one of the others.
func (s *Service) stockGroup(ctx context.Context, role access.Role, name string) (*group.Group, error) {
	g, ok := s.config.Load().Stock[name]
	if !ok {
		if err := requireApp(ctx, role, ""); err != nil {
			return nil, err
		}
		return nil, Errorf(NotFound, "there is no stock group %s; `signpace stock status` shows them", quote(name))
	}
	for _, app := range appsOf(g) {
		if err := requireApp(ctx, role, app); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// appsOf returns the apps of a group's shops and of its ERP.
func appsOf(g *group.Group) (apps []string) {
	for _, shops := range g.Shops {
		apps = append(apps, shops.App)
	}
	if g.From != nil {
		apps = append(apps, g.From.App)
	}
	slices.Sort(apps)
	return slices.Compact(apps)
}

// A StockQuery selects a page of a group's codes. An empty field selects all.
type StockQuery struct {
	SKU, State, Cursor string
	Limit              int
}

// StockSKUs lists a group's codes, with their listings.
func (s *Service) StockSKUs(ctx context.Context, name string, q StockQuery) (apitypes.StockSKUs, error) {
	g, err := s.stockGroup(ctx, access.Read, name)
	if err != nil {
		return apitypes.StockSKUs{}, err
	}
	if states := apitypes.StockStates(); q.State != "" && !slices.Contains(states, q.State) {
		return apitypes.StockSKUs{}, invalidf("state", "%s is not one of %s", quote(q.State), strings.Join(states, ", "))
	}
	// A code may hold characters that a URL cannot.
	after, err := base64.RawURLEncoding.DecodeString(q.Cursor)
	if err != nil {
		return apitypes.StockSKUs{}, invalid("cursor", "is not the next_cursor of a page")
	}
	page, err := s.stock.SKUs(ctx, g, stock.Filter{Code: q.SKU, State: stock.State(q.State), After: string(after), Limit: min(q.Limit, apitypes.MaxPage)})
	view := apitypes.StockSKUs{SKUs: []apitypes.StockSKU{}, NextCursor: base64.RawURLEncoding.EncodeToString([]byte(page.Next))}
	for _, sku := range page.SKUs {
		view.SKUs = append(view.SKUs, skuView(ctx, sku))
	}
	return view, err
}
