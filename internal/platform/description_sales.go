package platform

import (
	"github.com/signpace/signpace/internal/sales/mapping"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

func (d *Description) readSales(n *tomldoc.Node) {
	if !n.IsSet() || !n.CheckTable() {
		return
	}
	d.Sales = &mapping.Sales{}
	if orders := n.Require("orders", "add [sales.orders], which says how to read an order"); orders.IsSet() && orders.CheckTable() {
		d.Sales.Orders = d.readOrders(orders)
		d.readRowExamples(orders.Get("examples"), orderColumns(d.Sales.Orders))
	}
	if refunds := n.Get("refunds"); refunds.IsSet() && refunds.CheckTable() {
		d.Sales.Refunds = d.readRefunds(refunds)
		d.readRowExamples(refunds.Get("examples"), refundColumns(d.Sales.Refunds))
	}
}

func (d *Description) readOrders(n *tomldoc.Node) *mapping.Orders {
	n.Require("states", `list the platform's states under each status, as in paid = ["PAID"]`)
	return &mapping.Orders{
		List:        d.readSalesList(n),
		ID:          requireField(n, "id"),
		ShopOrderID: readPaths(n.Get("shop_order_id"), nil),
		States: readStates(n, mapping.OrderUnpaid, mapping.OrderPaid, mapping.OrderShipped,
			mapping.OrderCompleted, mapping.OrderClosed, mapping.OrderReplaced),
		CreatedAt:  requireField(n, "created_at"),
		PaidAt:     requireField(n, "paid_at"),
		ModifiedAt: requireField(n, "modified_at"),
		Paid:       readAmount(n, "paid"),
		PayLater:   readCondition(n.Get("pay_later")),
		Lines:      readLines(n.Require("lines", "add [sales.orders.lines], which says how to read an order's lines")),
	}
}

func readLines(n *tomldoc.Node) mapping.Lines {
	if !n.IsSet() || !n.CheckTable() {
		return mapping.Lines{}
	}
	field := func(key string) mapping.Field { return readPaths(n.Get(key), nil) }
	lines := mapping.Lines{
		List: requireField(n, "list"), Quantity: requireField(n, "quantity"),
		Line: field("line"), SKU: field("sku"), ItemID: field("item_id"), SKUID: field("sku_id"), Title: field("title"),
		Paid: field("paid"), Price: field("price"), Subtotal: field("subtotal"),
	}
	if lines.Paid == nil && lines.Subtotal == nil {
		n.Require("price", "give the path of a line's paid, price or subtotal")
	}
	return lines
}

func (d *Description) readRefunds(n *tomldoc.Node) *mapping.Refunds {
	if !n.Get("overrides").IsSet() {
		n.Require("states", `list the platform's states under each status, as in refunded = ["SUCCESS"]`)
	}
	return &mapping.Refunds{
		List:       d.readSalesList(n),
		ID:         requireField(n, "id"),
		OrderID:    requireField(n, "order_id"),
		Line:       readPaths(n.Get("line"), nil),
		States:     readStates(n, mapping.RefundOpen, mapping.RefundRefunded, mapping.RefundClosed),
		ModifiedAt: requireField(n, "modified_at"),
		Amount:     readAmount(n, "amount"),
	}
}

func (d *Description) readSalesList(n *tomldoc.Node) mapping.List {
	method := n.Require("method", "name a method of [lists]")
	list := mapping.List{
		Method: method.Text(""),
		Params: n.Get("params").Object(),
		Body:   n.Get("body").Object(),
		Unit:   mapping.Unit(n.Require("unit", `write "yuan" or "fen"`).Choice("", string(mapping.Yuan), string(mapping.Fen))),
	}
	if key, found := pattern.FindMethod(d.lists, d.Request.WithoutVerb(list.Method)); found {
		list.Zone = d.lists[key].sources[0].Zone
	} else {
		method.Fail("is not in [lists]; describe there how it pages")
	}
	return list
}

func requireField(n *tomldoc.Node, key string) mapping.Field {
	return readPaths(n.Require(key, "give its path in a row"), nil)
}

func readAmount(n *tomldoc.Node, key string) mapping.Amount {
	return mapping.Amount{Field: requireField(n, key), Plus: readPaths(n.Get("plus"), nil), Minus: readPaths(n.Get("minus"), nil)}
}

func readStates[S ~string](n *tomldoc.Node, statuses ...S) mapping.States[S] {
	states := mapping.States[S]{Field: requireField(n, "platform_status"), Known: map[string]S{}}
	var names []string
	for _, status := range statuses {
		names = append(names, string(status))
		listed := n.Get("states").Get(string(status))
		for _, state := range listed.Literals() {
			if other, taken := states.Known[state]; taken {
				listed.Fail("has %q, which is already %s; give each state once", state, other)
			}
			states.Known[state] = status
		}
	}
	for _, override := range readTables(n.Get("overrides")) {
		states.Overrides = append(states.Overrides, mapping.Override[S]{
			When:   readCondition(override.Require("when", "give the values for which the status applies, as in { cancelled = true }")),
			Status: S(override.Require("status", "name the status that such a row has").Choice("", names...)),
		})
	}
	return states
}

func readCondition(table *tomldoc.Node) mapping.Condition {
	var condition mapping.Condition
	for _, n := range table.Entries() {
		condition = append(condition, mapping.Test{Path: parsePath(n, n.Name), Values: n.Literals()})
	}
	if table.IsSet() && condition == nil {
		table.Fail("is empty; give it a value or remove it")
	}
	return condition
}
