package apitypes

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// The limits of a StockItem.
const (
	MaxQuantity = 999_999_999
	MaxSKU      = 200 // bytes
)

// A StockItem is the wanted quantity of a merchant's code.
type StockItem struct {
	SKU      string `json:"sku"`
	Quantity int64  `json:"quantity"`
}

// CheckSKU refuses a code that no listing could have.
func CheckSKU(code string) error {
	switch {
	case code == "":
		return errors.New("the code is empty")
	case len(code) > MaxSKU:
		return fmt.Errorf("%.40q… is longer than %d bytes", code, MaxSKU)
	case code != strings.TrimSpace(code) || strings.ContainsFunc(code, unicode.IsControl):
		return fmt.Errorf("%q has a control character, or a space at one end", code)
	}
	return nil
}

// Some write a thousand as 1.000, so at most two zeros may follow the point.
var wholeQuantity = regexp.MustCompile(`^(-?\d+)(?:\.00?)?$`)

// ParseQuantity reads a whole number. It accepts 5.0, as spreadsheets and scripts write it.
func ParseQuantity(s string) (int64, error) {
	match := wholeQuantity.FindStringSubmatch(s)
	if match == nil {
		return 0, fmt.Errorf("%.40q is not a whole number; write it like 1200", s)
	}
	n, err := strconv.ParseInt(match[1], 10, 64)
	if err != nil || n > MaxQuantity || n < -MaxQuantity {
		return 0, fmt.Errorf("%.40s has more than nine digits", s)
	}
	return n, nil
}

// A StockRequest is the body of PUT /v1/stock/{name}.
type StockRequest struct {
	Items []StockItem `json:"items"`
}

// StockAccepted counts the codes whose quantities were stored.
type StockAccepted struct {
	Accepted int `json:"accepted"`
}

// StockStates lists the states by which codes can be selected.
func StockStates() []string {
	return []string{"matched", "pending", "failed", "held", "skipped", "unwanted", "unlisted"}
}

// StockCounts counts listings by state.
type StockCounts struct {
	Matched  int `json:"matched"`
	Pending  int `json:"pending"` // includes Held
	Failed   int `json:"failed"`
	Held     int `json:"held"`
	Skipped  int `json:"skipped"`
	Unwanted int `json:"unwanted"`
}

// A StockGroup is how one [stock.NAME] is doing.
type StockGroup struct {
	Name string `json:"name"`
	From string `json:"from,omitempty"` // the ERP, as APP/SESSION
	StockCounts
	Codes        int         `json:"codes"`
	Unlisted     int         `json:"unlisted"`
	Restored     int         `json:"restored,omitempty"`
	SourceReadAt time.Time   `json:"source_read_at,omitzero"`
	Shops        []StockShop `json:"shops"`
	Syncs        []Sync      `json:"syncs"` // that read the shops and the ERP
}

// StockGroups is the reply to GET /v1/stock.
type StockGroups struct {
	Groups []StockGroup `json:"groups"`
}

// A StockShop is one shop of a group.
type StockShop struct {
	App     string `json:"app"`
	Session string `json:"session"`
	StockCounts
	ComparedAt time.Time `json:"compared_at,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
}

// A StockReport is the part of a shop's status that is known without reading its listings.
type StockReport struct {
	Group      string    `json:"group"`
	App        string    `json:"app"`
	Session    string    `json:"session"`
	Unknown    bool      `json:"unknown,omitempty"` // the configuration names it, but there is no such session
	Failed     int       `json:"failed"`
	Held       int       `json:"held"`
	ComparedAt time.Time `json:"compared_at,omitzero"`
	LastError  string    `json:"last_error,omitempty"`
}

// A StockSKU is a merchant's code with its listings.
type StockSKU struct {
	SKU      string         `json:"sku"`
	Quantity *int64         `json:"quantity,omitempty"` // the wanted one
	Listings []StockListing `json:"listings"`
}

// A ListingID names one SKU of one shop, or an item without SKUs.
type ListingID struct {
	App     string `json:"app"`
	Session string `json:"session"`
	ItemID  string `json:"item_id"`
	SKUID   string `json:"sku_id,omitempty"`
}

// A StockListing is what a shop shows for a code.
type StockListing struct {
	ListingID
	Quantity int64  `json:"quantity"` // the last known
	Target   *int64 `json:"target,omitempty"`
	State    string `json:"state"`
	Error    string `json:"error,omitempty"`
	Job      string `json:"job,omitempty"`
}

// StockSKUs is a page of a group's codes.
type StockSKUs struct {
	SKUs       []StockSKU `json:"skus"`
	NextCursor string     `json:"next_cursor,omitempty"`
}

// A StockRunRequest is the optional body of POST /v1/stock/{name}/run.
type StockRunRequest struct {
	DryRun bool `json:"dry_run,omitempty"`
}

// A StockRun is the reply to POST /v1/stock/{name}/run.
type StockRun struct {
	RequestedAt time.Time     `json:"requested_at"`
	Changes     []StockChange `json:"changes,omitzero"` // of a dry run
}

// A StockChange is a write that a comparison would send.
type StockChange struct {
	SKU string `json:"sku"`
	ListingID
	From int64 `json:"from"`
	To   int64 `json:"to"`
	Held bool  `json:"held,omitempty"`
}

// StockConfirmed counts the listings whose held change was let go.
type StockConfirmed struct {
	Confirmed int `json:"confirmed"`
}
