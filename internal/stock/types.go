package stock

import (
	"time"

	"github.com/signpace/signpace/internal/util/message"
	"github.com/signpace/signpace/scheduler"
)

// An Item is the wanted quantity of a merchant's code. A negative one counts as 0.
type Item struct {
	Code     string
	Quantity int64
}

// A State says how a listing stands to its wanted quantity.
type State string

// The states of a listing, and of a code that has none.
const (
	Matched  State = "matched"  // at its target, or below it because of sales
	Pending  State = "pending"  // a read or a write is due or on its way
	Failed   State = "failed"   // the last try was refused, and another will follow
	Held     State = "held"     // its 0 waits for a confirmation
	Skipped  State = "skipped"  // it has regional or staged stock, and is left alone
	Unwanted State = "unwanted" // its code has no wanted quantity
	Unlisted State = "unlisted" // of a code that no shop has
)

// Counts counts listings by state. Pending includes Held.
type Counts struct {
	Matched, Pending, Failed, Held, Skipped, Unwanted int
}

// A Status describes a group.
type Status struct {
	Counts
	Codes    int // that have a wanted quantity
	Unlisted int // of those, the codes that no shop has
	// Restored counts the codes whose quantity came from a backup. They have no target until they are given again.
	Restored int
	// SourceReadAt is when the last complete read of the ERP began.
	SourceReadAt time.Time
	Shops        []ShopStatus
}

// A ShopStatus describes one shop of a group.
type ShopStatus struct {
	App, Session string
	Counts
	ComparedAt time.Time      // when all its lists were last read; zero if they never were
	Error      message.Stored // of one of the failed listings
}

// A SKU is a merchant's code with its listings.
type SKU struct {
	Code     string
	Wanted   *int64 // nil if it was never given, or the ERP lacks it
	Listings []Listing
}

// A Listing is one SKU of one shop, or an item without SKUs.
type Listing struct {
	App, Session  string
	ItemID, SKUID string
	Quantity      int64  // the last known
	Target        *int64 // nil if the code has no wanted quantity
	State         State
	Error         message.Stored // why it failed or is skipped
	Job           scheduler.ID   // the last job that wrote it, or 0
}

// A Filter selects a page of SKUs. An empty field selects all.
type Filter struct {
	Code  string
	State State  // selects the codes that have such a listing
	After string // the Next of the previous page
	Limit int    // 0 means 100
}

// A Page is a part of a group's SKUs, in the order of their codes.
type Page struct {
	SKUs []SKU
	Next string // empty on the last page
}

// A Change is a write that a comparison would send.
type Change struct {
	App, Session  string
	Code          string
	ItemID, SKUID string
	From, To      int64
	Held          bool // it would wait for a confirmation
}
