package platform

import (
	"encoding/json"
	"slices"
	"strings"

	stock "github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/pattern"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

const maxStockBatch = 1000

func (d *Description) readStock(n *tomldoc.Node) {
	if !n.IsSet() || !n.CheckTable() {
		return
	}
	if erp := n.Get("erp"); erp.IsSet() && erp.CheckTable() {
		d.Stock.ERP = d.readERP(erp)
	}
	if n.Get("lists").IsSet() || n.Get("reads").IsSet() || n.Get("writes").IsSet() || d.Stock.ERP == nil {
		d.Stock.Shop = d.readShop(n)
	}
}

func (d *Description) readERP(n *tomldoc.Node) *stock.ERP {
	erp := &stock.ERP{
		Method:         d.readListMethod(n),
		Params:         n.Get("params").Object(),
		WarehouseParam: n.Require("warehouse_param", "name the parameter that selects one warehouse").Text(""),
		Code:           requireStockField(n, "code"),
		Warehouse:      readPaths(n.Get("warehouse"), nil),
		Available:      requireStockField(n, "available"),
		Plus:           readPaths(n.Get("plus"), nil),
		Minus:          readPaths(n.Get("minus"), nil),
	}
	d.readRowExamples(n.Get("examples"), levelColumns(erp))
	return erp
}

func (d *Description) readShop(n *tomldoc.Node) *stock.Shop {
	shop := &stock.Shop{}
	lists := n.Require("lists", "add [stock.lists.NAME], which says how to find a shop's listings")
	for _, table := range lists.Tables() {
		shop.Lists = append(shop.Lists, d.readStockList(table, shop.Lists))
	}
	if lists.IsSet() && shop.Lists == nil {
		lists.Fail("is empty; add [stock.lists.NAME]")
	}
	reads := n.Require("reads", "add [[stock.reads]], which says how to read a listing's stock")
	for _, table := range readTables(reads) {
		shop.Readers = append(shop.Readers, d.readStockReader(table))
	}
	writes := n.Require("writes", "add [[stock.writes]], which says how to set a listing's stock")
	for _, table := range readTables(writes) {
		writer := readStockWriter(table)
		if slices.ContainsFunc(shop.Writers, func(w stock.Writer) bool { return w.Method == writer.Method }) {
			table.Get("method").Fail("is already described above; give each method once")
		}
		shop.Writers = append(shop.Writers, writer)
	}
	for subject, listing := range map[stock.Subject]stock.Listing{stock.SKUs: {SKUID: "1"}, stock.Items: {}} {
		if reads.IsSet() && !slices.ContainsFunc(shop.Readers, func(r stock.Reader) bool { return r.Fits(listing) }) {
			reads.Fail("has no call for %s; add one, or remove `for`", subject)
		}
		if writes.IsSet() && !slices.ContainsFunc(shop.Writers, func(w stock.Writer) bool { return w.Fits(listing) }) {
			writes.Fail("has no call for %s; add one, or remove `for`", subject)
		}
	}
	d.readStockExamples(n.Get("examples"), shop)
	return shop
}

func (d *Description) readListMethod(n *tomldoc.Node) string {
	method := n.Require("method", "name a method of [lists]")
	if _, found := pattern.FindMethod(d.lists, d.Request.WithoutVerb(method.Text(""))); !found {
		method.Fail("is not in [lists]; describe there how it pages")
	}
	return method.Text("")
}

func (d *Description) readStockList(n *tomldoc.Node, above []stock.List) (list stock.List) {
	if !settingName.MatchString(n.Name) {
		n.Fail("is not a list's name; use small letters, digits and _")
	}
	like := n.Get("like")
	switch i := slices.IndexFunc(above, func(l stock.List) bool { return l.Name == like.Text("") }); {
	case i >= 0:
		list = above[i]
	case like.IsSet():
		like.Fail("is not a list above this one")
	default:
		for _, key := range []string{"item_id", "sku_id", "code"} {
			requireStockField(n, key)
		}
		list = stock.List{Params: n.Get("params").Object(), Body: n.Get("body").Object(), Detail: ReadDetail(n.Get("detail")), Layout: readLayout(n)}
	}
	list.Name, list.Method = n.Name, d.readListMethod(n)
	if src, _ := d.List(list.Method, Call{}.Arguments()); list.Detail == nil {
		list.Detail = src.Detail
	}
	d.readRowExamples(n.Get("examples"), func(row json.RawMessage) (columns, error) {
		listings, err := list.Listings(row)
		return listingColumns(listings), err
	})
	return list
}

func readLayout(n *tomldoc.Node) stock.Layout {
	field := func(key string) stock.Field { return readPaths(n.Get(key), nil) }
	return stock.Layout{
		ItemID: field("item_id"), SKUs: field("skus"), SKUID: field("sku_id"), Code: field("code"),
		Quantity: requireStockField(n, "quantity"), ItemCode: field("item_code"), ItemQuantity: field("item_quantity"),
		Deleted:  readStockCondition(n.Get("deleted")),
		Regional: readStockCondition(n.Get("regional")),
		Staged:   readStockCondition(n.Get("staged")),
	}
}

func (d *Description) readStockReader(n *tomldoc.Node) stock.Reader {
	r := stock.Reader{
		Items:  n.Get("items").Integer(0, 1, maxStockBatch),
		Rows:   requireStockField(n, "rows"),
		Layout: readLayout(n),
	}
	r.Call, _ = readStockCall(n, r.Items > 1)
	if r.Items > 1 {
		requireStockField(n, "item_id")
	}
	if r.Items > 0 && r.For != stock.Items {
		requireStockField(n, "sku_id")
	}
	if r.Method != "" && !d.IsRead(r.Method) {
		n.Get("method").Fail("is not a read; add it to reads")
	}
	return r
}

func readStockWriter(n *tomldoc.Node) stock.Writer {
	w := stock.Writer{
		Batch:      n.Get("batch").Integer(1, 1, maxStockBatch),
		OneItem:    n.Get("one_item").Boolean(),
		DoubtsZero: n.Get("doubts_zero").Boolean(),
		Reason:     requireStockField(n, "reason"),
		Lasting:    n.Get("lasting").Literals(),
	}
	var used []string
	if w.Call, used = readStockCall(n, w.Batch > 1); !slices.Contains(used, "quantity") {
		n.Fail("sends no {quantity}; add it to params, body or member")
	}
	if results := n.Get("results"); results.IsSet() && results.CheckTable() {
		w.Results = &stock.Results{
			Rows: requireStockField(results, "rows"), SKUID: requireStockField(results, "sku_id"),
			Quantity: readPaths(results.Get("quantity"), nil), Reason: readPaths(results.Get("reason"), nil),
			Done: readStockCondition(results.Get("done")), OthersDone: readStockCondition(results.Get("others_done")),
		}
	}
	return w
}

// readStockCall also returns the placeholders that the call uses.
func readStockCall(n *tomldoc.Node, isBatch bool) (call stock.Call, used []string) {
	call = stock.Call{
		Method: n.Require("method", "name the method").Text(""), Params: n.Get("params").Object(), Body: n.Get("body").Object(),
		Separator: n.Get("separator").Choice("", strings.Split(stock.Separators, "")...),
		For:       stock.Subject(n.Get("for").Choice("", string(stock.SKUs), string(stock.Items))),
	}
	if member := n.Get("member"); member.IsSet() {
		call.Member = member.JSON()
	}
	for key, template := range map[string]json.RawMessage{"params": call.Params, "body": call.Body, "member": call.Member} {
		for _, name := range stock.Names(template) {
			if known := stock.Placeholders(); !slices.Contains(known, name) {
				n.Get(key).Fail("%q is not a placeholder; write one of {%s}", name, strings.Join(known, "}, {"))
			}
			used = append(used, name)
		}
	}
	switch {
	case slices.Contains(used, "members"):
		n.Require("member", "say what {members} holds for each listing")
	case isBatch || call.Member != nil:
		n.Fail("sends no {members}; add it to params or body")
	}
	return call, used
}

func requireStockField(n *tomldoc.Node, key string) stock.Field {
	return stock.Field(requireField(n, key))
}

func readStockCondition(table *tomldoc.Node) (condition stock.Condition) {
	for _, test := range readCondition(table) {
		condition = append(condition, stock.Test{Path: test.Path, Patterns: test.Values})
	}
	return condition
}
