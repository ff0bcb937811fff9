// Package stock keeps the stock that shops show equal to the wanted quantities.
package stock

import (
	"context"
	"errors"

	"github.com/signpace/signpace/internal/stock/group"
)

// Groups answers for every stock group, on any daemon of a cluster.
type Groups struct{}

// Set stores wanted quantities, all or none. The caller refuses it for a group that follows an ERP.
func (gs *Groups) Set(ctx context.Context, g *group.Group, items []Item) error {
	return errors.ErrUnsupported
}

// Status counts a group's listings. It reads all of them.
func (gs *Groups) Status(ctx context.Context, g *group.Group) (Status, error) {
	return Status{}, errors.ErrUnsupported
}

// Shops returns what each shop's owner last reported: Failed, Held, Error and ComparedAt.
// Its cost does not grow with the listings, so it suits health and metrics.
func (gs *Groups) Shops(ctx context.Context, g *group.Group) ([]ShopStatus, error) {
	return nil, errors.ErrUnsupported
}

// SKUs returns a page of a group's codes.
func (gs *Groups) SKUs(ctx context.Context, g *group.Group, f Filter) (Page, error) {
	return Page{}, errors.ErrUnsupported
}

// Run asks the owners of a group's apps to read the ERP and compare the shops now. It does
// not wait for them. A dry run waits, returns the changes, and sends none.
func (gs *Groups) Run(ctx context.Context, g *group.Group, dryRun bool) ([]Change, error) {
	return nil, errors.ErrUnsupported
}

// Confirm lets the held changes go, and counts their listings.
func (gs *Groups) Confirm(ctx context.Context, g *group.Group) (int, error) {
	return 0, errors.ErrUnsupported
}
