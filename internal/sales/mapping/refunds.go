package mapping

import (
	"encoding/json"
	"time"

	"github.com/tidwall/gjson"
)

// RefundStatus is the state of a refund, in the same words for every platform.
type RefundStatus string

// The statuses of a refund.
const (
	RefundOpen     RefundStatus = "open" // any state that is not known to be an end
	RefundRefunded RefundStatus = "refunded"
	RefundClosed   RefundStatus = "closed" // ended without a refund
)

// A Refund is a mapped refund. Unless it is refunded, its amount was only asked for.
type Refund struct {
	ID, OrderID    string
	Line           string // the key of the order's line, if the platform names exactly one
	Status         RefundStatus
	PlatformStatus string
	ModifiedAt     time.Time
	AmountFen      int64
}

// Refunds maps the rows of a list of refunds.
type Refunds struct {
	List
	ID, OrderID, Line Field
	States            States[RefundStatus]
	ModifiedAt        Field
	Amount            Amount
}

// Map maps one row. Its error names the field that cannot be read.
func (m *Refunds) Map(row json.RawMessage) (Refund, error) {
	r := newReader(&m.List, gjson.ParseBytes(row))
	refund := Refund{
		ID:         r.requiredText(m.ID),
		OrderID:    r.text(m.OrderID),
		Line:       r.soleText(m.Line),
		ModifiedAt: r.requiredTime(m.ModifiedAt),
	}
	refund.Status, refund.PlatformStatus = m.States.read(&r, RefundOpen)
	fen, found := r.amount(&m.Amount)
	refund.AmountFen = fen
	// The lists also hold exchanges, which have no amount, and parcels that match no order yet.
	if refund.Status == RefundRefunded {
		if !found {
			r.missing(m.Amount.Field)
		}
		if fen != 0 && refund.OrderID == "" {
			r.missing(m.OrderID)
		}
	}
	if r.err != nil {
		return Refund{}, r.err
	}
	return refund, nil
}
