package mapping

import (
	"encoding/json"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/message"
)

// A Layout says where the listings are in a row. ItemID and SKUs lead into the row, and
// the other paths into each SKU.
type Layout struct {
	ItemID Field
	SKUs   Field // nil if the row is itself a SKU

	SKUID, Code, Quantity     Field
	Deleted, Regional, Staged Condition

	// ItemCode and ItemQuantity lead into a row that has no SKUs. Without
	// ItemQuantity, such a row has no listing.
	ItemCode, ItemQuantity Field
}

// Listings returns the listings in one row, without those that are deleted.
func (l *Layout) Listings(row json.RawMessage) ([]Listing, error) {
	return l.listings(gjson.ParseBytes(row))
}

func (l *Layout) listings(row gjson.Result) (listings []Listing, err error) {
	itemID, err := l.ItemID.id(row)
	if err != nil {
		return nil, err
	}
	skus := []gjson.Result{row}
	if l.SKUs != nil {
		skus = l.SKUs.rows(row)
	}
	for _, sku := range skus {
		if l.Deleted.holds(sku) {
			continue
		}
		listing := newListing(itemID, sku, l.Code, l.Quantity)
		if listing.SKUID, err = l.SKUID.id(sku); err != nil {
			return nil, err
		}
		switch {
		case l.Regional.holds(sku):
			listing.Skipped = Regional
		case l.Staged.holds(sku):
			listing.Skipped = Staged
		}
		listings = append(listings, listing)
	}
	if listings == nil && l.ItemQuantity != nil {
		listings = append(listings, newListing(itemID, row, l.ItemCode, l.ItemQuantity))
	}
	return listings, nil
}

// newListing skips a listing whose quantity cannot be read, so that it stops no other.
func newListing(itemID string, in gjson.Result, code, quantity Field) Listing {
	listing := Listing{ItemID: itemID, Code: code.text(in)}
	var ok bool
	if listing.Quantity, ok = quantity.whole(in); !ok {
		listing.Skipped = NoQuantity
	}
	return listing
}

// Separators are the characters that may part values in one text of a call.
const Separators = ",;:|"

// id returns "" for a field that is not described. An id with a separator is refused,
// because in a batch it would name other listings.
func (f Field) id(in gjson.Result) (string, error) {
	id := f.text(in)
	switch {
	case id == "" && f != nil:
		return "", f.missing()
	case strings.ContainsAny(id, Separators):
		return "", message.Errorf("the field %s is not a single value", f.String())
	}
	return id, nil
}
