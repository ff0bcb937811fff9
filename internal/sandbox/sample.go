package sandbox

import "time"

// The sample rows. Orders have ids of 19 digits, which a float64 would round.
const (
	sampleOrders     = 300
	sampleOthers     = 5
	sampleSpan       = 48 * time.Hour
	sampleThingsSpan = 365 * 24 * time.Hour
	sampleOrderID    = 7091800003790954000
	sampleOtherID    = 1001
)

// Sample is example data in the lists of the sessions that Seed adds.
type Sample struct {
	sandbox *Sandbox
	orders  []Table
	changes int
}

// sampleParts are the parts that a list has beside its default one.
var sampleParts = map[string][]string{
	kuaimaiStockList:             {"2", "3"},
	"taobao.items.inventory.get": {"sold_out"},
}

// SeedRows gives each list of the seeded sessions rows from the past two days: a
// few hundred if they are orders, and otherwise a few. Stock and items are up to a
// year old. Call Seed first.
func (s *Sandbox) SeedRows() *Sample {
	sample := &Sample{sandbox: s}
	now := time.Now().Add(s.clockOffset())
	for name, p := range platforms {
		for method, l := range p.lists {
			table := Table{Platform: name, Key: seedKey, Session: seedSession, Method: method}
			switch {
			case l.isOrders:
				sample.orders = append(sample.orders, table)
				s.seedOrders(table, now)
			case method == kuaimaiWarehouses:
				s.PutRows(table, spreadRows(defaultWarehouse, 1+len(sampleParts[kuaimaiStockList]), sampleSpan, now)...)
			case l.isRefunds:
				s.PutRows(table, sampleRefunds(spreadRows(sampleOrderID, sampleOrders, sampleSpan, now))...)
			case l.isThings:
				s.seedThings(table, now)
			default:
				s.PutRows(table, spreadRows(sampleOtherID, sampleOthers, sampleSpan, now)...)
			}
		}
	}
	s.seedStock()
	return sample
}

// seedStock gives each product stock in two of the ERP's warehouses, and a listing that shows another number.
func (s *Sandbox) seedStock() {
	for i, p := range products {
		n := int64(i)
		s.PutStock(Shop{"kuaimai", seedKey, seedSession}, Stock{Warehouse: 1, Code: p.sku, Quantity: 10*n + 2, Locked: 2}, Stock{Warehouse: 2, Code: p.sku, Quantity: n})
		s.PutStock(Shop{"taobao", seedKey, seedSession}, Stock{ItemID: 600000000001 + n, SKUID: 5000000000001 + n, Code: p.sku, Quantity: 50})
	}
}

// spreadRows returns rows whose times of change are spread evenly over the span before now.
func spreadRows(firstID int64, count int, span time.Duration, now time.Time) []Row {
	rows := make([]Row, count)
	for i := range rows {
		age := span / time.Duration(count) * time.Duration(count-i)
		rows[i] = Row{ID: firstID + int64(i), Modified: now.Add(-age), Version: 1}
	}
	return rows
}

func (s *Sandbox) seedOrders(table Table, now time.Time) {
	rows := spreadRows(sampleOrderID, sampleOrders, sampleSpan, now)
	for i := range rows {
		rows[i].Note = stageOf(rows[i].ID, 1).note
	}
	if table.Method == taobaoTrades { // a few are of a type that Taobao leaves out unless asked
		tickets := table
		tickets.Part = "eticket"
		s.PutRows(tickets, rows[:sampleOthers]...)
		rows = rows[sampleOthers:]
	}
	s.PutRows(table, rows...)
}

func (s *Sandbox) seedThings(table Table, now time.Time) {
	firstID := int64(sampleOtherID)
	for _, part := range append([]string{""}, sampleParts[table.Method]...) {
		table.Part = part
		s.PutRows(table, spreadRows(firstID, sampleOthers, sampleThingsSpan, now)...)
		if table.Method != kuaimaiStockList { // every warehouse has the same goods, but an item is on one shelf
			firstID += sampleOthers
		}
	}
}

// Change moves one order of each list to its next version. It cycles through the
// newest tenth of the orders, and deletes one row of stock after the first cycle. It is not safe for concurrent use.
func (s *Sample) Change() {
	const changing = sampleOrders / 10
	version := 2 + s.changes/changing
	id := sampleOrderID + sampleOrders - 1 - int64(s.changes%changing)
	changed := Row{ID: id, Version: version, Note: stageOf(id, version).note}
	for _, t := range s.orders {
		s.sandbox.PutRows(t, changed)
	}
	s.changes++
	if s.changes == changing {
		s.sandbox.DeleteRows(Table{Platform: "kuaimai", Key: seedKey, Session: seedSession, Method: kuaimaiStockList, Part: "3"}, sampleOtherID)
	}
}
