package platforms_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// buyer stands in every field that holds a buyer's data.
const buyer = "Zq7buyer"

// The states of sales and refunds.
const (
	unpaid    = "unpaid"
	paid      = "paid"
	shipped   = "shipped"
	completed = "completed"
	closed    = "closed"
	open      = "open"
	refunded  = "refunded"
)

// A sale is one version of an order in a shop's books. All money is in fen.
type sale struct {
	id                        int64
	status                    string
	created, paidAt, modified time.Time
	lines                     []line
}

type line struct {
	item, quantity int64
	price          int64 // of one unit, before the discount
	due            int64 // for the line, after it
}

type refund struct {
	id, order         int64
	status            string
	created, modified time.Time
	fen               int64
}

func (l line) sku() string { return fmt.Sprint("SKU-", l.item) }

func (s sale) due() (fen int64) {
	for _, l := range s.lines {
		fen += l.due
	}
	return fen
}

// received is what has been paid of an amount that is due.
func (s sale) received(due int64) int64 {
	if s.paidAt.IsZero() {
		return 0
	}
	return due
}

func yuan(fen int64) string { return fmt.Sprintf("%d.%02d", fen/100, fen%100) }

// books are a shop's own record of its trade, and the truth that the tables must reach.
type books struct {
	*mock
	sales   []sale
	claims  []refund
	entries map[string]bool // every version that there has been, as the tables would hold it
	delayed []listing       // the versions that the platform does not show yet
}

// A listing is a version of a row, and the time from which the platform shows it.
type listing struct {
	order
	in   *[]*order
	from time.Time
}

// trade makes one random change, as of now.
func (b *books) trade(random *rand.Rand) {
	now := time.Now().Truncate(time.Second)
	var delay time.Duration
	if random.IntN(8) == 0 {
		delay = time.Duration(random.Int64N(int64(3 * time.Hour)))
	}
	switch n := random.IntN(10); {
	case n < 3 || len(b.sales) == 0:
		b.sales = append(b.sales, b.newSale(random, now))
		b.enterSale(b.sales[len(b.sales)-1], delay)
	case n < 7:
		if s := &b.sales[random.IntN(len(b.sales))]; s.advance(random, now) {
			b.enterSale(*s, delay)
		}
	case n < 9:
		if s := b.sales[random.IntN(len(b.sales))]; !s.paidAt.IsZero() {
			b.claim(s.id, 1+random.Int64N(s.lines[0].due), now, delay)
		}
	case len(b.claims) > 0:
		if r := &b.claims[random.IntN(len(b.claims))]; r.status == open {
			b.settle(r, []string{refunded, refunded, closed}[random.IntN(3)], now, delay)
		}
	}
}

// newSale uses the same ids in every shop. Its discount is the same part of each line,
// so the amounts of the lines follow from the list prices where a platform omits them.
func (b *books) newSale(random *rand.Rand, now time.Time) sale {
	s := sale{id: firstID + int64(len(b.sales)), status: unpaid, created: now, modified: now}
	if b.name == "pinduoduo" || random.IntN(2) == 0 { // Pinduoduo lists no unpaid order
		s.status, s.paidAt = paid, now
	}
	tenths := 7 + random.Int64N(4)
	for _, item := range random.Perm(6)[:1+random.IntN(4)] {
		l := line{item: int64(item), quantity: 1 + random.Int64N(3), price: 10 * (1 + random.Int64N(999))}
		l.due = l.quantity * l.price * tenths / 10
		s.lines = append(s.lines, l)
	}
	slices.SortFunc(s.lines, func(a, b line) int { return int(a.item - b.item) })
	return s
}

// advance changes a sale, unless it has ended.
func (s *sale) advance(random *rand.Rand, now time.Time) bool {
	switch n := random.IntN(6); {
	case s.status == completed || s.status == closed:
		return false
	case n == 0:
		s.status = closed
	case n < 3 && len(s.lines) > 1:
		i := random.IntN(len(s.lines))
		s.lines = slices.Delete(s.lines, i, i+1)
	case s.status == unpaid:
		s.status, s.paidAt = paid, now
	case s.status == paid:
		s.status = shipped
	default:
		s.status = completed
	}
	s.modified = now
	return true
}

func (b *books) claim(order, fen int64, at time.Time, delay time.Duration) *refund {
	r := refund{id: firstID + int64(len(b.claims)), order: order, status: open, created: at, modified: at, fen: fen}
	b.claims = append(b.claims, r)
	b.enterRefund(r, delay)
	return &b.claims[len(b.claims)-1]
}

func (b *books) settle(r *refund, status string, at time.Time, delay time.Duration) {
	r.status, r.modified = status, at
	b.enterRefund(*r, delay)
}

func (b *books) enterSale(s sale, delay time.Duration) {
	b.entries[s.entry()] = true
	b.publish(listing{order{id: s.id, modified: s.modified, row: b.saleRow(s)}, &b.all, time.Now().Add(delay)})
}

func (b *books) enterRefund(r refund, delay time.Duration) {
	b.entries[r.entry()] = true
	listed := r.modified
	if b.listsByApplication {
		listed = r.created
	}
	b.publish(listing{order{id: r.id, modified: listed, row: b.refundRow(r)}, &b.refunds, time.Now().Add(delay)})
}

func (b *books) publish(l listing) {
	l.version = len(b.entries)
	b.delayed = append(b.delayed, l)
	b.release()
}

// release shows the versions whose time has come. It replaces the lists and their rows
// and alters none, so that a copy of a list stays as it was.
func (b *books) release() {
	b.delayed = slices.DeleteFunc(b.delayed, func(l listing) bool {
		if l.from.After(time.Now()) {
			return false
		}
		rows := slices.Clone(*l.in)
		if i := slices.IndexFunc(rows, func(o *order) bool { return o.id == l.id }); i < 0 {
			rows = append(rows, &l.order)
		} else if rows[i].version < l.version {
			rows[i] = &l.order
		}
		*l.in = rows
		return true
	})
}

// entry is the sale with its lines, in the form that ledgerQuery gives.
func (s sale) entry() string {
	text := fmt.Sprintf("order %d at %d: %s, paid %d at %d;", s.id, s.modified.Unix(), s.status, s.received(s.due()), max(s.paidAt.Unix(), 0))
	for _, l := range s.lines {
		text += fmt.Sprintf(" %d %s for %d", l.quantity, l.sku(), s.received(l.due))
	}
	return text
}

func (r refund) entry() string {
	return fmt.Sprintf("refund %d at %d: %s, %d of %d", r.id, r.modified.Unix(), r.status, r.fen, r.order)
}

// ledger returns the latest entries, sorted.
func (b *books) ledger() []string {
	var entries []string
	for _, s := range b.sales {
		entries = append(entries, s.entry())
	}
	for _, r := range b.claims {
		entries = append(entries, r.entry())
	}
	slices.Sort(entries)
	return entries
}

// sums returns the shop's totals under the names that sumsQuery gives them.
func (b *books) sums() map[string]int64 {
	sums := map[string]int64{}
	for _, s := range b.sales {
		if s.paidAt.IsZero() {
			continue
		}
		sums["paid on "+s.paidAt.In(china).Format(time.DateOnly)] += s.due()
		for _, l := range s.lines {
			sums["paid for "+l.sku()] += l.due
		}
	}
	for _, r := range b.claims {
		if r.status == refunded {
			sums[refunded] += r.fen
		}
	}
	return sums
}
