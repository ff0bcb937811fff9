package sandbox

import (
	"fmt"
	"slices"
)

var kuaimaiTrades = listing{
	serve: serveKuaimaiTrades, start: "startTime", end: "endTime", orders: true,
	pageNo: "pageNo", pageSize: "pageSize", minSize: 20, maxSize: 200, defaultSize: 20, totalOnce: true,
	list: "list", id: "sid", modified: "updTime", epoch: true,
}

var kuaimaiLists = map[string]*listing{
	"erp.trade.list.query":            &kuaimaiTrades,
	"erp.trade.outstock.simple.query": &kuaimaiTrades,
	"item.list.query": {
		serve: serveKuaimaiList, start: "startModified", end: "endModified",
		pageNo: "pageNo", pageSize: "pageSize", maxSize: 200, defaultSize: 20,
		list: "items", id: "sysItemId", modified: "modified",
	},
	"stock.api.status.query": {
		serve: serveKuaimaiList, start: "startStockModified", end: "endStockModified",
		pageNo: "pageNo", pageSize: "pageSize", maxSize: 100, defaultSize: 20, totalOnce: true,
		list: "stockStatusVoList", id: "sysItemId", modified: "stockModifiedTime",
		constants: object{{"sysSkuId", number(0)}, {"wareHouseId", number(1)}},
	},
	"erp.aftersale.list.query": {
		serve: serveKuaimaiList, start: "startModified", end: "endModified",
		pageNo: "pageNo", pageSize: "pageSize", maxSize: 200, defaultSize: 1,
		list: "list", id: "id", modified: "modified", epoch: true,
	},
	"erp.shop.list.query": {
		serve:  serveKuaimaiList,
		pageNo: "pageNo", pageSize: "pageSize", maxSize: unbounded, defaultSize: unbounded,
		list: "list", id: "userId",
	},
	"supplier.list.query": {
		serve:  serveKuaimaiList,
		pageNo: "pageNo", pageSize: "pageSize", maxSize: 200, defaultSize: 20,
		list: "list", id: "id", modified: "modified",
	},
	"erp.warehouse.list.query": {serve: serveKuaimaiList, list: "list", id: "id"},
}

func serveKuaimaiList(l *listing, req *request) (object, *failure) {
	q, err := l.read(req)
	if err != nil {
		return nil, malformed("33", err.Error())
	}
	rows := matching(req, q.span)
	page, _ := q.cut(rows)
	return kuaimaiPage(l, req, page, len(rows), q.page == 1 || !l.totalOnce)
}

// cursorLayout holds the position of the last row served. What follows it stays
// the same however the rows before it change.
const cursorLayout = "%d_%d"

func serveKuaimaiTrades(l *listing, req *request) (object, *failure) {
	p := req.call.Params
	q, err := l.read(req)
	switch {
	case err != nil:
		return nil, malformed("33", err.Error())
	case p["queryType"] == "1":
		return nil, malformed("33", "the sandbox has no archived orders; leave queryType out")
	case p[l.start] != "" && p["timeType"] != "upd_time":
		return nil, malformed("33", "the sandbox knows only when an order changed; send timeType=upd_time")
	}
	q.first = max(q.first, oldestOrder(req))
	rows := matching(req, q.span)
	total, first := len(rows), q.page == 1

	useCursor, useHasNext := p["useCursor"] == "true", p["useHasNext"] == "true"
	if useCursor {
		q.page, first = 1, p["cursor"] == ""
	}
	if useCursor && !first {
		var after position
		if _, err := fmt.Sscanf(p["cursor"], cursorLayout, &after.modified, &after.id); err != nil {
			return nil, malformed("33", "cursor is not one that was returned")
		}
		end, _ := slices.BinarySearchFunc(rows, after, row.compare)
		rows = rows[:end]
	}

	page, more := q.cut(rows)
	data, failed := kuaimaiPage(l, req, page, total, first && !useHasNext)
	if failed != nil {
		return nil, failed
	}
	if useHasNext {
		data = append(data, field{"hasNext", boolean(more)})
	}
	if useCursor && len(page) > 0 {
		data = append(data, field{"cursor", text(fmt.Sprintf(cursorLayout, page[0].modified, page[0].id))})
	}
	return data, nil
}

// kuaimaiPage leaves out an empty list and a count of zero.
func kuaimaiPage(l *listing, req *request, page []row, total int, counted bool) (object, *failure) {
	switch app := req.app; {
	case app.MaxResults > 0 && total > app.MaxResults && l.start != "":
		return nil, malformed("20027", "too many results; narrow the window")
	case app.MaxPageRows > 0 && len(page) > app.MaxPageRows:
		return nil, malformed("1", "Data length too large")
	}
	var data object
	if len(page) > 0 {
		data = append(data, field{l.list, list{values: l.render(page)}})
	}
	if counted && total > 0 {
		data = append(data, field{"total", number(total)})
	}
	return data, nil
}
