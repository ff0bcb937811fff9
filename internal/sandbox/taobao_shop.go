package sandbox

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

const (
	taobaoItems     = "taobao.items.onsale.get"
	maxTaobaoSKUs   = 20
	maxTaobaoItemID = 40
)

// A quantityWrite is one SKU's part of a call.
type quantityWrite struct {
	sku      Stock // its ids, or its code
	quantity int64
}

func taobaoSetQuantity(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "num_iid", "quantity"); failed != nil {
		return nil, failed
	}
	n, err := req.wholeNumbers("num_iid", "sku_id", "quantity")
	if err != nil {
		return nil, taobaoInvalid(err.Error())
	}
	return taobaoWrite(req, n[0], []quantityWrite{{Stock{ItemID: n[0], SKUID: n[1], Code: req.call.Params["outer_id"]}, n[2]}})
}

func taobaoSetQuantities(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "num_iid", "skuid_quantities"); failed != nil {
		return nil, failed
	}
	n, err := req.wholeNumbers("num_iid")
	members := strings.Split(req.call.Params["skuid_quantities"], ";")
	if err != nil || len(members) > maxTaobaoSKUs {
		return nil, taobaoInvalid("give one num_iid, and at most 20 SKUs")
	}
	writes := make([]quantityWrite, len(members))
	for i, member := range members {
		writes[i].sku.ItemID = n[0]
		if _, err := fmt.Sscanf(member, "%d:%d", &writes[i].sku.SKUID, &writes[i].quantity); err != nil {
			return nil, taobaoInvalid("skuid_quantities must be like 11:5;12:0")
		}
	}
	return taobaoWrite(req, n[0], writes)
}

// taobaoWrite makes all of the writes or none. A SKU that is not known is added.
func taobaoWrite(req *request, item int64, writes []quantityWrite) (object, *failure) {
	adds := req.call.Params["type"] == "2"
	if !adds && slices.ContainsFunc(writes, func(w quantityWrite) bool { return w.quantity < 0 }) {
		return nil, taobaoInvalid("a quantity is negative")
	}
	shop := req.shop()
	skus := list{item: "sku"}
	for _, w := range writes {
		hasCode := func(s *stock) bool { return w.sku.SKUID == 0 && w.sku.Code != "" && s.Code == w.sku.Code }
		if i := slices.IndexFunc(shop.items[item], hasCode); i >= 0 {
			w.sku.SKUID = shop.items[item][i].SKUID
		}
		sku := shop.find(w.sku)
		if adds {
			w.quantity = max(w.quantity+sku.level.latest(), 0)
		}
		sku.level.set(w.quantity, req.app.ReadLag)
		if sku.SKUID != 0 {
			skus.values = append(skus.values, object{{"sku_id", number(sku.SKUID)}, {"quantity", number(w.quantity)}})
		}
	}
	var total int64
	for _, sku := range shop.items[item] {
		total += sku.level.latest()
	}
	return object{{"item", object{{"num_iid", number(item)}, {"num", number(total)}, {"skus", skus}}}}, nil
}

func taobaoSKU(sku *stock) object {
	return object{
		{"num_iid", number(sku.ItemID)}, {"sku_id", number(sku.SKUID)}, {"outer_id", text(sku.Code)},
		{"quantity", number(sku.level.read())}, {"status", text("normal")},
	}
}

func taobaoSKUs(entries []*stock, asked fieldSet) list {
	skus := list{item: "sku"}
	for _, sku := range entries {
		switch {
		case sku.SKUID == 0:
		case asked == nil:
			skus.values = append(skus.values, taobaoSKU(sku))
		default:
			skus.values = append(skus.values, asked.pick(taobaoSKU(sku)))
		}
	}
	return skus
}

// taobaoItemStock puts an item's real stock into its row, if it has any.
func taobaoItemStock(req *request, r row, fields object) object {
	entries := req.shop().items[r.id]
	if len(entries) == 0 {
		return fields
	}
	var total int64
	var code string
	for _, entry := range entries {
		total += entry.level.read()
		if entry.SKUID == 0 {
			code = entry.Code
		}
	}
	return fields.with(field{"num", number(total)}, field{"outer_id", text(code)})
}

func taobaoGetItem(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "num_iid"); failed != nil {
		return nil, failed
	}
	n, err := req.wholeNumbers("num_iid")
	if err != nil {
		return nil, taobaoInvalid(err.Error())
	}
	asked := askedFields(req)
	item := asked.pick(taobaoItemStock(req, row{id: n[0]}, object{{"num_iid", number(n[0])}}))
	if parts, isAsked := asked["sku"]; isAsked {
		item = append(item, field{"skus", taobaoSKUs(req.shop().items[n[0]], parts)})
	}
	return object{{"item", item}}, nil
}

func taobaoGetSKU(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "num_iid", "sku_id"); failed != nil {
		return nil, failed
	}
	if n, err := req.wholeNumbers("num_iid", "sku_id"); err == nil {
		for _, sku := range req.shop().items[n[0]] {
			if sku.SKUID == n[1] {
				return object{{"sku", askedFields(req).pick(taobaoSKU(sku))}}, nil
			}
		}
	}
	return nil, taobaoInvalid("no SKU has these ids")
}

func taobaoGetSKUs(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "num_iids"); failed != nil {
		return nil, failed
	}
	ids := strings.Split(req.call.Params["num_iids"], ",")
	if len(ids) > maxTaobaoItemID {
		return nil, taobaoInvalid("num_iids holds more than 40 ids")
	}
	var entries []*stock
	for _, id := range ids {
		item, _ := strconv.ParseInt(id, 10, 64) // what is no id matches nothing
		entries = append(entries, req.shop().items[item]...)
	}
	return object{{"skus", taobaoSKUs(entries, askedFields(req))}}, nil
}

func taobaoGetSKUsByCode(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "outer_id"); failed != nil {
		return nil, failed
	}
	var entries []*stock
	items := req.shop().items
	for _, id := range slices.Sorted(maps.Keys(items)) {
		entries = append(entries, items[id]...)
	}
	entries = slices.DeleteFunc(entries, func(s *stock) bool { return s.Code != req.call.Params["outer_id"] })
	return object{{"skus", taobaoSKUs(entries, askedFields(req))}}, nil
}

func taobaoShip(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "tid", "out_sid", "company_code"); failed != nil {
		return nil, failed
	}
	n, err := req.wholeNumbers("tid")
	if err != nil {
		return nil, taobaoInvalid(err.Error())
	}
	if !req.ship(n[0], req.call.Params["out_sid"]) {
		f := taobaoCallerError("isv.logistics-offline-service-error:B04", "The order's status is wrong")
		f.refusal = RefusedRequest
		return nil, &f
	}
	return object{{"shipping", object{{"is_success", boolean(true)}}}}, nil
}

func taobaoGetShipping(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "tid"); failed != nil {
		return nil, failed
	}
	shippings := list{item: "shipping"}
	if n, err := req.wholeNumbers("tid"); err == nil && req.trackingNumber(n[0]) != "" {
		shipping := object{{"tid", number(n[0])}, {"out_sid", text(req.trackingNumber(n[0]))}}
		shippings.values = append(shippings.values, askedFields(req).pick(shipping))
	}
	return object{{"shippings", shippings}}, nil
}

// taobaoShipment puts an order's tracking number into its lines, if it has one.
func taobaoShipment(req *request, r row, fields object) object {
	tracking := req.trackingNumber(r.id)
	if tracking == "" {
		return fields
	}
	for _, f := range fields {
		if lines, isList := f.value.(list); isList {
			for i, line := range lines.values {
				lines.values[i] = line.(object).with(field{"invoice_no", text(tracking)})
			}
		}
	}
	return fields.with(field{"status", text(shipped.taobao)})
}
