package sandbox

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	kuaimaiOrders     = "erp.trade.outstock.simple.query"
	kuaimaiStockList  = "stock.api.status.query"
	kuaimaiWarehouses = "erp.warehouse.list.query"
	defaultWarehouse  = 1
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
	derived:          kuaimaiOrder,
	written:          kuaimaiShipment,
}

var kuaimaiLists = map[string]*listSpec{
	"erp.trade.list.query": &kuaimaiTrades,
	kuaimaiOrders:          &kuaimaiTrades,
	"item.list.query": {
		serve:       serveKuaimaiList,
		start:       "startModified",
		end:         "endModified",
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     200,
		defaultSize: 20,
		isThings:    true,
		list:        "items",
		id:          "sysItemId",
		modified:    "modified",
	},
	kuaimaiStockList: {
		serve:            serveKuaimaiStock,
		start:            "startStockModified",
		end:              "endStockModified",
		pageNo:           "pageNo",
		pageSize:         "pageSize",
		maxSize:          100,
		defaultSize:      20,
		totalOnFirstPage: true,
		isThings:         true,
		list:             "stockStatusVoList",
		id:               "sysItemId",
		modified:         "stockModifiedTime",
		parts:            partSpec{param: "warehouseId", fallback: strconv.Itoa(defaultWarehouse)},
		derived:          kuaimaiStock,
		written:          kuaimaiStockLevels,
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
		isRefunds:   true,
		derived:     kuaimaiRefund,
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
	kuaimaiWarehouses: {serve: serveKuaimaiWarehouses, list: "list", id: "id"},

	"purchase.order.query":       kuaimaiDocuments("modified"),
	"warehouse.entry.list.query": kuaimaiDocuments("modified"),
	"purchase.return.list.query": kuaimaiDocuments("gmModified"),
	"other.in.order.query":       kuaimaiDocuments("modified"),
	"other.out.order.query":      kuaimaiDocuments("gmModified"),
	"allocate.in.task.query":     kuaimaiDocuments("modified"),
	"allocate.out.task.query":    kuaimaiDocuments("modified"),
	"inventory.sheet.query":      kuaimaiDocuments("modified"),
}

// kuaimaiDocuments describes a list of purchasing or warehouse documents.
func kuaimaiDocuments(modified string) *listSpec {
	return &listSpec{
		serve:       serveKuaimaiList,
		start:       "startModified",
		end:         "endModified",
		pageNo:      "pageNo",
		pageSize:    "pageSize",
		maxSize:     200,
		defaultSize: 20,
		list:        "list",
		id:          "id",
		modified:    modified,
		epoch:       true,
	}
}

// kuaimaiDetail returns the method that gives one row of a list with its lines.
func kuaimaiDetail(listMethod string) methodHandler {
	return func(req *request) (object, *failure) {
		id := req.call.Params["id"]
		if id == "" {
			return nil, malformed("32", "missing id")
		}
		r, ok := findRow(req, listMethod, id)
		if !ok {
			return nil, malformed("50", "no document has this id")
		}
		return append(kuaimaiLists[listMethod].fields(req, r), field{"list", kuaimaiDocumentLines(r)}), nil
	}
}

func serveKuaimaiList(l *listSpec, req *request) (object, *failure) {
	q, err := l.parseQuery(req)
	if err != nil {
		return nil, malformed("33", err.Error())
	}
	rows := l.matchingRows(req, q.keyRange)
	page, _ := q.numberedPage(req.app, rows)
	return kuaimaiPage(l, req, page, len(rows), q.page == 1 || !l.totalOnFirstPage)
}

// serveKuaimaiWarehouses gives a company that was given no warehouses the default one.
func serveKuaimaiWarehouses(l *listSpec, req *request) (object, *failure) {
	rows := l.matchingRows(req, everything)
	if len(rows) == 0 {
		rows = []row{{id: defaultWarehouse}}
	}
	return kuaimaiPage(l, req, rows, len(rows), true)
}

func kuaimaiStock(r row) object {
	warehouse, _ := strconv.ParseInt(r.part.Value(), 10, 64)
	return object{{"sysSkuId", number(0)}, {"wareHouseId", number(warehouse)}}
}

// cursorLayout holds the position of the last row served, so changes to earlier
// rows do not shift the next page.
const cursorLayout = "%d_%d"

var kuaimaiTimeTypes = map[string]sortKey{"upd_time": byModified, "created": byCreated, "pay_time": byPayTime}

// parseKuaimaiTrades reads a call for orders. The last three months and the archive
// before them are separate lists.
func parseKuaimaiTrades(l *listSpec, req *request) (listQuery, error) {
	params := req.call.Params
	query, err := l.parseQuery(req)
	by, knownType := kuaimaiTimeTypes[params["timeType"]]
	archive := params["queryType"] == "1"
	switch {
	case err != nil:
		return query, err
	case params[l.start] != "" && !knownType:
		return query, errors.New("timeType must be upd_time, created or pay_time")
	case archive && params["timeType"] == "upd_time":
		return query, errors.New("the archive has no upd_time; send timeType=created or pay_time")
	case archive && params["useCursor"] == "true":
		return query, errors.New("the archive has no cursor; send pageNo")
	case archive:
		query.last = min(query.last, oldestOrderTime(req)-1)
	default:
		query.first = max(query.first, oldestOrderTime(req))
	}
	query.by = by
	query.first = max(query.first, never+1)
	return query, nil
}

func serveKuaimaiTrades(l *listSpec, req *request) (object, *failure) {
	params := req.call.Params
	if params["sid"] != "" || params["tid"] != "" {
		var rows []row
		for _, sid := range namedOrders(req, "sid") {
			if r, found := findOrder(req, req.call.Method, sid); found {
				rows = append(rows, r)
			}
		}
		return kuaimaiPage(l, req, rows, len(rows), true)
	}
	query, err := parseKuaimaiTrades(l, req)
	if err != nil {
		return nil, malformed("33", err.Error())
	}
	rows := l.matchingRows(req, query.keyRange)
	useCursor := params["useCursor"] == "true"
	useHasNext := params["useHasNext"] == "true"

	var page []row
	var first, more bool
	if useCursor {
		first = params["cursor"] == ""
		page, more, err = query.pageAfter(params["cursor"], rows)
	} else {
		first = query.page == 1
		page, more = query.numberedPage(req.app, rows)
	}
	if err != nil {
		return nil, malformed("33", err.Error())
	}

	// An empty page comes with a cursor of its own, which leads to the rows that were due.
	if cursor := params["cursor"]; req.app.EmptyPages && useCursor && len(page) > 0 && !first && !strings.HasSuffix(cursor, "+") {
		data := object{{"cursor", text(cursor + "+")}}
		if useHasNext {
			data = append(data, field{"hasNext", boolean(true)})
		}
		return data, nil
	}

	data, failed := kuaimaiPage(l, req, page, len(rows), first && !useHasNext)
	if failed != nil {
		return nil, failed
	}
	if useHasNext {
		data = append(data, field{"hasNext", boolean(more)})
	}
	if useCursor && len(page) > 0 {
		last := query.by.position(page[0])
		data = append(data, field{"cursor", text(fmt.Sprintf(cursorLayout, last.key, last.id))})
	}
	return data, nil
}

// pageAfter returns the page that follows a cursor, or the first, and whether more follow.
func (q listQuery) pageAfter(cursor string, rows []row) (page []row, more bool, err error) {
	end := len(rows)
	if cursor != "" {
		var after position
		if _, err := fmt.Sscanf(cursor, cursorLayout, &after.key, &after.id); err != nil {
			return nil, false, errors.New("cursor is not one that was returned")
		}
		end, _ = slices.BinarySearchFunc(rows, after, func(r row, p position) int { return q.by.position(r).compare(p) })
	}
	start := max(0, end-q.size)
	return rows[start:end], start > 0, nil
}

// kuaimaiPage leaves out an empty list and a count of zero.
func kuaimaiPage(l *listSpec, req *request, page []row, total int, counted bool) (object, *failure) {
	app := req.app
	switch {
	case l.timesOut(req):
		return nil, &failure{refusal: RefusedFault, code: "1", message: "the query timed out"}
	case app.MaxResults > 0 && total > app.MaxResults && l.start != "":
		return nil, malformed("20027", "too many results; narrow the window")
	case app.MaxPageRows > 0 && len(page) > app.MaxPageRows:
		return nil, malformed("1", "Data length too large")
	}
	var data object
	if len(page) > 0 {
		data = append(data, field{l.list, list{values: render(page, func(r row) object { return l.fields(req, r) })}})
	}
	if count := app.count(page, total); counted && count > 0 {
		data = append(data, field{"total", number(count)})
	}
	return data, nil
}
