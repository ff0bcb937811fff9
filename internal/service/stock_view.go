package service

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/signpace/signpace/internal/access"
	"github.com/signpace/signpace/internal/apitypes"
	"github.com/signpace/signpace/internal/stock"
	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/tokens"
)

// StockGroups describes the groups of which the caller may see every app, by name.
func (s *Service) StockGroups(ctx context.Context) ([]apitypes.StockGroup, error) {
	if err := requireRole(ctx, access.Read); err != nil {
		return nil, err
	}
	all := s.config.Load().Stock
	views := []apitypes.StockGroup{}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if slices.ContainsFunc(appsOf(all[name]), func(app string) bool { return !canSee(ctx, app) }) {
			continue
		}
		view, err := s.stockView(ctx, all[name])
		if err != nil {
			return nil, err
		}
		views = append(views, view)
	}
	return views, nil
}

// StockGroup describes one group. It reads all its listings.
func (s *Service) StockGroup(ctx context.Context, name string) (apitypes.StockGroup, error) {
	g, err := s.stockGroup(ctx, access.Read, name)
	if err != nil {
		return apitypes.StockGroup{}, err
	}
	return s.stockView(ctx, g)
}

func (s *Service) stockView(ctx context.Context, g *group.Group) (apitypes.StockGroup, error) {
	status, err := s.stock.Status(ctx, g)
	if err != nil {
		return apitypes.StockGroup{}, err
	}
	view := apitypes.StockGroup{
		Name:         g.Name,
		StockCounts:  apitypes.StockCounts(status.Counts),
		Codes:        status.Codes,
		Unlisted:     status.Unlisted,
		Restored:     status.Restored,
		SourceReadAt: status.SourceReadAt.UTC(),
		Shops:        []apitypes.StockShop{},
	}
	if g.From != nil {
		view.From = g.From.App + "/" + g.From.Session
	}
	for _, shop := range status.Shops {
		view.Shops = append(view.Shops, apitypes.StockShop{
			App:         shop.App,
			Session:     shop.Session,
			StockCounts: apitypes.StockCounts(shop.Counts),
			ComparedAt:  shop.ComparedAt.UTC(),
			LastError:   say(ctx, shop.Error.Load()),
		})
	}
	unknown, err := s.unknownShops(ctx, g)
	if err != nil {
		return view, err
	}
	for _, shop := range unknown {
		view.Shops = slices.DeleteFunc(view.Shops, func(v apitypes.StockShop) bool { return v.App == shop.App && v.Session == shop.Session })
		view.Shops = append(view.Shops, apitypes.StockShop{App: shop.App, Session: shop.Session, LastError: shop.LastError})
	}
	view.Syncs, err = s.feedsOf(ctx, g)
	return view, err
}

// feedsOf describes the syncs that read a group's shops and its ERP.
func (s *Service) feedsOf(ctx context.Context, g *group.Group) (views []apitypes.Sync, err error) {
	all := s.config.Load().Syncs
	for _, name := range slices.Sorted(maps.Keys(all)) {
		if feed := all[name].Stock; feed == nil || feed.Group != g.Name {
			continue
		}
		view, err := s.syncView(ctx, all[name])
		if err != nil {
			return nil, err
		}
		views = append(views, view)
	}
	return views, nil
}

// stockReports describes the shops that the caller may see, at a cost that does not grow with their listings.
func (s *Service) stockReports(ctx context.Context) (reports []apitypes.StockReport, err error) {
	all := s.config.Load().Stock
	for _, name := range slices.Sorted(maps.Keys(all)) {
		shops, err := s.stock.Shops(ctx, all[name])
		if err != nil {
			return nil, err
		}
		unknown, err := s.unknownShops(ctx, all[name])
		if err != nil {
			return nil, err
		}
		for _, shop := range shops {
			if slices.ContainsFunc(unknown, func(r apitypes.StockReport) bool { return r.App == shop.App && r.Session == shop.Session }) {
				continue
			}
			reports = append(reports, apitypes.StockReport{
				Group:      name,
				App:        shop.App,
				Session:    shop.Session,
				Failed:     shop.Failed,
				Held:       shop.Held,
				ComparedAt: shop.ComparedAt.UTC(),
				LastError:  say(ctx, shop.Error.Load()),
			})
		}
		reports = append(reports, unknown...)
	}
	return slices.DeleteFunc(reports, func(r apitypes.StockReport) bool { return !canSee(ctx, r.App) }), nil
}

// unknownShops returns the sessions that a group's shops or share name, but that do not exist.
// The configuration cannot check this, since sessions are added while the daemon runs.
func (s *Service) unknownShops(ctx context.Context, g *group.Group) (unknown []apitypes.StockReport, err error) {
	names := slices.Collect(maps.Keys(g.Share))
	for _, shops := range g.Shops {
		names = append(names, shops.App+"/"+shops.Session)
	}
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		app, session, _ := strings.Cut(name, "/")
		if session == "*" {
			continue
		}
		if _, err := s.store.Session(ctx, app, session); errors.Is(err, tokens.ErrNoSession) {
			reason := message.New("there is no such session; add it with `signpace session add`")
			unknown = append(unknown, apitypes.StockReport{Group: g.Name, App: app, Session: session, Unknown: true, LastError: say(ctx, reason)})
		} else if err != nil {
			return nil, err
		}
	}
	return unknown, nil
}

func skuView(ctx context.Context, sku stock.SKU) apitypes.StockSKU {
	view := apitypes.StockSKU{SKU: sku.Code, Quantity: sku.Wanted, Listings: make([]apitypes.StockListing, len(sku.Listings))}
	for i, l := range sku.Listings {
		view.Listings[i] = apitypes.StockListing{
			ListingID: apitypes.ListingID{App: l.App, Session: l.Session, ItemID: l.ItemID, SKUID: l.SKUID},
			Quantity:  l.Quantity,
			Target:    l.Target,
			State:     string(l.State),
			Error:     say(ctx, l.Error.Load()),
		}
		if l.Job != 0 {
			view.Listings[i].Job = l.Job.String()
		}
	}
	return view
}

func changeViews(changes []stock.Change) []apitypes.StockChange {
	views := make([]apitypes.StockChange, len(changes))
	for i, c := range changes {
		id := apitypes.ListingID{App: c.App, Session: c.Session, ItemID: c.ItemID, SKUID: c.SKUID}
		views[i] = apitypes.StockChange{SKU: c.Code, ListingID: id, From: c.From, To: c.To, Held: c.Held}
	}
	return views
}
