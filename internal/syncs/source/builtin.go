package source

import (
	"maps"
	"slices"
	"time"

	"github.com/signpace/signpace/client"
)

const (
	day         = 24 * time.Hour
	threeMonths = 89 * day // at their shortest
)

// Builtin returns the description of a method whose paging is known.
func Builtin(p client.Platform, method string) (Source, bool) {
	s, ok := builtin[p][method]
	return s, ok
}

// Methods lists a platform's built-in methods.
func Methods(p client.Platform) []string { return slices.Sorted(maps.Keys(builtin[p])) }

var builtin = map[client.Platform]map[string]Source{
	client.Kuaimai: {
		"erp.trade.list.query": kuaimaiTrades(map[string]string{
			"": "this method leaves out Taobao, Tmall and Pinduoduo orders; erp.trade.outstock.simple.query has them",
		}),
		"erp.trade.outstock.simple.query": kuaimaiTrades(nil),
		"item.list.query": kuaimaiPages(Source{
			List: []string{"items"}, ID: []string{"sysItemId"}, Modified: "modified", MaxSize: 200,
			StartParam: "startModified", EndParam: "endModified",
		}),
		"stock.api.status.query": kuaimaiPages(Source{
			List: []string{"stockStatusVoList"}, ID: []string{"sysItemId", "sysSkuId", "wareHouseId"}, Modified: "stockModifiedTime", MaxSize: 100,
			StartParam: "startStockModified", EndParam: "endStockModified",
			Warnings: map[string]string{"warehouseId": "without params.warehouseId, only the default warehouse's stock is copied; write a sync for each warehouse"},
		}),
		"erp.aftersale.list.query": kuaimaiPages(Source{
			List: []string{"list"}, ID: []string{"id"}, Modified: "modified", MaxSize: 200,
			StartParam: "startModified", EndParam: "endModified",
		}),
		"erp.shop.list.query":      kuaimaiPages(Source{List: []string{"list"}, ID: []string{"userId"}, MaxSize: 200}),
		"supplier.list.query":      kuaimaiPages(Source{List: []string{"list"}, ID: []string{"id"}, Modified: "modified", MaxSize: 200}),
		"erp.warehouse.list.query": {List: []string{"list"}, ID: []string{"id"}, Total: []string{"total"}, Paging: Unpaged},
	},
	client.Taobao: {
		"taobao.trades.sold.increment.get": {
			// The second paths are those of simplify=true.
			List:  []string{"trades_sold_increment_get_response.trades.trade", "trades"},
			Total: []string{"trades_sold_increment_get_response.total_results", "total_results"},
			ID:    []string{"tid"}, Modified: "modified",
			StartParam: "start_modified", EndParam: "end_modified", MaxWindow: day, MaxAge: threeMonths,
			Paging: ByPage, PageParam: "page_no", SizeParam: "page_size", FirstPage: 1, PageSize: 100, MaxSize: 100,
			Fixed:       map[string]string{"use_has_next": "false"}, // it would take the place of the count
			FieldsParam: "fields",
			Defaults:    map[string]string{"fields": "tid,type,status,payment,created,modified,pay_time,orders"},
			Warnings:    map[string]string{"type": "without params.type, Taobao returns only some kinds of order; list the kinds that the shop has"},
		},
	},
}

func kuaimaiPages(s Source) Source {
	s.Paging = ByPage
	s.PageParam = "pageNo"
	s.SizeParam = "pageSize"
	s.FirstPage = 1
	s.PageSize = s.MaxSize
	s.Total = []string{"total"}
	s.MaxWindow = day
	s.SplitCodes = []string{"20027"}
	return s
}

func kuaimaiTrades(warnings map[string]string) Source {
	s := kuaimaiPages(Source{
		List: []string{"list"}, ID: []string{"sid"}, Modified: "updTime", MinSize: 20, MaxSize: 200,
		StartParam: "startTime", EndParam: "endTime", MaxAge: threeMonths, Warnings: warnings,
	})
	s.Paging = ByCursor
	s.CursorParam = "cursor"
	s.Cursor = "cursor"
	s.HasNext = "hasNext"
	s.Fixed = map[string]string{"timeType": "upd_time", "useCursor": "true", "useHasNext": "true"}
	return s
}
