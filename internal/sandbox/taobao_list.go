package sandbox

import (
	"strconv"
	"strings"
)

const taobaoTrades = "taobao.trades.sold.increment.get"

var taobaoLists = map[string]*listSpec{
	taobaoTrades: taobaoList(listSpec{
		list: "trades", item: "trade", id: "tid", maxSize: 100, isOrders: true, derived: taobaoOrder, written: taobaoShipment,
		parts: taobaoTypes("guarantee_trade,auto_delivery,ec,cod,step"),
	}),
	"taobao.refunds.receive.get": taobaoList(listSpec{
		list: "refunds", item: "refund", id: "refund_id", maxSize: 100, isRefunds: true, derived: taobaoRefund,
		parts: taobaoTypes("guarantee_trade,auto_delivery"),
	}),
	taobaoItems: taobaoList(listSpec{
		list: "items", item: "item", id: "num_iid", maxSize: 200, maxDepth: 20_000, isThings: true, derived: taobaoItem, written: taobaoItemStock,
	}),
	"taobao.items.inventory.get": taobaoList(listSpec{
		list: "items", item: "item", id: "num_iid", maxSize: 200, maxPage: 101, isThings: true, derived: taobaoItem, written: taobaoItemStock,
		parts: partSpec{param: "banner", fallback: "for_shelved"},
	}),
}

func taobaoList(l listSpec) *listSpec {
	l.serve = serveTaobaoList
	l.start = "start_modified"
	l.end = "end_modified"
	l.pageNo = "page_no"
	l.pageSize = "page_size"
	l.defaultSize = 40
	l.modified = "modified"
	return &l
}

func serveTaobaoList(l *listSpec, req *request) (object, *failure) {
	required := []string{"fields"}
	if l.isOrders {
		required = append(required, l.start, l.end)
	}
	if failed := taobaoRequire(req, required...); failed != nil {
		return nil, failed
	}
	query, err := l.parseQuery(req)
	switch {
	case err != nil:
		return nil, taobaoInvalid(err.Error())
	case l.isOrders && query.first < oldestOrderTime(req):
		return nil, taobaoInvalid("only the last three months are served")
	case l.timesOut(req):
		return nil, &failure{refusal: RefusedFault, code: "15", message: "Remote service error", subCode: "isp.top-remote-connection-timeout"}
	}

	rows := l.matchingRows(req, query.keyRange)
	page, _ := query.numberedPage(req.app, rows)
	var listed value = object{}
	if len(page) > 0 || req.simplify {
		asked := askedFields(req)
		listed = list{item: l.item, values: render(page, func(r row) object { return asked.pick(l.fields(req, r)) })}
	}
	data := object{{l.list, listed}}
	if count := req.app.count(page, len(rows)); count > 0 {
		data = append(data, field{"total_results", number(count)})
	}
	return data, nil
}

func taobaoTradeDetail(req *request) (object, *failure) {
	if failed := taobaoRequire(req, "fields", "tid"); failed != nil {
		return nil, failed
	}
	tid, _ := strconv.ParseInt(req.call.Params["tid"], 10, 64) // what is no id matches nothing
	r, ok := findOrder(req, taobaoTrades, tid)
	if !ok {
		f := taobaoCallerError("isv.trade-not-exist", "No order has this tid")
		f.refusal = RefusedRequest
		return nil, &f
	}
	return object{{"trade", askedFields(req).pick(taobaoLists[taobaoTrades].fields(req, r))}}, nil
}

// taobaoRequire refuses a call that lacks a session or one of the parameters.
func taobaoRequire(req *request, params ...string) *failure {
	if req.session == nil {
		return malformed("26", "Missing session")
	}
	for _, name := range params {
		if req.call.Params[name] == "" {
			return malformed("40", "Missing required arguments:"+name)
		}
	}
	return nil
}

// fieldSet holds the names of the fields to return. A list that is named only in
// parts, as in "orders.oid", has the set of those parts.
type fieldSet map[string]fieldSet

func askedFields(req *request) fieldSet {
	asked := fieldSet{"version": nil, "note": nil}
	for _, path := range strings.FieldsFunc(req.call.Params["fields"], func(r rune) bool { return r == ',' || r == ' ' }) {
		name, part, isPart := strings.Cut(path, ".")
		parts, seen := asked[name]
		switch {
		case !isPart:
			asked[name] = nil
		case !seen:
			asked[name] = fieldSet{part: nil}
		case parts != nil:
			parts[part] = nil
		}
	}
	return asked
}

// pick removes the fields that are not in the set.
func (s fieldSet) pick(fields object) object {
	picked := fields[:0]
	for _, f := range fields {
		parts, asked := s[f.name]
		if lines, isList := f.value.(list); isList && parts != nil {
			for i, line := range lines.values {
				lines.values[i] = parts.pick(line.(object))
			}
		}
		if asked {
			picked = append(picked, f)
		}
	}
	return picked
}

func taobaoInvalid(reason string) *failure {
	f := taobaoCallerError("isv.invalid-parameter", reason)
	f.refusal = RefusedRequest
	return &f
}
