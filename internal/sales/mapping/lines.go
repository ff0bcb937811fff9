package mapping

import (
	"cmp"
	"math/bits"
	"slices"
	"strconv"

	"github.com/tidwall/gjson"

	"github.com/signpace/signpace/internal/jsonpath"
	"github.com/signpace/signpace/internal/util/message"
)

// A Line is one product in an order.
type Line struct {
	Line              string // unique in the order
	SKU               string // the merchant's code
	ItemID, SKUID     string
	Title             string
	Quantity, PaidFen int64
}

// Lines maps the lines of an order. Each field but List starts at a line.
type Lines struct {
	List                            Field // a list of lines, or a single one
	Line, SKU, ItemID, SKUID, Title Field
	Quantity, Paid                  Field
	// Price is the list price of one piece, and Subtotal that of the whole line. Lines
	// without Paid share the rest of the order's amount by them.
	Price, Subtotal Field
}

// A claim is a line for which the platform gives no amount.
type claim struct {
	line   int
	weight uint64
	err    error // why the weight is not known
}

func (m *Lines) read(order *reader, o *Order) ([]Line, error) {
	values := m.find(order)
	if len(values) == 0 && o.PaidFen > 0 && o.Status != OrderReplaced {
		order.missing(m.List)
		return nil, order.err
	}
	var claims []claim
	lines, rest := make([]Line, len(values)), o.PaidFen
	for i, value := range values {
		r := newReader(order.list, value)
		line := &lines[i]
		*line = Line{SKU: r.text(m.SKU), ItemID: r.text(m.ItemID), SKUID: r.text(m.SKUID), Title: r.text(m.Title), Quantity: r.quantity(m.Quantity)}
		// A position would change when another line is removed, so it is the last resort.
		line.Line = cmp.Or(r.text(m.Line), line.SKUID, line.ItemID, line.SKU, strconv.Itoa(i+1))
		found := true
		if !o.PaidAt.IsZero() {
			line.PaidFen, found = r.fen(m.Paid)
			rest = max(rest-line.PaidFen, 0)
		}
		if r.err != nil {
			return nil, inLine(i, r.err)
		}
		if !found {
			weight := m.weight(&r, line.Quantity)
			claims = append(claims, claim{i, weight, r.err})
		}
	}
	numberRepeats(lines)
	return lines, settle(lines, claims, rest)
}

func inLine(index int, err error) error {
	return message.Errorf("order line %s: %w", strconv.Itoa(index+1), err)
}

func (m *Lines) find(order *reader) []gjson.Result {
	for _, path := range m.List {
		value := jsonpath.Unquote(path.Get(order.value))
		if value.Type == gjson.JSON {
			return value.Array() // an object gives itself
		}
	}
	return nil
}

// weight returns the list price of a whole line.
func (m *Lines) weight(r *reader, quantity int64) uint64 {
	if subtotal, found := r.price(m.Subtotal); found {
		return uint64(subtotal)
	}
	price, found := r.price(m.Price)
	if !found {
		r.missing(slices.Concat(m.Paid, m.Subtotal, m.Price))
	}
	overflow, weight := bits.Mul64(uint64(price), uint64(quantity))
	if overflow != 0 {
		r.fail(message.Errorf("the field %s is not a price", m.Price.String()))
	}
	return weight
}

// settle shares an amount among the lines that have none.
func settle(lines []Line, claims []claim, fen int64) error {
	switch {
	case len(claims) == 0 || fen == 0:
		return nil
	case len(claims) == 1:
		lines[claims[0].line].PaidFen = fen
		return nil
	}
	weights := make([]uint64, len(claims))
	for i, c := range claims {
		if c.err != nil {
			return inLine(c.line, c.err)
		}
		weights[i] = c.weight
	}
	if slices.Max(weights) == 0 { // all are free, and the buyer paid the freight
		weights = slices.Repeat([]uint64{1}, len(claims))
	}
	parts := share(fen, weights)
	if parts == nil {
		return message.Errorf("the prices of the lines are too large")
	}
	for i, c := range claims {
		lines[c.line].PaidFen = parts[i]
	}
	return nil
}

// numberRepeats makes the keys unique. A product can be in an order twice, as with a
// gift, and its second line then ends in "#2".
func numberRepeats(lines []Line) {
	seen := make(map[string]int, len(lines))
	for i := range lines {
		key := lines[i].Line
		for seen[lines[i].Line] > 0 {
			seen[key]++
			lines[i].Line = key + "#" + strconv.Itoa(seen[key])
		}
		seen[lines[i].Line] = 1
	}
}
