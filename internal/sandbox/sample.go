package sandbox

import "time"

// The sample rows. Orders have ids of 19 digits, which a float would spoil.
const (
	sampleOrders  = 300
	sampleOthers  = 5
	sampleSpan    = 48 * time.Hour
	sampleOrderID = 7091800003790954000
	sampleOtherID = 1001
)

// sampleStages are the notes of an order as it changes.
var sampleStages = []string{"等待付款", "已付款", "已发货 📦", "已签收"}

// Sample is example data in the lists of the sessions that Seed adds.
type Sample struct {
	sandbox *Sandbox
	orders  []Table
	changes int
}

// SeedRows gives each list of the seeded sessions rows from the past two days: a
// few hundred if they are orders, and otherwise a few. Call Seed first.
func (s *Sandbox) SeedRows() *Sample {
	sample, now := &Sample{sandbox: s}, time.Now().Add(s.clockOffset())
	for name, p := range platforms {
		for method, l := range p.lists {
			t, n, firstID := Table{name, seedKey, seedSession, method}, sampleOthers, int64(sampleOtherID)
			if l.orders {
				sample.orders, n, firstID = append(sample.orders, t), sampleOrders, sampleOrderID
			}
			rows := make([]Row, n)
			for i := range rows {
				age := sampleSpan / time.Duration(n) * time.Duration(n-i)
				rows[i] = Row{ID: firstID + int64(i), Modified: now.Add(-age), Version: 1, Note: sampleStages[0]}
			}
			s.PutRows(t, rows...)
		}
	}
	return sample
}

// Change moves one order of each list to its next version, taking the newest tenth
// in turn. It is not safe for concurrent use.
func (s *Sample) Change() {
	const changing = sampleOrders / 10
	version := 2 + s.changes/changing
	changed := Row{
		ID:      sampleOrderID + sampleOrders - 1 - int64(s.changes%changing),
		Version: version, Note: sampleStages[(version-1)%len(sampleStages)],
	}
	for _, t := range s.orders {
		s.sandbox.PutRows(t, changed)
	}
	s.changes++
}
