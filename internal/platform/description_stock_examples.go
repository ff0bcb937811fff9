package platform

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"github.com/tidwall/gjson"

	stock "github.com/signpace/signpace/internal/stock/mapping"
	"github.com/signpace/signpace/internal/util/jsonutil"
	"github.com/signpace/signpace/internal/util/tomldoc"
)

// A stockExample is one read or write, and its reply.
type stockExample struct {
	listings     []stock.Listing
	isWrite      bool
	method       string
	params, body json.RawMessage // expected, where not nil
	reply        json.RawMessage
	failed       bool
}

func (d *Description) readStockExamples(examples *tomldoc.Node, shop *stock.Shop) {
	for _, n := range readTables(examples) {
		e := stockExample{
			isWrite: n.Get("write").IsSet(), method: n.Require("method", "name the method that must be called").Text(""),
			params: n.Get("params").Object(), body: n.Get("body").Object(), failed: n.Get("failed").Boolean(),
		}
		listings := n.Get("write")
		if !e.isWrite {
			listings = n.Require("read", "give the listings to read or to write")
		}
		for _, l := range readTables(listings) {
			e.listings = append(e.listings, stock.Listing{
				ItemID: l.Get("item_id").Literal(), SKUID: l.Get("sku_id").Literal(), Quantity: int64(l.Get("quantity").Integer(0, 0, 1e9)),
			})
		}
		d.readRowExample(n, "reply", func(reply json.RawMessage) (columns, error) {
			e.reply = reply
			if e.isWrite {
				return e.write(shop)
			}
			return e.read(shop)
		})
	}
}

var errNotOneCall = errors.New("the listings must make exactly one call")

func (e stockExample) read(shop *stock.Shop) (columns, error) {
	reads := shop.Reads(e.listings)
	if len(reads) != 1 {
		return nil, errNotOneCall
	}
	listings, err := reads[0].Listings(e.reply)
	return listingColumns(listings), errors.Join(e.checkCall(reads[0].Method, reads[0].Params, reads[0].Body), err)
}

func (e stockExample) write(shop *stock.Shop) (columns, error) {
	writes := shop.Writes(e.listings, func() string { return "ID" })
	if len(writes) != 1 {
		return nil, errNotOneCall
	}
	w := writes[0]
	c := columns{"verdicts": fmt.Sprint(len(w.Members))}
	for i, v := range shop.Judge(w.Method, w.Members, e.reply, !e.failed) {
		c.add("verdicts", i, columns{"outcome": string(v.Outcome), "reason": v.Reason, "retry": fmt.Sprint(v.Retry)})
	}
	return c, e.checkCall(w.Method, w.Params, w.Body)
}

func (e stockExample) checkCall(method string, params, body json.RawMessage) error {
	sorted := func(object json.RawMessage) string {
		return string(jsonutil.AppendSorted(nil, gjson.ParseBytes(object)))
	}
	want := columns{"method": e.method, "params": sorted(e.params), "body": sorted(e.body)}
	maps.DeleteFunc(want, func(_, value string) bool { return value == "" })
	return columns{"method": method, "params": sorted(params), "body": sorted(body)}.match(want)
}

func listingColumns(listings []stock.Listing) columns {
	c := columns{"listings": fmt.Sprint(len(listings))}
	for i, l := range listings {
		c.add("listings", i, columns{"item_id": l.ItemID, "sku_id": l.SKUID, "code": l.Code, "quantity": fmt.Sprint(l.Quantity), "skipped": l.Skipped})
	}
	return c
}

func levelColumns(erp *stock.ERP) rowMapper {
	return func(row json.RawMessage) (columns, error) {
		code, warehouse, available, err := erp.Level(row)
		return columns{"code": code, "warehouse": warehouse, "available": fmt.Sprint(available)}, err
	}
}
