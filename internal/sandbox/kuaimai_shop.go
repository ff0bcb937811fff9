package sandbox

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

const maxKuaimaiCodes = 20

func kuaimaiSetStock(req *request) (object, *failure) {
	params := req.call.Params
	n, err := req.wholeNumbers("warehouseId", "stockNum", "overStockNum", "underStockNum")
	codes := cmp.Or(params["skuOuterIds"], params["outerIds"])
	switch {
	case err != nil:
		return nil, malformed("33", err.Error())
	case n[0] == 0:
		return nil, malformed("20305", "missing warehouseId")
	case codes == "":
		return nil, malformed("32", "missing outerIds or skuOuterIds")
	case strings.Count(codes, ",") >= maxKuaimaiCodes:
		return nil, malformed("20309", "more than 20 codes")
	}
	var changed []*stock
	for code := range strings.SplitSeq(codes, ",") {
		entry := req.shop().find(Stock{Warehouse: n[0], Code: code})
		quantity := n[1]
		if params["stockNum"] == "" {
			quantity = entry.level.latest()
		}
		entry.level.set(quantity+n[2]-n[3], req.app.ReadLag)
		changed = append(changed, entry)
	}
	req.app.list(req.call.Session, changed, req.clock)
	return nil, nil
}

// kuaimaiStockLevels puts the real stock into a row, if it has any.
func kuaimaiStockLevels(req *request, r row, fields object) object {
	for _, entry := range req.shop().items[r.id] {
		if strconv.FormatInt(entry.Warehouse, 10) == r.part.Value() {
			physical := entry.level.read()
			available := number(physical - entry.Locked)
			return append(fields, object{
				{"mainOuterId", text(entry.Code)}, {"outerId", text(entry.Code)}, {"skuOuterId", text(entry.Code)},
				{"totalAvailableStockSum", number(physical)}, {"totalAvailableStock", available}, {"sellableNum", available},
				{"totalLockStock", number(entry.Locked)},
			}...)
		}
	}
	return fields
}

// serveKuaimaiStock serves the list, or only the codes that the call names.
func serveKuaimaiStock(l *listSpec, req *request) (object, *failure) {
	codes := cmp.Or(req.call.Params["skuOuterId"], req.call.Params["mainOuterId"])
	if codes == "" {
		return serveKuaimaiList(l, req)
	}
	var rows []row
	for code := range strings.SplitSeq(codes, ",") {
		id := req.shop().itemIDs[code]
		rows = append(rows, l.matchingRows(req, keyRange{byID, id, id})...)
	}
	return kuaimaiPage(l, req, rows, len(rows), true)
}

// namedOrders returns the sids that a call gives in a parameter, or as tid.
func namedOrders(req *request, param string) (sids []int64) {
	for _, id := range strings.FieldsFunc(cmp.Or(req.call.Params[param], req.call.Params["tid"]), func(r rune) bool { return r == ',' }) {
		sid, _ := strconv.ParseInt(id, 10, 64) // what is no id matches nothing
		if req.call.Params[param] == "" {
			rows := req.app.tables[tableID{req.call.Session, kuaimaiOrders, ""}].rows
			i := slices.IndexFunc(rows, func(r row) bool { return r.relatedID(0) == sid })
			if i < 0 {
				continue
			}
			sid = rows[i].id
		}
		sids = append(sids, sid)
	}
	return sids
}

func kuaimaiShip(req *request) (object, *failure) {
	sids := namedOrders(req, "sids")
	if len(sids) == 0 || req.call.Params["outSid"] == "" {
		return nil, malformed("32", "give outSid, and sids or the tid of an order")
	}
	var results list
	refused := 0
	for _, sid := range sids {
		result := object{{"sid", number(sid)}, {"isError", boolean(false)}}
		if !req.ship(sid, req.call.Params["outSid"]) {
			refused++
			result = result.with(field{"isError", boolean(true)}, field{"errorDesc", text("订单已发货")})
		}
		results.values = append(results.values, result)
	}
	data := object{{"list", results}}
	if refused == len(sids) {
		return nil, &failure{refusal: RefusedRequest, inSuccess: data}
	}
	req.call.Partial = refused > 0
	return data, nil
}

// kuaimaiShipment puts an order's tracking number into its row, if it has one.
func kuaimaiShipment(req *request, r row, fields object) object {
	if tracking := req.trackingNumber(r.id); tracking != "" {
		return fields.with(field{"outSid", text(tracking)}, field{"sysStatus", text(shipped.kuaimai)})
	}
	return fields
}
