package sandbox

import (
	"fmt"
	"slices"
)

var kuaimaiTrades = listSpec{
	serve:            serveKuaimaiTrades,
	start:            "startTime",
	end:              "endTime",
	isOrders:         true,
	pageNo:           "pageNo",
	pageSize:         "pageSize",
	minSize:          20,
	maxSize:          200,
	defaultSize:      20,
	totalOnFirstPage: true,
	list:             "list",
	id:               "sid",
	modified:         "updTime",
	epoch:            true,
}

var kuaimaiLists = map[string]*listSpec{
	"erp.trade.list.query":            &kuaimaiTrades,
	"erp.trade.outstock.simple.query": &kuaimaiTrades,
	"item.list.query": {
		serve:       serveKuaimaiList,
		start:       "startModified",
		end:         "endModified",
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     200,
		defaultSize: 20,
		list:        "items",
		id:          "sysItemId",
		modified:    "modified",
	},
	"stock.api.status.query": {
		serve:            serveKuaimaiList,
		start:            "startStockModified",
		end:              "endStockModified",
		pageNo:           "pageNo",
		pageSize:         "pageSize",
		maxSize:          100,
		defaultSize:      20,
		totalOnFirstPage: true,
		list:             "stockStatusVoList",
		id:               "sysItemId",
		modified:         "stockModifiedTime",
		constants:        object{{"sysSkuId", number(0)}, {"wareHouseId", number(1)}},
	},
	"erp.aftersale.list.query": {
		serve:       serveKuaimaiList,
		start:       "startModified",
		end:         "endModified",
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     200,
		defaultSize: 1,
		list:        "list",
		id:          "id",
		modified:    "modified",
		epoch:       true,
	},
	"erp.shop.list.query": {
		serve:       serveKuaimaiList,
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     unbounded,
		defaultSize: unbounded,
		list:        "list",
		id:          "userId",
	},
	"supplier.list.query": {
		serve:       serveKuaimaiList,
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     200,
		defaultSize: 20,
		list:        "list",
		id:          "id",
		modified:    "modified",
	},
	"erp.warehouse.list.query": {serve: serveKuaimaiList, list: "list", id: "id"},
}

func serveKuaimaiList(l *listSpec, req *request) (object, *failure) {
	q, err := l.parseQuery(req)
	if err != nil {
		return nil, malformed("33", err.Error())
	}
	rows := matchingRows(req, q.timeRange)
	page, _ := q.selectPage(rows)
	return kuaimaiPage(l, req, page, len(rows), q.page == 1 || !l.totalOnFirstPage)
}

// cursorLayout holds the position of the last row served, so changes to earlier
// rows do not shift the next page.
const cursorLayout = "%d_%d"

func serveKuaimaiTrades(l *listSpec, req *request) (object, *failure) {
	params := req.call.Params
	query, err := l.parseQuery(req)
	switch {
	case err != nil:
		return nil, malformed("33", err.Error())
	case params["queryType"] == "1":
		return nil, malformed("33", "the sandbox has no archived orders; leave queryType out")
	case params[l.start] != "" && params["timeType"] != "upd_time":
		return nil, malformed("33", "the sandbox knows only when an order changed; send timeType=upd_time")
	}
	query.first = max(query.first, oldestOrderTime(req))
	rows := matchingRows(req, query.timeRange)
	total := len(rows)
	first := query.page == 1

	useCursor := params["useCursor"] == "true"
	useHasNext := params["useHasNext"] == "true"
	if useCursor {
		query.page = 1
		first = params["cursor"] == ""
	}
	if useCursor && !first {
		var after position
		if _, err := fmt.Sscanf(params["cursor"], cursorLayout, &after.modified, &after.id); err != nil {
			return nil, malformed("33", "cursor is not one that was returned")
		}
		end, _ := slices.BinarySearchFunc(rows, after, row.compare)
		rows = rows[:end]
	}

	page, more := query.selectPage(rows)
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
func kuaimaiPage(l *listSpec, req *request, page []row, total int, counted bool) (object, *failure) {
	app := req.app
	switch {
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
