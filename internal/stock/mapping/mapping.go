// Package mapping says, as data, how a shop lists, reads and sets its stock, and how an
// ERP tells what is available. It makes no calls.
package mapping

import (
	"encoding/json"

	"github.com/signpace/signpace/internal/syncs/source"
)

// Stock is what a description says about stock. Each part is nil if it is not described.
type Stock struct {
	Shop *Shop
	ERP  *ERP
}

// A Listing is something that a shop sells: a SKU, or an item without SKUs.
type Listing struct {
	ItemID   string
	SKUID    string // "" for an item without SKUs
	Code     string // the merchant's own; "" if it has none
	Quantity int64
	Skipped  string // why it is left alone, or ""
}

// The values of Listing.Skipped.
const (
	Regional   = "it has regional stock"
	Staged     = "it has staged stock"
	NoQuantity = "the shop shows no whole quantity for it"
)

// A Shop says how to list, read and set stock.
type Shop struct {
	Lists   []List   // together they hold every listing
	Readers []Reader // a listing takes the first that fits it
	Writers []Writer // likewise
}

// A List is a list method that holds listings.
type List struct {
	Name         string
	Method       string
	Params, Body json.RawMessage
	Detail       *source.Detail // nil if the list's own rows say enough
	Layout
}
