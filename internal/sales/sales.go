// Package sales gives the syncs of [sales] their destination: three typed tables that
// all apps share.
package sales

import (
	"context"
	"encoding/json"

	"github.com/signpace/signpace/internal/util/text"

	"github.com/signpace/signpace/internal/config"
	"github.com/signpace/signpace/internal/sales/mapping"
	"github.com/signpace/signpace/internal/syncs/sink"
)

// isUnknown selects the rows whose state the mapping does not know.
const isUnknown = "status = 'other'"

// hasLines selects the orders that the mapping refuses if they have no line.
const hasLines = "paid_fen > 0 AND status <> 'replaced'"

var (
	unknownStates = sink.Index{Columns: []string{"status", "app"}, Where: isUnknown}

	orders = sink.Table{
		Name: config.SalesOrders,
		Key:  []string{"id"},
		Columns: []sink.Column{
			{Name: "platform", Type: sink.Key},
			{Name: "shop_order_id", Type: sink.Text},
			{Name: "status", Type: sink.Key},
			{Name: "platform_status", Type: sink.Text},
			{Name: "created_at", Type: sink.Time},
			{Name: "paid_at", Type: sink.Time},
			{Name: "paid_on", Type: sink.Date}, // each database has its own way to convert zones
			{Name: "paid_fen", Type: sink.Integer},
		},
		Indexes: []sink.Index{{Columns: []string{"paid_on"}}, {Columns: []string{"id"}}, unknownStates},
	}
	lines = sink.Table{
		Name:    config.SalesLines,
		IsChild: true,
		Key:     []string{"order_id", "line"},
		Columns: []sink.Column{
			{Name: "platform", Type: sink.Key},
			{Name: "sku", Type: sink.Text},
			{Name: "item_id", Type: sink.Text},
			{Name: "sku_id", Type: sink.Text},
			{Name: "title", Type: sink.Text},
			{Name: "quantity", Type: sink.Integer},
			{Name: "paid_fen", Type: sink.Integer},
		},
	}
	refunds = sink.Table{
		Name: config.SalesRefunds,
		Key:  []string{"id"},
		Columns: []sink.Column{
			{Name: "platform", Type: sink.Key},
			{Name: "order_id", Type: sink.ShortText},
			{Name: "line", Type: sink.ShortText},
			{Name: "status", Type: sink.Key},
			{Name: "platform_status", Type: sink.Text},
			{Name: "amount_fen", Type: sink.Integer},
		},
		Indexes: []sink.Index{{Columns: []string{"order_id"}}, unknownStates},
	}
)

// Mapper returns what makes typed rows of a sync's records, or nil if it is not of [sales].
func Mapper(s config.Sync) *sink.Mapper {
	if s.Sales == nil {
		return nil
	}
	m := &sink.Mapper{
		App:          s.Request.App,
		Schema:       []sink.Table{orders, lines, refunds},
		UnknownWhere: isUnknown, UnknownColumn: "platform_status",
	}
	platform := sink.TextValue(s.Sales.Platform)
	if s.Sales.Orders != nil {
		m.Table, m.Child, m.ParentWhere = orders, &lines, hasLines
		m.Map = func(data json.RawMessage) (sink.Mapped, error) {
			order, err := s.Sales.Orders.Map(data)
			return orderRows(platform, order), err
		}
		return m
	}
	m.Table = refunds
	m.Map = func(data json.RawMessage) (sink.Mapped, error) {
		refund, err := s.Sales.Refunds.Map(data)
		return refundRow(platform, refund), err
	}
	return m
}

func orderRows(platform sink.Value, o mapping.Order) sink.Mapped {
	children := make([][]sink.Value, len(o.Lines))
	for i, l := range o.Lines {
		children[i] = []sink.Value{
			sink.TextValue(l.Line), platform, sink.TextValue(l.SKU), sink.TextValue(l.ItemID), sink.TextValue(l.SKUID),
			sink.TextValue(l.Title), sink.IntegerValue(l.Quantity), sink.IntegerValue(l.PaidFen),
		}
	}
	return sink.Mapped{ID: o.ID, ModifiedAt: o.ModifiedAt, Children: children, Values: []sink.Value{
		platform, sink.TextValue(o.ShopOrderID), sink.TextValue(string(o.Status)), sink.TextValue(o.PlatformStatus),
		sink.TimeValue(o.CreatedAt), sink.TimeValue(o.PaidAt), sink.DateValue(o.PaidAt.In(text.China)), sink.IntegerValue(o.PaidFen),
	}}
}

func refundRow(platform sink.Value, r mapping.Refund) sink.Mapped {
	return sink.Mapped{ID: r.ID, ModifiedAt: r.ModifiedAt, Values: []sink.Value{
		platform, sink.TextValue(r.OrderID), sink.TextValue(r.Line), sink.TextValue(string(r.Status)),
		sink.TextValue(r.PlatformStatus), sink.IntegerValue(r.AmountFen),
	}}
}

// appCheckpoint holds the name that the app has in the sync's rows.
const appCheckpoint = "app"

// A Store keeps the checkpoints of syncs.
type Store interface {
	Checkpoint(ctx context.Context, sync, name string) ([]byte, error)
	SaveCheckpoint(ctx context.Context, app, sync, name string, data []byte) error
}

// Open returns the sink of a sync of [sales]. After a rename of the app, the sink first
// renames it in the rows, which would otherwise be counted under both names.
func Open(s config.Sync, store Store) sink.Sink {
	m := Mapper(s)
	m.Prepare = func(ctx context.Context, move func(string) error) error {
		former, err := store.Checkpoint(ctx, s.StoreKey(), appCheckpoint)
		if err != nil || string(former) == m.App {
			return err
		}
		if former != nil {
			if err := move(string(former)); err != nil {
				return err
			}
		}
		return store.SaveCheckpoint(ctx, m.App, s.StoreKey(), appCheckpoint, []byte(m.App))
	}
	return sink.Open(s.To, sink.Options{Sync: s.Name, Table: s.Table, Mapper: m})
}
