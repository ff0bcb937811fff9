package mapping

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/util/message"
)

// OrderStatus is the state of an order, in the same words for every platform.
type OrderStatus string

// The statuses of an order.
const (
	OrderUnpaid    OrderStatus = "unpaid"
	OrderPaid      OrderStatus = "paid"
	OrderShipped   OrderStatus = "shipped"
	OrderCompleted OrderStatus = "completed"
	OrderClosed    OrderStatus = "closed"
	OrderReplaced  OrderStatus = "replaced" // an ERP merged or split it
	OrderOther     OrderStatus = "other"    // the mapping does not know its state
)

// An Order is a mapped order. One that was never paid has a zero PaidAt, and no amounts.
type Order struct {
	ID                            string
	ShopOrderID                   string // in an ERP, the platform's id of the order
	Status                        OrderStatus
	PlatformStatus                string
	CreatedAt, PaidAt, ModifiedAt time.Time
	PaidFen                       int64
	Lines                         []Line
}

// Orders maps the rows of a list of orders.
type Orders struct {
	List
	ID, ShopOrderID               Field
	States                        States[OrderStatus]
	CreatedAt, PaidAt, ModifiedAt Field
	Paid                          Amount
	// PayLater holds for an order that is shipped before it is paid, as with cash on delivery.
	PayLater Condition
	Lines    Lines
}

// Map maps one row. Its error names the field that cannot be read.
func (m *Orders) Map(row json.RawMessage) (Order, error) {
	r := newReader(&m.List, gjson.ParseBytes(row))
	o := Order{
		ID:          r.requiredText(m.ID),
		ShopOrderID: r.text(m.ShopOrderID),
		CreatedAt:   r.requiredTime(m.CreatedAt),
		ModifiedAt:  r.requiredTime(m.ModifiedAt),
	}
	o.Status, o.PlatformStatus = m.States.read(&r, OrderOther)
	o.PaidAt, o.PaidFen = m.payment(&r, &o)
	if r.err != nil {
		return Order{}, r.err
	}
	var err error
	if o.Lines, err = m.Lines.read(&r, &o); err != nil {
		return Order{}, err
	}
	return o, nil
}

// payment returns when and how much the buyer paid. Platforms also give an amount for
// an order that was never paid, so it counts only together with a time.
func (m *Orders) payment(r *reader, o *Order) (time.Time, int64) {
	if o.Status == OrderUnpaid {
		return time.Time{}, 0
	}
	at := r.time(m.PaidAt)
	if at.IsZero() {
		switch {
		case !slices.Contains([]OrderStatus{OrderPaid, OrderShipped, OrderCompleted}, o.Status):
			return time.Time{}, 0
		case !m.PayLater.holds(r):
		case o.Status == OrderCompleted:
			at = o.CreatedAt // the money has come, and no other time stays the same
		default:
			return time.Time{}, 0
		}
	}
	fen, found := r.amount(&m.Paid)
	switch {
	case !found:
		r.missing(m.Paid.Field)
	case fen < 0:
		r.fail(message.Errorf("the field %s is less than what is subtracted from it", m.Paid.Field.String()))
	case fen > 0 && at.IsZero(): // a gift or a replacement needs no payment
		r.missing(m.PaidAt)
	}
	return at, fen
}
