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

		"purchase.order.query":       kuaimaiDocuments("modified", "purchase.order.get"),
		"warehouse.entry.list.query": kuaimaiDocuments("modified", "warehouse.entry.list.get"),
		"purchase.return.list.query": kuaimaiDocuments("gmModified", "purchase.return.list.get"),
		"other.in.order.query":       kuaimaiDocuments("modified", ""),
		"other.out.order.query":      kuaimaiDocuments("gmModified", ""),
		"allocate.in.task.query":     kuaimaiDocuments("modified", ""),
		"allocate.out.task.query":    kuaimaiDocuments("modified", ""),
		"inventory.sheet.query":      kuaimaiDocuments("modified", ""),
	},
	client.Taobao: {
		"taobao.trades.sold.increment.get": taobaoPages("trades_sold_increment_get_response", "trades", "trade", Source{
			ID: []string{"tid"}, MaxSize: 100, MaxAge: threeMonths,
			Fixed:    taobaoCounted,
			Defaults: map[string]string{"fields": "tid,type,status,payment,created,modified,pay_time,orders"},
			Warnings: map[string]string{"type": "without params.type, Taobao returns only some kinds of order; list the kinds that the shop has"},
		}),
		"taobao.refunds.receive.get": taobaoPages("refunds_receive_get_response", "refunds", "refund", Source{
			ID: []string{"refund_id"}, MaxSize: 100,
			Fixed:    taobaoCounted,
			Defaults: map[string]string{"fields": "refund_id,tid,oid,status,refund_fee,created,modified"},
			Warnings: map[string]string{"type": "without params.type, Taobao returns the refunds of only two kinds of order; list the kinds that the shop has"},
		}),
		"taobao.items.onsale.get": taobaoPages("items_onsale_get_response", "items", "item", Source{
			ID: []string{"num_iid"}, MaxSize: 200, Defaults: taobaoItemFields,
		}),
		"taobao.items.inventory.get": taobaoPages("items_inventory_get_response", "items", "item", Source{
			ID: []string{"num_iid"}, MaxSize: 200, Defaults: taobaoItemFields,
			Warnings: map[string]string{"banner": "without params.banner, Taobao leaves out sold-out items; write a sync for each banner"},
		}),
	},
}

var (
	taobaoCounted    = map[string]string{"use_has_next": "false"} // it would take the place of the count
	taobaoItemFields = map[string]string{"fields": "num_iid,title,outer_id,price,num,modified"}
)

func taobaoPages(response, list, item string, s Source) Source {
	// The second paths are those of simplify=true.
	s.List = []string{response + "." + list + "." + item, list}
	s.Total = []string{response + ".total_results", "total_results"}
	s.Modified = "modified"
	s.StartParam = "start_modified"
	s.EndParam = "end_modified"
	s.MaxWindow = day
	s.SplitCodes = []string{"isp.*timeout*"}
	s.Paging = ByPage
	s.PageParam = "page_no"
	s.SizeParam = "page_size"
	s.FirstPage = 1
	s.PageSize = s.MaxSize
	s.FieldsParam = "fields"
	return s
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
	s.EmptyCodes = []string{"20150"}
	return s
}

// kuaimaiDocuments describes a list of purchasing or warehouse documents.
func kuaimaiDocuments(modified, detailMethod string) Source {
	return kuaimaiPages(Source{
		List: []string{"list"}, ID: []string{"id"}, Modified: modified, MaxSize: 200,
		StartParam: "startModified", EndParam: "endModified", DetailMethod: detailMethod,
	})
}

// kuaimaiTrades describes a list of orders. Whichever time the window selects by,
// updTime tells the versions of an order apart.
func kuaimaiTrades(warnings map[string]string) Source {
	archive := kuaimaiPages(Source{
		List: []string{"list"}, ID: []string{"sid"}, Modified: "updTime", MinSize: 20, MaxSize: 200,
		StartParam: "startTime", EndParam: "endTime", Warnings: warnings,
		Fixed:    map[string]string{"useCursor": "false"},
		Defaults: map[string]string{"timeType": "created"},
		Choices:  map[string][]string{"timeType": {"created", "pay_time"}},
	})

	recent := archive
	recent.MaxAge = threeMonths
	recent.Paging = ByCursor
	recent.CursorParam = "cursor"
	recent.Cursor = "cursor"
	recent.Fixed = map[string]string{"useCursor": "true"}
	recent.Defaults = map[string]string{"timeType": "upd_time"}
	recent.Choices = map[string][]string{"timeType": {"upd_time", "created", "pay_time"}}

	recent.variants = []variant{
		{map[string]string{"queryType": "1", "useHasNext": "true"}, withHasNext(archive)},
		{map[string]string{"queryType": "1"}, archive},
		{map[string]string{"useHasNext": "true"}, withHasNext(recent)},
	}
	return recent
}

func withHasNext(s Source) Source {
	s.HasNext = "hasNext"
	return s
}
