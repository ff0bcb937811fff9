package platforms_test

import (
	"fmt"
	"slices"
)

var douyinStock = stockCalls{
	"product.listV2":                  douyinProducts,
	"sku.list":                        douyinSKUs,
	"sku.stockNum":                    douyinStockNum,
	"sku.syncStock":                   douyinSetOne,
	"sku.syncStockBatchMultiProducts": douyinSetMany,
}

func douyinRefusal(code int, reason string) string {
	return fmt.Sprintf(`{"code":50002,"msg":"业务处理失败","sub_code":"isv.business-failed:%d","sub_msg":%q}`, code, reason)
}

// The list serves 100 pages of 100 rows. To keep tests quick, a strict mock serves 20 pages of 10.
const douyinDepth = 200

// douyinProducts shows no change of stock in update_time.
func douyinProducts(m *mock, c call) string {
	p := c.params
	page, size := number(p["page"]), number(p["size"])
	if m.strict {
		size = min(size, 10)
	}
	if m.strict && page*size > douyinDepth {
		return `{"code":40004,"msg":"非法的参数","sub_code":"isv.parameter-invalid","sub_msg":"页数过大"}`
	}
	updated := func(item []*offer) int64 { return 1777590000 + item[0].item%1000*3600 }
	items := m.items(func(item []*offer) bool {
		return p["update_start_time"] == "" || number(p["update_start_time"]) < updated(item) && updated(item) < number(p["update_end_time"])
	})
	rows := list(pageOf(m, c, items, page, size, 100), func(item []*offer) string {
		return fmt.Sprintf(`{"product_id":%d,"update_time":%d}`, item[0].item, updated(item))
	})
	return fmt.Sprintf(`{"code":10000,"data":{"data":%s,"total":%d}}`, rows, len(items))
}

func douyinSKUs(m *mock, c call) string {
	return `{"code":10000,"data":` + list(m.ofItem(number(c.params["product_id"])), func(l *offer) string {
		if l.regional {
			return fmt.Sprintf(`{"id":%d,"code":%q,"sku_type":1,"stock_num":0,"stock_num_map":{"east":%d}}`, l.sku, l.code, l.quantity)
		}
		return fmt.Sprintf(`{"id":%d,"code":%q,"sku_type":0,"stock_num":%d}`, l.sku, l.code, l.quantity)
	}) + `}`
}

func douyinStockNum(m *mock, c call) string {
	l := m.find(0, number(c.params["sku_id"]))
	if l == nil {
		return douyinRefusal(-40003, "商品已删除")
	}
	return fmt.Sprintf(`{"code":10000,"data":{"stock_num":%d,"prehold_stock_num":1}}`, l.quantity)
}

func douyinSetOne(m *mock, c call) string {
	p := c.params
	m.require(p["incremental"] != "true", c, "it adds")
	if !m.set(c, m.find(number(p["product_id"]), number(p["sku_id"])), p["stock_num"]) {
		return douyinRefusal(-20009, lockedReason)
	}
	return `{"code":10000,"data":{}}`
}

// douyinSetMany, if it is strict, takes no 0.
func douyinSetMany(m *mock, c call) string {
	p := c.params
	items := objects(p["items"])
	m.require(p["incremental"] == "false" && p.text("idempotent_id") != "", c, "it adds, or has no id")
	m.require(len(items) >= 1 && len(items) <= 50, c, "it must have 1 to 50 items")
	find := func(item values) *offer { return m.find(number(item["product_id"]), number(item["sku_id"])) }
	switch {
	case m.strict && slices.ContainsFunc(items, func(item values) bool { return item["stock_num"] == "0" }):
		return `{"code":40004,"msg":"非法的参数","sub_code":"isv.parameter-invalid","sub_msg":"库存必须为正数"}`
	case p["allow_partial_success"] != "true" && slices.ContainsFunc(items, func(item values) bool { return !find(item).takesWrites() }):
		return douyinRefusal(-20009, lockedReason)
	case !m.isFirstUse(p["idempotent_id"]):
		return douyinRefusal(-20002, "重复请求")
	}
	return `{"code":10000,"data":{"results":` + list(items, func(item values) string {
		if !m.set(c, find(item), item["stock_num"]) {
			return fmt.Sprintf(`{"sku_id":%s,"status_code":-20009,"status_message":%q}`, item["sku_id"], lockedReason)
		}
		return fmt.Sprintf(`{"sku_id":"%s","stock_num":"%s","status_code":"0","status_message":""}`, item["sku_id"], item["stock_num"])
	}) + `}}`
}
