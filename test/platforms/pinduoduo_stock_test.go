package platforms_test

import "fmt"

var pinduoduoStock = stockCalls{
	"pdd.goods.list.get":        pinduoduoGoods,
	"pdd.goods.skus.get":        pinduoduoSKU,
	"pdd.goods.quantity.update": pinduoduoSet,
}

func pinduoduoGoods(m *mock, c call) string {
	p := c.params
	items := m.items(func(item []*offer) bool { return item[0].delisted == (p["is_onsale"] == "0") })
	rows := list(pageOf(m, c, items, number(p["page"]), number(p["page_size"]), 100), func(item []*offer) string {
		return fmt.Sprintf(`{"goods_id":%d,"sku_list":%s}`, item[0].item, list(item, func(l *offer) string {
			return fmt.Sprintf(`{"sku_id":%d,"outer_id":%q,"sku_quantity":%d,"reserve_quantity":1}`, l.sku, l.code, l.quantity)
		}))
	})
	return fmt.Sprintf(`{"goods_list_get_response":{"goods_list":%s,"total_count":%d}}`, rows, len(items))
}

func pinduoduoSKU(m *mock, c call) string {
	l := m.find(number(c.params["goods_id"]), number(c.params["sku_id"]))
	if l == nil {
		return `{"error_response":{"error_code":50001,"error_msg":"SKU不存在"}}`
	}
	return fmt.Sprintf(`{"goods_sku_get_response":{"quantity":%d,"reserve_quantity":1}}`, l.quantity)
}

func pinduoduoSet(m *mock, c call) string {
	p := c.params
	m.require(p["update_type"] != "2" && p["goods_id"] != "", c, "it adds, or names no goods")
	if !m.set(c, m.find(number(p["goods_id"]), number(p["sku_id"])), p["quantity"]) {
		return fmt.Sprintf(`{"error_response":{"error_code":50001,"error_msg":"业务服务错误","sub_msg":%q}}`, lockedReason)
	}
	return `{"goods_quantity_update_response":{"is_success":true}}`
}
