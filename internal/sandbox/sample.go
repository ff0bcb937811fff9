package sandbox

import "time"

// The sample rows. Orders have ids of 19 digits, which a float64 would round.
const (
	sampleOrders  = 300
	sampleOthers  = 5
	sampleSpan    = 48 * time.Hour
	sampleOrderID = 7091800003790954000
	sampleOtherID = 1001
)

// Sample is example data in the lists of the sessions that Seed adds.
type Sample struct {
	sandbox *Sandbox
	orders  []Table
	changes int
}

// SeedRows gives each list of the seeded sessions rows from the past two days: a
// few hundred if they are orders, and otherwise a few. Call Seed first.
func (s *Sandbox) SeedRows() *Sample {
	sample := &Sample{sandbox: s}
	now := time.Now().Add(s.clockOffset())
	for name, p := range platforms {
		for method, l := range p.lists {
			table := Table{name, seedKey, seedSession, method}
			count := sampleOthers
			firstID := int64(sampleOtherID)
			if l.isOrders {
				sample.orders = append(sample.orders, table)
				count = sampleOrders
				firstID = sampleOrderID
			}
			rows := make([]Row, count)
			for i := range rows {
				age := sampleSpan / time.Duration(count) * time.Duration(count-i)
				rows[i] = Row{ID: firstID + int64(i), Modified: now.Add(-age), Version: 1}
				if l.isOrders {
					rows[i].Note = stageOf(rows[i].ID, 1).note
				}
			}
			s.PutRows(table, rows...)
		}
	}
	return sample
}

// Change moves one order of each list to its next version. It cycles through the
// newest tenth of the orders. It is not safe for concurrent use.
func (s *Sample) Change() {
	const changing = sampleOrders / 10
	version := 2 + s.changes/changing
	id := sampleOrderID + sampleOrders - 1 - int64(s.changes%changing)
	changed := Row{ID: id, Version: version, Note: stageOf(id, version).note}
	for _, t := range s.orders {
		s.sandbox.PutRows(t, changed)
	}
	s.changes++
}
