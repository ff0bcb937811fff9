package platforms_test

import (
	"encoding/json"
	"fmt"
	"slices"
)

var wechatStock = stockCalls{
	"POST /channels/ec/product/list/get":       wechatProducts,
	"POST /channels/ec/product/get":            wechatProduct,
	"POST /channels/ec/product/stock/get":      wechatStockOfSKU,
	"POST /channels/ec/product/stock/batchget": wechatStockOfProducts,
	"POST /channels/ec/product/stock/update":   wechatSet,
}

const wechatNoProduct = `{"errcode":10020052,"errmsg":"商品不存在"}`

// wechatProducts gives a cursor with its last page too.
func wechatProducts(m *mock, c call) string {
	items, after := m.items(everyItem), number(c.params.text("next_key"))
	rest := slices.DeleteFunc(slices.Clone(items), func(item []*offer) bool { return item[0].item <= after })
	ids := list(pageOf(m, c, rest, 1, number(c.params["page_size"]), 30), func(item []*offer) string {
		after = item[0].item
		return fmt.Sprintf(`"%d"`, after)
	})
	return fmt.Sprintf(`{"errcode":0,"product_ids":%s,"next_key":"%d","total_num":%d}`, ids, after, len(items))
}

func wechatProduct(m *mock, c call) string {
	item := m.ofItem(number(c.params.text("product_id")))
	if item == nil {
		return wechatNoProduct
	}
	return fmt.Sprintf(`{"errcode":0,"product":{"product_id":"%d","skus":%s}}`, item[0].item, list(item, func(l *offer) string {
		return fmt.Sprintf(`{"sku_id":"%d","sku_code":%q,"out_sku_id":"","stock_num":%d}`, l.sku, l.code, l.quantity)
	}))
}

func wechatStockRow(l *offer) string {
	return fmt.Sprintf(`{"sku_id":"%d","normal_stock_num":%d,"total_stock_num":%d,"warehouse_stocks":[]}`, l.sku, l.quantity, l.quantity+3)
}

func wechatStockOfSKU(m *mock, c call) string {
	l := m.find(number(c.params.text("product_id")), number(c.params.text("sku_id")))
	if l == nil {
		return wechatNoProduct
	}
	return `{"errcode":0,"data":` + wechatStockRow(l) + `}`
}

func wechatStockOfProducts(m *mock, c call) string {
	var ids []string
	err := json.Unmarshal([]byte(c.params["product_id"]), &ids)
	m.require(err == nil && len(ids) <= 50, c, "product_id must list at most 50 texts")
	return `{"errcode":0,"data":{"spu_stock_list":` + list(ids, func(id string) string {
		return fmt.Sprintf(`{"product_id":%q,"sku_stock":%s}`, id, list(m.ofItem(number(id)), wechatStockRow))
	}) + `}}`
}

func wechatSet(m *mock, c call) string {
	p := c.params
	m.require(p["diff_type"] == "3", c, "it does not set")
	if !m.set(c, m.find(number(p.text("product_id")), number(p.text("sku_id"))), p["num"]) {
		return fmt.Sprintf(`{"errcode":10020208,"errmsg":%q}`, lockedReason)
	}
	return m.success
}
