package platform

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/signpace/signpace/internal/sales/mapping"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// columns holds a mapped row as text, by the names of the tables' columns. Those of
// an order's lines are like "lines.0.sku", and "lines" is their number.
type columns map[string]string

type rowMapper func(row json.RawMessage) (columns, error)

func (d *Description) readRowExamples(examples *tomldoc.Node, mapRow rowMapper) {
	for _, n := range readTables(examples) {
		d.readRowExample(n, "row", mapRow)
	}
}

// readRowExample reads an example that has its JSON under a key.
func (d *Description) readRowExample(n *tomldoc.Node, key string, mapRow rowMapper) {
	row := n.Require(key, "give it as JSON text")
	data := json.RawMessage(row.Text("{}"))
	if !json.Valid(data) {
		row.Fail("is not valid JSON")
	}
	expect, want := n.Require("expect", "give the columns that the row must have"), columns{}
	want.read(expect, "")
	if len(want) == 0 {
		expect.Fail("is empty; give the columns that the row must have")
	}
	d.Examples = append(d.Examples, Example{Place: n.Place(), checkRow: func() error {
		got, err := mapRow(data)
		if err != nil {
			return err
		}
		return got.match(want)
	}})
}

// add puts in the columns of a member of a list.
func (c columns) add(list string, index int, member columns) {
	for name, value := range member {
		c[fmt.Sprintf("%s.%d.%s", list, index, name)] = value
	}
}

func (c columns) read(table *tomldoc.Node, prefix string) {
	for _, n := range table.Entries() {
		name := prefix + n.Name
		if !n.IsList() {
			c[name] = n.Literal()
			continue
		}
		c[name] = strconv.Itoa(len(n.Items()))
		for i, item := range n.Items() {
			c.read(item, fmt.Sprintf("%s.%d.", name, i))
		}
	}
}

func (c columns) match(want columns) error {
	for _, name := range slices.Sorted(maps.Keys(want)) {
		got, exists := c[name]
		if !exists {
			return errors.New(name + " is not a column")
		}
		if got != want[name] {
			return fmt.Errorf("%s is %q, not %q", name, got, want[name])
		}
	}
	return nil
}

func orderColumns(m *mapping.Orders) rowMapper {
	return func(row json.RawMessage) (columns, error) {
		o, err := m.Map(row)
		c := columns{
			"id": o.ID, "shop_order_id": o.ShopOrderID, "status": string(o.Status), "platform_status": o.PlatformStatus,
			"created_at": timeColumn(o.CreatedAt), "paid_at": timeColumn(o.PaidAt), "modified_at": timeColumn(o.ModifiedAt),
			"paid_fen": fmt.Sprint(o.PaidFen), "lines": fmt.Sprint(len(o.Lines)),
		}
		for i, l := range o.Lines {
			c.add("lines", i, columns{
				"line": l.Line, "sku": l.SKU, "item_id": l.ItemID, "sku_id": l.SKUID, "title": l.Title,
				"quantity": fmt.Sprint(l.Quantity), "paid_fen": fmt.Sprint(l.PaidFen),
			})
		}
		return c, err
	}
}

func refundColumns(m *mapping.Refunds) rowMapper {
	return func(row json.RawMessage) (columns, error) {
		r, err := m.Map(row)
		return columns{
			"id": r.ID, "order_id": r.OrderID, "line": r.Line, "status": string(r.Status), "platform_status": r.PlatformStatus,
			"modified_at": timeColumn(r.ModifiedAt), "amount_fen": fmt.Sprint(r.AmountFen),
		}, err
	}
}

func timeColumn(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339Nano)
}
