package stock

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/signpace/signpace/internal/stock/group"
	"github.com/signpace/signpace/internal/util/message"
)

const defaultPage = 100

// eachShop passes on the summary of each of a group's sessions, in order.
func (gs *Groups) eachShop(ctx context.Context, g *group.Group, use func(app string, s summary) error) error {
	for _, app := range g.Apps() {
		sessions, err := sessionsOf(ctx, gs.store, g, app)
		if err != nil {
			return err
		}
		stored := map[string]summary{}
		if err := summariesOf(gs.store, g, app).get(ctx, sessions, func(s summary) { stored[s.Session] = s }); err != nil {
			return err
		}
		for _, session := range sessions {
			if err := use(app, cmp.Or(stored[session], summary{Session: session})); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s summary) status(app string) ShopStatus {
	return ShopStatus{App: app, Session: s.Session, ComparedAt: s.ComparedAt, Error: s.Error}
}

// Shops returns what each shop's owner last reported: Failed, Held, Error and ComparedAt.
// Its cost does not grow with the listings, so it suits health and metrics.
func (gs *Groups) Shops(ctx context.Context, g *group.Group) (shops []ShopStatus, err error) {
	err = gs.eachShop(ctx, g, func(app string, s summary) error {
		status := s.status(app)
		status.Failed, status.Held = s.Failed, s.Held
		shops = append(shops, status)
		return nil
	})
	return shops, err
}

// A snapshot is all of a group's wants. States are worked out from it rather than stored,
// so they are right as soon as Set has returned.
type snapshot struct {
	*Groups
	group *group.Group
	epoch int64
	wants map[string]want
}

func (gs *Groups) snapshot(ctx context.Context, g *group.Group) (snapshot, error) {
	epoch, err := gs.currentEpoch(ctx)
	v := snapshot{Groups: gs, group: g, epoch: epoch, wants: map[string]want{}}
	if err != nil {
		return v, err
	}
	return v, gs.book(g).scan(ctx, func(w want) {
		if !w.Missing {
			v.wants[w.Code] = w
		}
	})
}

// listings passes on each listing of a shop, with its code.
func (v snapshot) listings(ctx context.Context, app string, s summary, use func(code string, l Listing)) error {
	share := v.group.ShareOf(app, s.Session)
	return listingsOf(v.store, v.group, app, s.Session).scan(ctx, func(r record) {
		g := goalOf(v.wants[r.Code], v.epoch, v.group, share)
		l := Listing{App: app, Session: s.Session, ItemID: r.ItemID, SKUID: r.SKUID, Quantity: r.Quantity, Job: r.Job}
		if g.isSet {
			l.Target = new(g.target)
		}
		if l.State = r.state(g, s.Held > 0); l.State == Failed {
			l.Error = r.reason()
		} else if l.State == Skipped {
			l.Error = message.Phrase(r.Skipped).Store()
		}
		use(r.Code, l)
	})
}

func (v snapshot) allListings(ctx context.Context, use func(code string, l Listing)) error {
	return v.eachShop(ctx, v.group, func(app string, s summary) error { return v.listings(ctx, app, s, use) })
}

func (c *Counts) add(state State) {
	switch state {
	case Matched:
		c.Matched++
	case Held:
		c.Held++
		c.Pending++
	case Pending:
		c.Pending++
	case Failed:
		c.Failed++
	case Skipped:
		c.Skipped++
	case Unwanted, Unlisted:
		c.Unwanted++
	}
}

// Status counts a group's listings. It reads all of them.
func (gs *Groups) Status(ctx context.Context, g *group.Group) (Status, error) {
	h, err := gs.book(g).head(ctx)
	if err != nil {
		return Status{}, err
	}
	v, err := gs.snapshot(ctx, g)
	if err != nil {
		return Status{}, err
	}
	status := Status{SourceReadAt: h.ReadAt}
	listed := map[string]bool{}
	err = gs.eachShop(ctx, g, func(app string, s summary) error {
		shop := s.status(app)
		err := v.listings(ctx, app, s, func(code string, l Listing) {
			listed[code] = true
			shop.add(l.State)
			status.add(l.State)
		})
		status.Shops = append(status.Shops, shop)
		return err
	})
	for code, w := range v.wants {
		if w.Epoch != v.epoch {
			status.Restored++
		} else if status.Codes++; !listed[code] {
			status.Unlisted++
		}
	}
	return status, err
}

// SKUs returns a page of a group's codes.
func (gs *Groups) SKUs(ctx context.Context, g *group.Group, f Filter) (Page, error) {
	v, err := gs.snapshot(ctx, g)
	if err != nil {
		return Page{}, err
	}
	codes, err := v.selectCodes(ctx, f)
	if err != nil {
		return Page{}, err
	}
	var page Page
	if limit := cmp.Or(max(f.Limit, 0), defaultPage); len(codes) > limit {
		codes, page.Next = codes[:limit], codes[limit-1]
	}
	page.SKUs = make([]SKU, len(codes))
	for i, code := range codes {
		page.SKUs[i].Code = code
		if w, found := v.wants[code]; found && w.Epoch == v.epoch {
			page.SKUs[i].Wanted = &w.Quantity
		}
	}
	// A second scan keeps only one page of listings in memory.
	err = v.allListings(ctx, func(code string, l Listing) {
		if i, found := slices.BinarySearch(codes, code); found {
			page.SKUs[i].Listings = append(page.SKUs[i].Listings, l)
		}
	})
	for _, sku := range page.SKUs {
		slices.SortFunc(sku.Listings, func(a, b Listing) int {
			return cmp.Or(cmp.Compare(a.App, b.App), cmp.Compare(a.Session, b.Session), cmp.Compare(a.ItemID, b.ItemID), cmp.Compare(a.SKUID, b.SKUID))
		})
	}
	return page, err
}

func (v snapshot) selectCodes(ctx context.Context, f Filter) ([]string, error) {
	selected := map[string]bool{}
	for code, w := range v.wants {
		if f.State == "" || f.State == Unlisted && w.Epoch == v.epoch {
			selected[code] = true
		}
	}
	err := v.allListings(ctx, func(code string, l Listing) {
		if f.State == Unlisted {
			delete(selected, code)
		} else if f.State == "" || f.State == l.State || f.State == Pending && l.State == Held {
			selected[code] = true
		}
	})
	maps.DeleteFunc(selected, func(code string, _ bool) bool { return code <= f.After || f.Code != "" && code != f.Code })
	return slices.Sorted(maps.Keys(selected)), err
}
